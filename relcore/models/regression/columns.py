"""Reads the stress or covariate columns of some rows into a design matrix."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore.diagnostics import WARNING, Code, Diagnostic
from relcore.errors import InputError, SettingError, listed, nearest, quoted
from relcore.models.regression.covariates import (
    MOST_CELLS,
    Conditions,
    Covariates,
    Design,
    Terms,
    as_label,
)
from relcore.models.regression.stresses import LINEAR, Stress
from relcore.samples.arrays import Array, Ints, Mask
from relcore.samples.groups import lookalikes
from relcore.samples.records import Labels, Records, as_number, ranked

MOST_COLUMNS = 500
MOST_COEFFICIENTS = 1000

_MISSING_WORDS = frozenset({"na", "n/a", "nan", "null", "?", "-", "--", "*"})


@dataclass(frozen=True)
class _Column:
    """One column of some rows."""

    stress: Stress
    cells: Array | Ints
    """These are each row's number or, in a text column, the place of its name."""
    names: Sequence[str] | None
    """A text column has these, in natural order."""

    @property
    def width(self) -> int:
        return 1 if self.names is None else len(self.names) - 1

    def take(self, rows: Ints) -> "_Column":
        return _Column(self.stress, self.cells[rows], self.names)

    def described(self, row: int) -> str:
        cell = self.cells[row]
        return f"{self.stress.column}={self.names[int(cell)] if self.names else as_label(cell)}"


@dataclass(frozen=True)
class _LevelNames(Sequence[str]):
    """The names of the levels, each made when it is read. Every unit may be a level of its own."""

    columns: Sequence[_Column]
    size: int

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, level: Any) -> Any:
        if isinstance(level, slice):
            return [self[one] for one in range(self.size)[level]]
        return ", ".join(column.described(range(self.size)[level]) for column in self.columns)


def design(stresses: Sequence[Stress], use: Conditions, records: Records, rows: Ints) -> Design:
    """Return the design of these rows, with its terms at the conditions in `use`."""
    columns = [_column(stress, records, rows) for stress in stresses]
    level, n_levels = combinations([column.cells for column in columns], len(rows))
    _check_size(columns, n_levels)
    row_of_level = np.empty(n_levels, np.intp)
    row_of_level[level] = np.arange(len(rows))
    # One at a time, so that a large fleet's columns are not all held twice.
    columns = [columns.pop(0).take(row_of_level) for _ in stresses]

    categories = {c.stress.column: list(c.names) for c in columns if c.names is not None}
    covariates = Covariates(stresses, categories)
    absent = [*_absent_use_levels(covariates, use, records)]
    at_use = None if absent or len(use) < len(columns) else _use_terms(covariates, use)
    x, offset = _matrix(columns, n_levels)
    return Design(
        level=level,
        level_names=_LevelNames(columns, n_levels),
        parameters=covariates.parameters,
        x=x,
        offset=offset,
        use=at_use,
        covariates=covariates,
        warnings=[*(doubt for column in columns for doubt in _doubts(column, use)), *absent],
        stresses={
            c.stress.column: c.cells.astype(float, copy=False) for c in columns if not c.names
        },
    )


def combinations(columns: Sequence[Array | Ints], size: int) -> tuple[Ints, int]:
    """Number the distinct rows of some columns in sorted order, and count them."""
    number, count = np.zeros(size, np.intp), min(size, 1)
    for cells in columns:
        if count == size:
            break
        distinct, place = np.unique(cells, return_inverse=True)
        if count > 1:
            distinct, place = np.unique(number * len(distinct) + place, return_inverse=True)
        number, count = place, len(distinct)
    return number, count


def filled_labels(records: Records, column: str, rows: Ints) -> Labels:
    """Return a text column of these rows in natural order. An empty cell is an error."""
    labels = ranked(records.labels[column], rows)
    if "" in labels.names:
        row = rows[np.argmax(labels.codes == labels.names.index(""))]
        raise _bad_cell(records, column, row, "is empty. Fill it in")
    return labels


