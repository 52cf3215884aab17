"""The rules that relate the cells of one row, for each kind of data set.

A function here takes the parsed columns by role, with NaN for an empty cell. A role with a fixed
vocabulary comes as the index of each cell's meaning in that vocabulary. The function yields one
`RuleCheck` for each rule that applies, even if no row breaks it.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from relcore.ingest.cell_types import EVENT_ROLE, NO_EVENT
from relcore.samples.arrays import Array, Mask

ABSOLUTE_ZERO_CELSIUS = -273
MAX_CIRCUIT_CELSIUS = 272
"""A higher temperature has most likely been given in kelvin."""


@dataclass(frozen=True)
class RuleCheck:
    """The rows that break one rule, with the role to blame and what to tell the user."""

    bad: Mask
    role: str
    problem: str
    cure: str


def no_rules(columns: Mapping[str, Array]) -> Iterator[RuleCheck]:
    """Check nothing, for a kind whose cells do not depend on each other."""
    return iter(())


def lifetime_rules(columns: Mapping[str, Array]) -> Iterator[RuleCheck]:
    """Check lifetimes, whether they are given as ages, as intervals or as dates."""
    if "failed_on" in columns or "removed_on" in columns:
        yield from _dated_lifetime_rules(columns)
        return
    if "upper" in columns:
        yield from _interval_rules(columns)
        end = np.fmax(columns["lower"], columns["upper"])
    else:
        end = columns["time"]
    if "entry" in columns:
        yield RuleCheck(
            columns["entry"] > end,
            "entry",
            "is after the end of the unit's record",
            "Entry is the unit's age when the watch began: correct it, or the time.",
        )


def _interval_rules(columns: Mapping[str, Array]) -> Iterator[RuleCheck]:
    """Check interval-censored lifetimes, in which a survivor has no upper end."""
    lower = columns["lower"]
    upper = columns["upper"]
    yield RuleCheck(
        np.isnan(lower) & np.isnan(upper),
        "lower",
        "has no upper end beside it",
        "Fill in one of them.",
    )
    yield RuleCheck(lower > upper, "lower", "is above the upper end", "Swap or correct the two.")
    if "status" in columns:
        failed = columns["status"] == 1
        right_censored = np.isnan(upper)
        yield RuleCheck(
            failed == right_censored,
            "status",
            "contradicts the upper end",
            "Leave `upper` empty exactly for the units that still work. If the two are the start "
            "and end of a watch, name them as `entry` and `time` in `columns`.",
        )


def _dated_lifetime_rules(columns: Mapping[str, Array]) -> Iterator[RuleCheck]:
    """Check that a unit's dates are in order, and that they agree with its status."""
    yield from _not_before_installation(columns, "failed_on", "removed_on")
    if "status" not in columns:
        return
    end_role = "failed_on" if "failed_on" in columns else "removed_on"
    yield RuleCheck(
        (columns["status"] == 1) & np.isnan(columns[end_role]),
        end_role,
        "gives no date for a failure",
        "Fill it in.",
    )
    if "failed_on" in columns:
        working = columns["status"] == 0
        has_failure_date = ~np.isnan(columns["failed_on"])
        removed_first = columns.get("removed_on", np.inf) < columns["failed_on"]
        yield RuleCheck(
            working & has_failure_date & ~removed_first,
            "status",
            "says that the unit works, beside a date of failure",
            "Correct one. If that date ends every unit's record, it is `removed_on`: "
            "name it so in `columns`.",
        )


def _not_before_installation(columns: Mapping[str, Array], *roles: str) -> Iterator[RuleCheck]:
    for role in roles:
        if role in columns and "installed_on" in columns:
            yield RuleCheck(
                columns[role] < columns["installed_on"],
                role,
                "is before the installation",
                "Correct a date.",
            )


def side_by_side_rules(columns: Mapping[str, Array]) -> Iterator[RuleCheck]:
    """Check that a row of two lists has a time in one of them."""
    is_empty = np.isnan(columns["failure_time"]) & np.isnan(columns["suspension_time"])
    yield RuleCheck(is_empty, "failure_time", "gives no time", "Fill it in, or remove the row.")


def snapshot_rules(columns: Mapping[str, Array]) -> Iterator[RuleCheck]:
    """Check that a unit is not seen before it was installed."""
    return _not_before_installation(columns, "date")


