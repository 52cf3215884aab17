"""Reads the stress columns of some rows into a design matrix."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from relcore.diagnostics import Code, Diagnostic
from relcore.errors import InputError, SettingError, nearest, quoted
from relcore.models.regression.covariates import (
    Conditions,
    Covariates,
    Design,
    Terms,
    as_label,
    as_number,
)
from relcore.models.regression.stresses import LINEAR, Stress
from relcore.samples.arrays import Array, Ints
from relcore.samples.records import Labels, Records, ranked

MOST_CATEGORIES = 30


@dataclass(frozen=True)
class _Column:
    """One stress column of some rows. Its distinct values are numbered in order."""

    stress: Stress
    code: Ints
    """This is the number of each row's value."""
    labels: Sequence[str]
    values: Array | None
    """A text column has none."""

    def terms(self) -> tuple[Array, Array]:
        """Return the x and the offset of each distinct value."""
        if self.values is None:
            return np.eye(len(self.labels))[:, 1:], np.zeros(len(self.labels))
        x, offset = self.stress.terms(self.values)
        return x[:, None], offset


def design(stresses: Sequence[Stress], use: Conditions, records: Records, rows: Ints) -> Design:
    """Return the design of these rows, with its terms at the conditions in `use`."""
    columns = [_column(stress, records, rows) for stress in stresses]
    level = np.zeros(len(rows), np.intp)
    for column in columns:
        level = np.unique(level * len(column.labels) + column.code, return_inverse=True)[1]
    first_rows = np.unique(level, return_index=True)[1]
    x, offset, values = [np.empty((len(first_rows), 0))], np.zeros(len(first_rows)), {}
    for column in columns:
        codes, (column_x, column_offset) = column.code[first_rows], column.terms()
        x.append(column_x[codes])
        offset = offset + column_offset[codes]
        if column.values is not None:
            values[column.stress.column] = column.values[codes]
    names = [
        ", ".join(f"{column.stress.column}={column.labels[column.code[row]]}" for column in columns)
        for row in first_rows.tolist()
    ]
    categories = {c.stress.column: list(c.labels) for c in columns if c.values is None}
    covariates = Covariates(stresses, categories)
    absent = [*_absent_use_levels(covariates, use, records)]
    at_use = None if absent or len(use) < len(columns) else _use_terms(covariates, use)
    warnings = [*(doubt for column in columns for doubt in _doubts(column, use)), *absent]
    return Design(
        level=level,
        level_names=names,
        parameters=covariates.parameters,
        x=np.concatenate(x, axis=1),
        offset=offset,
        use=at_use,
        covariates=covariates,
        warnings=warnings,
        stresses=values,
    )


def _column(stress: Stress, records: Records, rows: Ints) -> _Column:
    stress.check_headers(records.headers.get(stress.column, ()))
    labels = ranked(records.labels[stress.column], rows)
    may_be_numbers = records.numerals and not stress.categorical
    spelt = records.numerals(stress.column) if records.numerals and may_be_numbers else {}
    values = np.array([spelt.get(name, as_number(name)) for name in labels.names])
    is_text = stress.categorical or (stress.law in LINEAR and np.isnan(values).all())
    _check_cells(stress, labels, None if is_text else values, records, rows)
    if not is_text:
        distinct, place = np.unique(values, return_inverse=True)
        return _Column(stress, place[labels.codes], [*map(as_label, distinct.tolist())], distinct)
    if len(labels.names) > MOST_CATEGORIES:
        problem = f"a text column may have {MOST_CATEGORIES} levels. Merge some."
        raise SettingError(f"stresses.{stress.column}", problem)
    return _Column(stress, labels.codes, labels.names, None)


def _check_cells(
    stress: Stress, labels: Labels, values: Array | None, records: Records, rows: Ints
) -> None:
    for code, name in enumerate(labels.names):
        if not name:
            fault = "is empty. Fill it in"
        elif values is None or not (fault := stress.fault(values[code]) or ""):
            continue
        elif stress.law in LINEAR:
            fault += ", or set `categorical: true`"
        place = records.place(rows[np.argmax(labels.codes == code)])
        raise InputError(f"{place}, column {quoted(stress.column)}: {quoted(name)} {fault}.")


def _absent_use_levels(
    covariates: Covariates, use: Conditions, records: Records
) -> Iterator[Diagnostic]:
    """Refuse a use level that the data set lacks, and remark on one that only these rows lack."""
    for column, names in covariates.categories.items():
        if column not in use or (wanted := as_label(use[column])) in names:
            continue
        known = records.labels[column].names
        if wanted not in known:
            problem = f"no row has {quoted(wanted)}. {nearest(wanted, known)}"
            raise SettingError(f"use.{column}", problem)
        yield Diagnostic.of(Code.no_value, f"No unit here has the use level of {quoted(column)}.")


def _use_terms(covariates: Covariates, use: Conditions) -> Terms:
    try:
        return covariates.terms(use)
    except SettingError as error:
        raise SettingError(f"use.{error.key}", error.problem) from None


def _doubts(column: _Column, use: Conditions) -> Iterator[Diagnostic]:
    if column.values is None or not len(column.values):
        return
    stress = column.stress
    at_use = np.array([as_number(use.get(stress.column))])
    for what, values in (("The temperatures", column.values), ("The use temperature", at_use)):
        if doubt := stress.doubt(values):
            yield Diagnostic.of(Code.suspect_unit, f"{what} in {quoted(stress.column)} {doubt}.")