def _matrix(columns: list[_Column], n_levels: int) -> tuple[Array, Array]:
    """Return the x and the offset of each level. A column that is its own x moves in there."""
    x = np.zeros((n_levels, sum(column.width for column in columns)), order="F")
    offset, first = np.zeros(n_levels), 0
    for place, column in enumerate(columns):
        if column.names is None:
            x[:, first], own_offset = column.stress.terms(np.asarray(column.cells, float))
            offset += own_offset
            if column.stress.law in LINEAR:
                columns[place] = _Column(column.stress, x[:, first], None)
        else:
            later = np.flatnonzero(column.cells)
            x[later, first + column.cells[later].astype(np.intp) - 1] = 1.0
        first += column.width
    return x, offset


def _column(stress: Stress, records: Records, rows: Ints) -> _Column:
    stress.check_headers(records.headers.get(stress.column, ()))
    if not stress.categorical:
        values = records.numbers_spelt(stress.column)[records.labels[stress.column].codes[rows]]
        if stress.law not in LINEAR or not np.isnan(values).all():
            _check_numbers(stress, values, ~stress.allows(values), records, rows)
            return _Column(stress, values, None)
    labels = filled_labels(records, stress.column, rows)
    return _Column(stress, labels.codes, labels.names)


def _check_numbers(
    stress: Stress, values: Array, is_bad: Mask, records: Records, rows: Ints
) -> None:
    if not is_bad.any():
        return
    first, labels = is_bad.argmax(), records.labels[stress.column]
    fault = stress.fault(values[first]) or ""
    if not labels.names[labels.codes[rows[first]]]:
        fault = "is empty. Fill it in"
    elif stress.setting != "stresses":
        fault += ", or list the column under `categorical`"
    elif stress.law in LINEAR:
        fault += ", or set `categorical: true`"
    raise _bad_cell(records, stress.column, rows[first], fault)


def _bad_cell(records: Records, column: str, row: int, fault: str) -> InputError:
    labels = records.labels[column]
    cell = quoted(labels.names[labels.codes[row]])
    return InputError(f"{records.place(row)}, column {quoted(column)}: {cell} {fault}.")


def _check_size(columns: Sequence[_Column], n_levels: int) -> None:
    width = sum(column.width for column in columns)
    if width <= MOST_COEFFICIENTS and width * n_levels <= MOST_CELLS:
        return
    widest = max(columns, key=lambda column: column.width).stress
    problem = f"the columns give {width:,} coefficients, and the limit is {MOST_COEFFICIENTS:,}."
    if width <= MOST_COEFFICIENTS:
        problem = (
            f"{width:,} coefficients on {n_levels:,} different rows make more than "
            f"{MOST_CELLS:,} cells, which is the limit."
        )
    raise SettingError(f"{widest.setting}.{widest.column}", f"{problem} Merge some levels.")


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


def doubts_about_names(column: str, names: Sequence[str]) -> Iterator[Diagnostic]:
    """Remark on levels that look like one and the same, or like a missing value."""
    messages = lookalikes(column, names)
    if missing := [quoted(name) for name in names if name.casefold() in _MISSING_WORDS]:
        messages.append(
            f"In {quoted(column)}, {listed(missing)} counts as a level like any other. If it marks "
            "a missing value, fill it in, or leave those rows out with `where`."
        )
    for message in messages:
        yield Diagnostic.of(Code.suspect_labels, message).with_severity(WARNING)


def _doubts(column: _Column, use: Conditions) -> Iterator[Diagnostic]:
    stress = column.stress
    if column.names is not None:
        yield from doubts_about_names(stress.column, column.names)
        return
    if not len(column.cells):
        return
    at_use = np.array([as_number(use.get(stress.column))])
    tested = np.asarray(column.cells, float)
    for what, values in (("The temperatures", tested), ("The use temperature", at_use)):
        if doubt := stress.doubt(values):
            yield Diagnostic.of(Code.suspect_unit, f"{what} in {quoted(stress.column)} {doubt}.")
