"""Compares the rows of a run with those of its replay."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from relcore.audit.rows import row_name
from relcore.errors import printable
from relcore.store.digests import Row
from relcore.store.history import Run, StoredAnalysis

RELATIVE = 1e-6
OF_STANDARD_ERROR = 1e-4

_KEYS = (
    "group_values",
    "model",
    "quantity",
    "item",
    "at_value",
    "parameter",
    "other_parameter",
    "requirement",
)
_FIGURES = ("fits", "estimates", "covariances", "verdicts")
_ON_THE_ERROR_SCALE = ("value", "std_error", "lower_bound", "upper_bound")


@dataclass
class Comparison:
    rows: int = 0
    differing: list[str] = field(default_factory=list)
    """Beyond the tolerance."""
    largest: tuple[float, str] = (0.0, "")
    """The largest relative difference within it, and where that is."""
    incidental: Counter[str] = field(default_factory=Counter)
    """Differences in what is no figure, such as the wording of a message."""

    @property
    def identical(self) -> bool:
        return not (self.differing or self.largest[1] or self.incidental)


def compare(stored: Run, again: Run) -> Comparison:
    found = Comparison()
    for old, new in zip(stored.rows("inputs"), again.rows("inputs"), strict=True):
        for column in ("rows_read", "rows_used"):
            _compare_cell(
                found, printable(f"input {old['path']}: {column}"), old[column], new[column], 0, 0
            )
    names = [[link["analysis"] for link in run.rows("results")] for run in (stored, again)]
    found.differing += [
        f"{printable(name)}: only in the stored run" for name in names[0] if name not in names[1]
    ]
    found.differing += [
        f"{printable(name)}: only in the replay" for name in names[1] if name not in names[0]
    ]
    for name in (name for name in names[0] if name in names[1]):
        _compare_analysis(found, stored.analysis(name), again.analysis(name))
    return found


def _compare_analysis(found: Comparison, stored: StoredAnalysis, again: StoredAnalysis) -> None:
    for view in sorted({*stored.views, *again.views} - {"method"}):
        found.rows += len(stored.rows(view))
        if stored.rows(view) == again.rows(view):
            continue
        if view not in _FIGURES:
            # A view that the run's own relcore did not have is no difference.
            found.incidental.update([view] * bool(stored.rows(view)))
            continue
        old, new = (dict(_keyed(each.rows(view))) for each in (stored, again))
        variances = {
            key[:2] + key[5:6]: row["covariance"]
            for key, row in new.items()
            if key[5] and key[5] == key[6]
        }
        for key, row in (old | new).items():
            where = f"{printable(stored.name)}, {view} ({row_name(row)})"
            if key not in old or key not in new:
                found.differing.append(
                    f"{where}: only in the {'stored run' if key in old else 'replay'}"
                )
                continue
            spread = math.sqrt(
                abs(variances.get(key[:2] + key[5:6], 0) * variances.get(key[:2] + key[6:7], 0))
            )
            for column in (column for column in old[key] if old[key][column] != row.get(column)):
                if column == "message":
                    found.incidental["messages"] += 1
                    continue
                scale = (row.get("std_error") or 0) if column in _ON_THE_ERROR_SCALE else spread
                slack = OF_STANDARD_ERROR * scale + 1e-9 * (view == "fits")
                _compare_cell(
                    found, f"{where}: {column}", old[key][column], row.get(column), RELATIVE, slack
                )


def _keyed(rows: Sequence[Row]) -> Iterator[tuple[tuple[object, ...], Row]]:
    seen: Counter[tuple[object, ...]] = Counter()
    for row in rows:
        key = tuple(map(row.get, _KEYS))
        seen[key] += 1
        yield (*key, seen[key]), row


def _compare_cell(
    found: Comparison, where: str, old: object, new: object, relative: float, slack: float
) -> None:
    if old == new:
        return
    if (
        isinstance(old, float)
        and isinstance(new, float)
        and math.isclose(old, new, rel_tol=relative, abs_tol=slack)
    ):
        found.largest = max(found.largest, (abs(new - old) / max(abs(old), abs(new)), where))
    else:
        found.differing.append(f"{where} is {old!r} as stored and {new!r} on replay")
