"""Compares the rows of a run with those of its replay."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from relcore.audit.rows import row_name
from relcore.errors import printable
from relcore.store.digests import Row
from relcore.store.history import Run, StoredAnalysis

# Two numbers agree if they are within either the relative or the absolute tolerance.
RELATIVE_TOLERANCE = 1e-6
SHARE_OF_STANDARD_ERROR = 1e-4
"""An estimate's absolute tolerance, as a share of its standard error."""
FIT_TOLERANCE = 1e-9
"""The absolute tolerance of a log-likelihood, AIC or BIC, which may be close to zero."""

_KEY_COLUMNS = (
    "group_values",
    "model",
    "quantity",
    "item",
    "at_value",
    "parameter",
    "other_parameter",
    "requirement",
)
_VIEWS_OF_FIGURES = ("fits", "estimates", "covariances", "verdicts")
_ON_THE_ERROR_SCALE = ("value", "std_error", "lower_bound", "upper_bound")

_Key = tuple[object, ...]


@dataclass
class Comparison:
    """How a replay differs from the stored run."""

    rows: int = 0
    """The number of stored rows that were compared."""
    differing: list[str] = field(default_factory=list)
    """A sentence for each difference beyond the tolerance."""
    largest: tuple[float, str] = (0.0, "")
    """The largest relative difference within the tolerance, and where it is."""
    incidental: Counter[str] = field(default_factory=Counter)
    """The differences in what is no figure, such as the wording of a message, counted by kind."""

    by_other_code: bool = False
    """Other code may store further figures, and those contradict nothing that was stored."""

    @property
    def identical(self) -> bool:
        _, where = self.largest
        return not (self.differing or where or self.incidental)

    def add_cell(
        self, where: str, old: object, new: object, relative: float = 0, absolute: float = 0
    ) -> None:
        """Record how a cell differs, if it does, given the tolerances for a float."""
        if old == new:
            return
        if (
            isinstance(old, float)
            and isinstance(new, float)
            and math.isclose(old, new, rel_tol=relative, abs_tol=absolute)
        ):
            difference = abs(new - old) / max(abs(old), abs(new))
            self.largest = max(self.largest, (difference, where))
        else:
            self.differing.append(f"{where} is {old!r} as stored and {new!r} on replay")


def compare(stored: Run, replayed: Run) -> Comparison:
    """Compare the counts of input rows, and every row of every analysis."""
    comparison = Comparison(
        by_other_code=stored.record["code_sha256"] != replayed.record["code_sha256"]
    )
    for old, new in zip(stored.inputs, replayed.inputs, strict=True):
        for column in ("rows_read", "rows_used"):
            where = printable(f"input {old['path']}: {column}")
            comparison.add_cell(where, old[column], new[column])

    old_names = [link["analysis"] for link in stored.rows("results")]
    new_names = [link["analysis"] for link in replayed.rows("results")]
    for name in old_names:
        if name not in new_names:
            comparison.differing.append(f"{printable(name)}: only in the stored run")
    for name in new_names:
        if name not in old_names:
            comparison.differing.append(f"{printable(name)}: only in the replay")
    for name in old_names:
        if name in new_names:
            _compare_analysis(comparison, stored.analysis(name), replayed.analysis(name))
    return comparison


def _compare_analysis(
    comparison: Comparison, stored: StoredAnalysis, replayed: StoredAnalysis
) -> None:
    """Add the differences in each of an analysis's views to the comparison."""
    for view in sorted({*stored.views, *replayed.views} - {"method"}):
        old_rows = stored.rows(view)
        new_rows = replayed.rows(view)
        comparison.rows += len(old_rows)
        if old_rows == new_rows:
            continue
        if view in _VIEWS_OF_FIGURES:
            _compare_figures(comparison, stored.name, view, old_rows, new_rows)
        elif old_rows:  # A view that the run's own relcore did not have is no difference.
            comparison.incidental[view] += 1


def _compare_figures(
    comparison: Comparison,
    analysis: str,
    view: str,
    old_rows: Sequence[Row],
    new_rows: Sequence[Row],
) -> None:
    """Pair the rows of one view by their keys, and add their differences to the comparison."""
    old = _by_key(old_rows)
    new = _by_key(new_rows)
    old_groups = {row["group_key"] for row in old_rows}
    variances = _variances(new_rows) if view == "covariances" else {}
    for key, row in (old | new).items():
        where = f"{printable(analysis)}, {view} ({row_name(row)})"
        if key not in new:
            comparison.differing.append(f"{where}: only in the stored run")
            continue
        is_new_total = view == "fits" and not row["group_key"] and "" not in old_groups
        is_addition = view == "estimates" or is_new_total
        if key not in old and is_addition and comparison.by_other_code:
            comparison.incidental["added figures"] += 1
            continue
        if key not in old:
            comparison.differing.append(f"{where}: only in the replay")
            continue
        for column, old_value in old[key].items():
            new_value = row.get(column)
            if old_value == new_value:
                continue
            if column == "message":
                comparison.incidental["messages"] += 1
                continue
            absolute = _absolute_tolerance(view, row, column, variances)
            comparison.add_cell(
                f"{where}: {column}", old_value, new_value, RELATIVE_TOLERANCE, absolute
            )


def _by_key(rows: Sequence[Row]) -> dict[_Key, Row]:
    """Return the rows by their keys. Rows that share a key are told apart by their order."""
    seen: Counter[_Key] = Counter()
    keyed = {}
    for row in rows:
        key = tuple(map(row.get, _KEY_COLUMNS))
        seen[key] += 1
        keyed[(*key, seen[key])] = row
    return keyed


def _variances(covariances: Sequence[Row]) -> dict[_Key, float]:
    """Return the diagonals of the covariance matrices, by group, model and parameter."""
    return {
        (row["group_values"], row["model"], row["parameter"]): row["covariance"]
        for row in covariances
        if row["parameter"] == row["other_parameter"]
    }


def _absolute_tolerance(view: str, row: Row, column: str, variances: Mapping[_Key, float]) -> float:
    """Return the difference in a cell that is too small to matter, however small its value."""
    if view == "fits":
        return FIT_TOLERANCE
    if view == "covariances":
        # A covariance is measured against the product of the two standard errors.
        fit = (row["group_values"], row["model"])
        variance = variances.get((*fit, row["parameter"]), 0)
        other_variance = variances.get((*fit, row["other_parameter"]), 0)
        return SHARE_OF_STANDARD_ERROR * math.sqrt(abs(variance * other_variance))
    if column in _ON_THE_ERROR_SCALE:
        return SHARE_OF_STANDARD_ERROR * (row.get("std_error") or 0)
    return 0
