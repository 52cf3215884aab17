"""Turning dated lifetimes and events into ages, as they were known on one day.

Every date here is in days since 1970, with NaN for an empty cell. `as_of` is the moment up to which
the records count, and `unit_days` is the length in days of the unit in which ages are wanted.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from relcore.errors import InputError, quoted
from relcore.ingest.cell_types import NO_EVENT
from relcore.ingest.kinds import DATE_ROLES
from relcore.ingest.values.date_text import as_date
from relcore.samples.arrays import Array, Ints, Mask
from relcore.samples.records import Labels

STRAY_DAYS = 366
"""A date this long after all the others may have a mistyped year."""

QUIET_DAYS = STRAY_DAYS / 4
"""If the records stop this long before `as_of`, they may not be up to date."""

_ROUNDING_DAYS = 1e-9


@dataclass(frozen=True)
class AgedRows:
    """Rows with ages, made from rows with dates."""

    source_rows: Ints
    """For each new row, this is the dated row from which it came."""
    numbers: dict[str, Array]
    left_out: dict[str, Mask]
    """This marks, by reason, the dated rows that are not used."""
    labels: dict[str, Labels] = field(default_factory=dict)
    """These are the labels that are not simply those of the dated rows."""


def all_dates(columns: Mapping[str, Array]) -> Array:
    """Return every date in a data set, whatever its role."""
    dates = np.concatenate([columns[role] for role in DATE_ROLES if role in columns])
    return dates[~np.isnan(dates)]


def as_of_warnings(dates: Array, as_of: float, is_given: bool, setting: str) -> Iterator[str]:
    """Yield warnings about `as_of`. Every survivor ages until then, so it moves all the figures."""
    latest = dates.max()
    if is_given:
        if as_of > latest + QUIET_DAYS:
            yield (
                f"the latest date is {as_date(latest)}, "
                f"but units are taken to have worked until {as_date(as_of)}."
            )
        return
    yield (
        f"ages are counted to {as_date(as_of)}, the latest date in the data. "
        f"If the records go on, set {setting}."
    )
    earlier = dates[dates < latest]
    if not len(earlier):
        return
    gap = latest - earlier.max()
    span_of_others = earlier.max() - earlier.min()
    if gap > max(STRAY_DAYS, span_of_others / 2):
        yield (
            f"check the date {as_date(latest)}: it is long after all the others, "
            "and ages every unit in service."
        )


def lifetimes(
    columns: Mapping[str, Array], as_of: float, observed_from: float | None, unit_days: float
) -> AgedRows:
    """Return each unit's age at its failure, its removal or `as_of`, whichever came first."""
    installed_on = columns["installed_on"]
    never = np.full(len(installed_on), np.nan)
    failed_on = columns.get("failed_on", never)
    removed_on = columns.get("removed_on", never)
    if "status" in columns:
        failed_at_removal = np.isnan(failed_on) & (columns["status"] == 1)
        failed_on = np.where(failed_at_removal, removed_on, failed_on)
    # If every survivor has a date of removal, that is really the day on which it was last seen.
    removal_is_last_sighting = not (np.isnan(failed_on) & np.isnan(removed_on)).any()

    failed_on = np.where(failed_on <= as_of, failed_on, np.inf)
    removed_on = np.where(removed_on <= as_of, removed_on, np.inf)
    ended_on = np.minimum(np.minimum(failed_on, removed_on), as_of)
    failed = failed_on == ended_on
    seen_on_last_day = removal_is_last_sighting & (removed_on >= np.floor(as_of))
    in_service = ~failed & ((removed_on > as_of) | seen_on_last_day)
    entered_on = _dates_of_entry(columns, observed_from, unit_days)

    numbers = {
        "time": (ended_on - installed_on) / unit_days,
        "status": failed.astype(float),
        "in_service": in_service.astype(float),
    }
    if (entered_on > installed_on).any():
        numbers["entry"] = (np.minimum(entered_on, ended_on) - installed_on) / unit_days
    if "count" in columns:
        numbers["count"] = columns["count"]

    installed_later = installed_on > as_of
    ended_before_entry = ~installed_later & (entered_on > ended_on + _ROUNDING_DAYS)
    rows = np.flatnonzero(~installed_later & ~ended_before_entry)
    return AgedRows(
        rows,
        numbers={role: values[rows] for role, values in numbers.items()},
        left_out={
            f"installed after {as_date(as_of)}": installed_later,
            "ended before they came under watch": ended_before_entry,
        },
    )