def register_rules(columns: Mapping[str, Array]) -> Iterator[RuleCheck]:
    """Check that each system or unit of a register has a size, and its dates and ages in order."""
    yield from _not_before_installation(columns, "removed_on")
    if "size" in columns:
        yield RuleCheck(columns["size"] == 0, "size", "is no size", "Give a size above 0.")
    if "entry" in columns and "time" in columns:
        is_late = columns["entry"] > columns["time"]
        yield RuleCheck(is_late, "entry", "is above the age now", "Correct one of the two.")


def event_rules(columns: Mapping[str, Array]) -> Iterator[RuleCheck]:
    """Check that each row is an event with its time or date, or else lists an installation."""

    def is_event(*names: str) -> Mask:
        return np.isin(columns["event"], [EVENT_ROLE.vocabulary.index(name) for name in names])

    no_event = is_event(NO_EVENT)
    if "count" in columns:
        lacks_count = is_event("corrective") & np.isnan(columns["count"])
        yield RuleCheck(lacks_count, "count", "gives no count", "Fill it in, with 0 for none.")
    if "date" in columns:
        undated = np.isnan(columns["date"])
        yield RuleCheck(undated & ~no_event, "date", "gives no date", "Fill it in.")
        may_list_installation = undated & ("installed_on" in columns)
        yield RuleCheck(no_event & ~may_list_installation, "event", "names no event", "Fill it in.")
        return
    yield RuleCheck(no_event, "event", "names no event", "Fill it in.")
    if "upper" in columns:
        lower, upper = columns["lower"], columns["upper"]
        time = np.fmax(lower, upper)
        is_open = np.isnan(time) | (np.isnan(upper) & is_event("corrective"))
        yield RuleCheck(is_open, "upper", "gives the period no end", "Fill it in.")
        yield RuleCheck(
            lower > upper, "lower", "is above the upper end", "Swap or correct the two."
        )
        is_vague_start = is_event("start") & (lower < upper)
        yield RuleCheck(is_vague_start, "upper", "gives a start two ages", "Leave it empty.")
    else:
        time = columns["time"]
    if "entry" in columns:
        yield RuleCheck(
            (columns["entry"] > time) & ~is_event("start"),
            "entry",
            "is after this event",
            "Entry is the system's age when the watch began: correct it, or the time.",
        )


def count_rules(columns: Mapping[str, Array]) -> Iterator[RuleCheck]:
    """Check that each count of failures has either a number of trials or a time on test."""
    failures = columns["failures"]
    absent = np.full(len(failures), np.nan)
    trials = columns.get("trials", absent)
    time = columns.get("time", absent)
    yield RuleCheck(
        np.isnan(trials) & np.isnan(time),
        "trials" if "trials" in columns else "time",
        "gives neither trials nor a time",
        "Fill it in.",
    )
    yield RuleCheck(
        ~np.isnan(trials) & ~np.isnan(time),
        "time",
        "stands beside a number of trials",
        "A row counts one or the other: leave one out, as `columns: {time: null}` does.",
    )
    yield RuleCheck(
        failures > trials, "failures", "is more than the trials", "Correct one of the two."
    )
    yield RuleCheck(
        (failures > 0) & (time == 0), "failures", "comes with no time on test", "Correct the time."
    )


def phase_rules(columns: Mapping[str, Array]) -> Iterator[RuleCheck]:
    """Check that each phase of a mission profile has a length and a possible climate."""
    yield RuleCheck(
        columns["hours"] == 0,
        "hours",
        "gives the phase no length",
        "Correct it, or remove the row.",
    )
    for role in ("celsius", "max_celsius", "junction_celsius"):
        if role in columns:
            yield RuleCheck(
                columns[role] <= ABSOLUTE_ZERO_CELSIUS,
                role,
                "is below absolute zero",
                "Give it in degrees Celsius.",
            )
            yield RuleCheck(
                columns[role] > MAX_CIRCUIT_CELSIUS,
                role,
                "is too hot for a circuit",
                "Give it in degrees Celsius, not kelvin.",
            )
    if "humidity" in columns:
        yield RuleCheck(
            columns["humidity"] > 100,
            "humidity",
            "is above 100",
            "Give the relative humidity in percent.",
        )
