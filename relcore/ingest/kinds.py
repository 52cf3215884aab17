"""The kinds of data set: the roles that their columns play, and the rules that their rows obey."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any

import numpy as np

from relcore.ingest.headers import folded
from relcore.samples.arrays import Array, Mask

TIMES = ("time", "lower", "upper", "entry")
DATES = ("installed_on", "failed_on", "removed_on", "observed_from", "date")


class Cell(Enum):
    AMOUNT = auto()
    """A number, 0 or more."""
    REAL = auto()
    WHOLE = auto()
    STATUS = auto()
    LABEL = auto()
    DATE = auto()
    MONTH = auto()


@dataclass(frozen=True)
class Role:
    cell: Cell
    may_be_empty: bool = False
    may_be_infinite: bool = False
    """Infinity then means the same as an empty cell."""
    words: Mapping[str, str] | None = None
    """For a label with a fixed vocabulary: each word that is understood, and what it is stored as."""

    def extended(self, words: Mapping[Any, Sequence[str]]) -> "Role":
        """With the user's own words for some of its meanings."""
        own = {
            folded(word) or word: meaning for meaning, listed in words.items() for word in listed
        }
        return replace(self, words={**(self.words or {}), **own})

    def meaning(self, cell: str) -> str | None:
        return (self.words or {}).get(folded(re.sub(r"(?<=\d)[.,]0+$", "", cell)) or cell)

    @property
    def vocabulary(self) -> list[str]:
        return list(dict.fromkeys((self.words or {}).values()))


@dataclass(frozen=True)
class Breach:
    rows: Mask
    role: str
    problem: str
    cure: str


@dataclass(frozen=True)
class Kind:
    name: str
    roles: Mapping[str, Role]
    forms: tuple[tuple[str, ...], ...]
    """The sets of roles that make a table of this kind."""
    rules: Callable[[Mapping[str, Array]], Iterable[Breach]] = lambda _: ()
    """A role with a vocabulary comes as the place of each word in it."""
    ways: tuple[tuple[str, ...], ...] = ()
    """The ways to give the times, of which a table uses one."""


def _lifetime_rules(column: Mapping[str, Array]) -> Iterator[Breach]:
    if "installed_on" in column:
        yield from _dated_rules(column)
        return
    if "upper" in column:
        lower, upper = column["lower"], column["upper"]
        yield Breach(
            np.isnan(lower) & np.isnan(upper),
            "lower",
            "has no upper end beside it",
            "Fill in one of them.",
        )
        yield Breach(lower > upper, "lower", "is above the upper end", "Swap or correct the two.")
        if "status" in column:
            cure = "Leave `upper` empty exactly for the units that still work."
            yield Breach(
                (column["status"] == 1) == np.isnan(upper),
                "status",
                "contradicts the upper end",
                cure,
            )
        end = np.fmax(lower, upper)
    else:
        end = column["time"]
    if "entry" in column:
        cure = "Entry is the unit's age when the watch began: correct it, or the time."
        yield Breach(column["entry"] > end, "entry", "is after the end of the unit's record", cure)


def _dated_rules(column: Mapping[str, Array]) -> Iterator[Breach]:
    for role in ("failed_on", "removed_on"):
        if role in column:
            yield Breach(
                column[role] < column["installed_on"],
                role,
                "is before the installation",
                "Correct a date.",
            )
    if "status" in column:
        end = "failed_on" if "failed_on" in column else "removed_on"
        yield Breach(
            (column["status"] == 1) & np.isnan(column[end]),
            end,
            "gives no date for a failure",
            "Fill it in.",
        )
    if "status" in column and "failed_on" in column:
        cure = "Correct one. If that date ends every unit's record, it is `removed_on`: name it so in `columns`."
        removed = column.get("removed_on", np.inf) < column["failed_on"]
        working = (column["status"] == 0) & ~np.isnan(column["failed_on"]) & ~removed
        yield Breach(working, "status", "says that the unit works, beside a date of failure", cure)


def _event_rules(column: Mapping[str, Array]) -> Iterator[Breach]:
    start, none = (column["event"] == _EVENT.vocabulary.index(word) for word in ("start", ""))
    if "date" not in column:
        yield Breach(none, "event", "names no event", "Fill it in, or remove the row.")
        yield Breach(
            start,
            "event",
            "needs dates",
            "A `time` counts from the system's start: remove the row.",
        )
        return
    undated = np.isnan(column["date"])
    yield Breach(undated & ~none, "date", "gives no date", "Fill it in, or remove the row.")
    yield Breach(
        none & (~undated | ("installed_on" not in column)), "event", "names no event", "Fill it in."
    )


def _count_rules(column: Mapping[str, Array]) -> Iterator[Breach]:
    failures = column["failures"]
    trials, time = (column.get(role, np.full(len(failures), np.nan)) for role in ("trials", "time"))
    present = "trials" if "trials" in column else "time"
    yield Breach(
        np.isnan(trials) & np.isnan(time), present, "gives neither trials nor a time", "Fill it in."
    )
    yield Breach(
        ~np.isnan(trials) & ~np.isnan(time),
        "time",
        "stands beside a number of trials",
        "A row counts one or the other: leave one out, as `columns: {time: null}` does.",
    )
    yield Breach(
        failures > trials, "failures", "is more than the trials", "Correct one of the two."
    )
    yield Breach(
        (failures > 0) & (time == 0), "failures", "comes with no time on test", "Correct the time."
    )


