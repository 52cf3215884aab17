"""The kinds of data set: the roles that their columns play, and the rules that their rows obey."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from relcore.samples.arrays import Array, Mask


class Cell(Enum):
    AMOUNT = auto()
    """A number, 0 or more."""
    WHOLE = auto()
    STATUS = auto()
    LABEL = auto()


@dataclass(frozen=True)
class Role:
    cell: Cell
    may_be_empty: bool = False
    may_be_infinite: bool = False
    """Infinity then means the same as an empty cell."""


@dataclass(frozen=True)
class Breach:
    rows: Mask
    role: str
    problem: str
    cure: str


@dataclass(frozen=True)
class Kind:
    roles: Mapping[str, Role]
    forms: tuple[tuple[str, ...], ...]
    """The sets of roles that make a table of this kind."""
    rules: Callable[[Mapping[str, Array]], Iterator[Breach]]
    mixes_forms: bool = False


def _lifetime_rules(column: Mapping[str, Array]) -> Iterator[Breach]:
    if "upper" in column:
        lower, upper = column["lower"], column["upper"]
        yield Breach(np.isnan(lower) & np.isnan(upper), "lower", "has no upper end beside it", "Fill in one of them.")
        yield Breach(lower > upper, "lower", "is above the upper end", "Swap or correct the two.")
        if "status" in column:
            cure = "Leave `upper` empty exactly for the units that still work."
            yield Breach((column["status"] == 1) == np.isnan(upper), "status", "contradicts the upper end", cure)
        end = np.fmax(lower, upper)
    else:
        end = column["time"]
    if "entry" in column:
        cure = "Entry is the unit's age when the watch began: correct it, or the time."
        yield Breach(column["entry"] > end, "entry", "is after the end of the unit's record", cure)


def _count_rules(column: Mapping[str, Array]) -> Iterator[Breach]:
    failures = column["failures"]
    trials, time = (column.get(role, np.full(len(failures), np.nan)) for role in ("trials", "time"))
    present = "trials" if "trials" in column else "time"
    yield Breach(np.isnan(trials) & np.isnan(time), present, "gives neither trials nor a time", "Fill it in.")
    yield Breach(
        ~np.isnan(trials) & ~np.isnan(time),
        "time",
        "stands beside a number of trials",
        "A row counts one or the other: leave one out, as `columns: {time: null}` does.",
    )
    yield Breach(failures > trials, "failures", "is more than the trials", "Correct one of the two.")
    yield Breach((failures > 0) & (time == 0), "failures", "comes with no time on test", "Correct the time.")


_LABEL = Role(Cell.LABEL, may_be_empty=True)
_OPTIONAL_AMOUNT = Role(Cell.AMOUNT, may_be_empty=True)

KINDS = {
    "lifetimes": Kind(
        roles={
            "time": Role(Cell.AMOUNT),
            "status": Role(Cell.STATUS),
            "lower": _OPTIONAL_AMOUNT,
            "upper": Role(Cell.AMOUNT, may_be_empty=True, may_be_infinite=True),
            "count": Role(Cell.WHOLE),
            "entry": _OPTIONAL_AMOUNT,
            "mode": _LABEL,
            "profile": _LABEL,
        },
        forms=(("time",), ("lower", "upper")),
        rules=_lifetime_rules,
    ),
    "counts": Kind(
        roles={
            "failures": Role(Cell.WHOLE),
            "trials": Role(Cell.WHOLE, may_be_empty=True),
            "time": _OPTIONAL_AMOUNT,
            "profile": _LABEL,
            "task": _LABEL,
        },
        forms=(("failures", "trials"), ("failures", "time")),
        rules=_count_rules,
        mixes_forms=True,
    ),
}
