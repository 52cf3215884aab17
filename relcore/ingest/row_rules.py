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
    if "installed_on" in columns:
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
            "Leave `upper` empty exactly for the units that still work.",
        )


def _dated_lifetime_rules(columns: Mapping[str, Array]) -> Iterator[RuleCheck]:
    """Check that a unit's dates are in order, and that they agree with its status."""
    for role in ("failed_on", "removed_on"):
        if role in columns:
            yield RuleCheck(
                columns[role] < columns["installed_on"],
                role,
                "is before the installation",
                "Correct a date.",
            )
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


def event_rules(columns: Mapping[str, Array]) -> Iterator[RuleCheck]:
    """Check that each row is an event with its time or date, or else lists an installation."""
    is_start = columns["event"] == EVENT_ROLE.vocabulary.index("start")
    no_event = columns["event"] == EVENT_ROLE.vocabulary.index(NO_EVENT)
    if "date" not in columns:
        yield RuleCheck(no_event, "event", "names no event", "Fill it in, or remove the row.")
        yield RuleCheck(
            is_start,
            "event",
            "needs dates",
            "A `time` counts from the system's start: remove the row.",
        )
        return
    undated = np.isnan(columns["date"])
    yield RuleCheck(undated & ~no_event, "date", "gives no date", "Fill it in, or remove the row.")
    may_list_installation = undated & ("installed_on" in columns)
    yield RuleCheck(no_event & ~may_list_installation, "event", "names no event", "Fill it in.")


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