def _phase_rules(column: Mapping[str, Array]) -> Iterator[Breach]:
    yield Breach(
        column["hours"] == 0, "hours", "gives the phase no length", "Correct it, or remove the row."
    )
    for role in ("celsius", "max_celsius", "junction_celsius"):
        if role in column:
            yield Breach(
                column[role] <= -273, role, "is below absolute zero", "Give it in degrees Celsius."
            )
            yield Breach(
                column[role] > 272,
                role,
                "is too hot for a circuit",
                "Give it in degrees Celsius, not kelvin.",
            )
    if "humidity" in column:
        yield Breach(
            column["humidity"] > 100,
            "humidity",
            "is above 100",
            "Give the relative humidity in percent.",
        )


def _vocabulary(**meanings: str) -> Role:
    words = {
        word.replace("_", " "): name
        for name, usual in meanings.items()
        for word in (name, *usual.split())
    }
    return Role(Cell.LABEL, words=words)


_NAME, _AMOUNT, _REAL = Role(Cell.LABEL), Role(Cell.AMOUNT), Role(Cell.REAL)
_FIDES_PHASE = {
    "powered": _vocabulary(yes="1 true on oui vrai ja wahr", no="0 false off non faux nein falsch"),
    **dict.fromkeys(("celsius", "max_celsius"), _REAL),
    **dict.fromkeys(("humidity", "cycles", "cycle_hours", "swing", "grms"), _AMOUNT),
}
_MIL217_PHASE = {"junction_celsius": _REAL, **dict.fromkeys(("pi_e", "pi_q", "pi_l"), _AMOUNT)}
_LABEL = Role(Cell.LABEL, may_be_empty=True)
_OPTIONAL_AMOUNT = Role(Cell.AMOUNT, may_be_empty=True)
_OPTIONAL_DATE = Role(Cell.DATE, may_be_empty=True)
_EVENT_WORDS = _vocabulary(
    corrective="failure failed cm repair breakdown corrective_maintenance correctif curatif panne ausfall storung "
    "reparation maintenance_corrective reparatur instandsetzung korrektiv",
    preventive="pm preventative preventive_maintenance overhaul preventif maintenance_preventive wartung",
    end="censored end_of_observation retired removed fin ende",
    start="installed installation commissioned debut mise_en_service inbetriebnahme",
)
_EVENT = Role(Cell.LABEL, may_be_empty=True, words={**(_EVENT_WORDS.words or {}), "": ""})

KINDS = {
    "lifetimes": Kind(
        "lifetimes",
        roles={
            "time": Role(Cell.AMOUNT),
            "status": Role(Cell.STATUS),
            "lower": _OPTIONAL_AMOUNT,
            "upper": Role(Cell.AMOUNT, may_be_empty=True, may_be_infinite=True),
            "count": Role(Cell.WHOLE),
            "entry": _OPTIONAL_AMOUNT,
            "mode": _LABEL,
            "profile": _LABEL,
            "unit": _LABEL,
            "installed_on": Role(Cell.DATE),
            **dict.fromkeys(("failed_on", "removed_on", "observed_from"), _OPTIONAL_DATE),
        },
        forms=(
            ("time",),
            ("lower", "upper"),
            ("installed_on", "failed_on"),
            ("installed_on", "removed_on"),
        ),
        ways=(
            ("time",),
            ("lower", "upper"),
            ("installed_on", "failed_on", "removed_on", "observed_from"),
        ),
        rules=_lifetime_rules,
    ),
    "counts": Kind(
        "counts",
        roles={
            "failures": Role(Cell.WHOLE),
            "trials": Role(Cell.WHOLE, may_be_empty=True),
            "time": _OPTIONAL_AMOUNT,
            "profile": _LABEL,
            "task": _LABEL,
        },
        forms=(("failures", "trials"), ("failures", "time")),
        rules=_count_rules,
    ),
    "events": Kind(
        "events",
        roles={
            "system": _NAME,
            "time": _AMOUNT,
            "event": _EVENT,
            **dict.fromkeys(("date", "installed_on"), _OPTIONAL_DATE),
        },
        forms=(("system", "time", "event"), ("system", "date", "event")),
        rules=_event_rules,
        ways=(("time",), ("date", "installed_on")),
    ),
    "degradation": Kind(
        "degradation",
        roles={"unit": _NAME, "time": _AMOUNT, "value": Role(Cell.REAL, may_be_empty=True)},
        forms=(("unit", "time", "value"),),
    ),
    "profiles": Kind(
        "profiles",
        roles={
            "profile": _NAME,
            "hours": _AMOUNT,
            **_FIDES_PHASE,
            "factor": _OPTIONAL_AMOUNT,
            **_MIL217_PHASE,
        },
        forms=(("profile", "hours", *_FIDES_PHASE), ("profile", "hours", *_MIL217_PHASE)),
        rules=_phase_rules,
    ),
}