def _dates_of_entry(
    columns: Mapping[str, Array], observed_from: float | None, unit_days: float
) -> Array:
    """Return the date of each unit's left truncation, which is the latest of those given."""
    installed_on = columns["installed_on"]
    entered_on = installed_on
    if observed_from is not None:
        entered_on = np.fmax(entered_on, observed_from)
    if "observed_from" in columns:
        entered_on = np.fmax(entered_on, columns["observed_from"])
    if "entry" in columns:
        entered_on = np.fmax(entered_on, installed_on + columns["entry"] * unit_days)
    return entered_on


def events(
    columns: Mapping[str, Array],
    labels: Mapping[str, Labels],
    as_of: float,
    unit_days: float,
    place: Callable[[int], str],
) -> AgedRows:
    """Return each event at its system's age. A system with no `end` by `as_of` gets one then."""
    systems = labels["system"]
    event = np.array(labels["event"].names, object)[labels["event"].codes]
    date = columns["date"]
    is_start = event == "start"
    is_end = event == "end"
    started_on = _dates_of_start(columns, systems, is_start, place)

    dated_later = (date > as_of) | (started_on > as_of)
    has_happened = ~dated_later & ~is_start & (event != NO_EVENT)
    event_rows = np.flatnonzero(has_happened)
    # The first row of each system that is still running stands for the end that it is given.
    has_ended = np.isin(systems.codes, systems.codes[has_happened & is_end])
    running_rows = np.flatnonzero(~has_ended & (started_on <= as_of))
    _, first_of_system = np.unique(systems.codes[running_rows], return_index=True)
    running_rows = running_rows[first_of_system]
    n_running = len(running_rows)

    # If every system has an end, that is really the day on which it was last seen.
    end_is_last_sighting = np.isin(systems.codes, systems.codes[is_end]).all()
    seen_on_last_day = end_is_last_sighting & is_end & (date >= np.floor(as_of))

    rows = np.concatenate([event_rows, running_rows])
    dates = np.concatenate([date[event_rows], np.full(n_running, as_of)])
    numbers = {
        "time": (dates - started_on[rows]) / unit_days,
        "in_service": np.concatenate([seen_on_last_day[event_rows], np.ones(n_running)]),
    }
    new_labels = {
        name: _filled_from_start(column, systems, is_start, rows) for name, column in labels.items()
    }
    new_events = np.concatenate([event[event_rows], np.full(n_running, "end", object)])
    names, codes = np.unique(new_events.astype(str), return_inverse=True)
    new_labels["event"] = Labels(codes, names.tolist())
    return AgedRows(rows, numbers, {f"dated after {as_date(as_of)}": dated_later}, new_labels)


def _dates_of_start(
    columns: Mapping[str, Array], systems: Labels, is_start: Mask, place: Callable[[int], str]
) -> Array:
    """Return for each row the date on which its system started, of which there must be one."""
    date = columns["date"]
    stated_start = np.where(is_start, date, columns.get("installed_on", np.nan))
    start_of_system = np.full(len(systems.names), np.nan)
    np.fmin.at(start_of_system, systems.codes, stated_start)
    started_on = start_of_system[systems.codes]
    n_start_events = np.bincount(systems.codes, weights=is_start)[systems.codes]

    def refuse(is_wrong: Mask, problem: str) -> None:
        if is_wrong.any():
            row = int(is_wrong.argmax())
            system = systems.names[systems.codes[row]]
            raise InputError(f"{place(row)}: system {quoted(system)} {problem}.")

    refuse(np.isnan(started_on), "has no start. Give it a `start` event, or an `installed_on` date")
    refuse(
        (stated_start > started_on) | (is_start & (n_start_events > 1)),
        "has two starts. Keep one, or give different systems different names",
    )
    refuse(date < started_on, "has an event before its start. Correct one of the two dates")
    return started_on


def _filled_from_start(labels: Labels, systems: Labels, is_start: Mask, rows: Ints) -> Labels:
    """Return the labels of these rows. An empty one is taken from its system's `start` row."""
    codes = labels.codes[rows]
    if "" not in labels.names:
        return Labels(codes, labels.names)
    empty = labels.names.index("")
    is_labelled_start = is_start & (labels.codes != empty)
    code_of_system = np.full(len(systems.names), empty)
    code_of_system[systems.codes[is_labelled_start]] = labels.codes[is_labelled_start]
    codes_at_start = code_of_system[systems.codes[rows]]
    return Labels(np.where(codes == empty, codes_at_start, codes), labels.names)
