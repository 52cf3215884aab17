"""From dates to ages, as they were known on one day."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from relcore.errors import InputError, quoted
from relcore.ingest.kinds import DATES
from relcore.ingest.values.dates import as_date
from relcore.samples.arrays import Array, Ints, Mask
from relcore.samples.records import Labels

STRAY_DAYS = 366


@dataclass(frozen=True)
class Aged:
    origin: Ints
    """The row behind each row."""
    numbers: dict[str, Array]
    left_out: dict[str, Mask]
    """By reason."""
    labels: dict[str, Labels] = field(default_factory=dict)
    """Those that are not simply their row's."""


def all_dates(column: Mapping[str, Array]) -> Array:
    dates = np.concatenate([column[role] for role in DATES if role in column])
    return dates[~np.isnan(dates)]


def doubts(dates: Array, as_of: float, is_given: bool, key: str) -> Iterator[str]:
    """Every survivor ages until `as_of`, so one mistyped year can change all the figures."""
    latest = dates.max()
    if is_given:
        if as_of > latest + STRAY_DAYS / 4:
            yield f"the latest date is {as_date(latest)}, but units are taken to have worked until {as_date(as_of)}."
        return
    yield f"ages are counted to {as_date(as_of)}, the latest date in the data. If the records go on, set {key}."
    before = np.max(dates[dates < latest], initial=-np.inf)
    if np.isfinite(before) and latest - before > max(STRAY_DAYS, (before - dates.min()) / 2):
        yield f"check the date {as_date(latest)}: it is long after all the others, and ages every unit in service."


def lifetimes(
    column: Mapping[str, Array], as_of: float, observed_from: float | None, unit_days: float
) -> Aged:
    installed, never = column["installed_on"], np.full(len(column["installed_on"]), np.nan)
    failed_on, removed_on = column.get("failed_on", never), column.get("removed_on", never)
    if "status" in column:
        failed_on = np.where(np.isnan(failed_on) & (column["status"] == 1), removed_on, failed_on)
    # Where every survivor has a last date, that is the day it was last seen, and the last day means "still there".
    last_seen = not (np.isnan(failed_on) & np.isnan(removed_on)).any()
    failed_on, removed_on = (
        np.where(dates <= as_of, dates, np.inf) for dates in (failed_on, removed_on)
    )
    end = np.minimum(np.minimum(failed_on, removed_on), as_of)
    failed = failed_on == end
    watched = np.fmax(
        installed,
        np.fmax(
            column.get("observed_from", never), np.nan if observed_from is None else observed_from
        ),
    )
    watched = np.fmax(watched, installed + column.get("entry", never) * unit_days)
    later = installed > as_of
    unseen = ~later & (watched > end + 1e-9)
    rows = np.flatnonzero(~later & ~unseen)
    in_service = ~failed & ((removed_on > as_of) | (last_seen & (removed_on >= np.floor(as_of))))
    numbers = {
        "time": (end - installed) / unit_days,
        "status": failed.astype(float),
        "in_service": in_service.astype(float),
    }
    if (watched > installed).any():
        numbers["entry"] = (np.minimum(watched, end) - installed) / unit_days
    if "count" in column:
        numbers["count"] = column["count"]
    left_out = {
        f"installed after {as_date(as_of)}": later,
        "ended before they came under watch": unseen,
    }
    return Aged(rows, {name: values[rows] for name, values in numbers.items()}, left_out)


def events(
    column: Mapping[str, Array],
    labels: Mapping[str, Labels],
    as_of: float,
    unit_days: float,
    place: Callable[[int], str],
) -> Aged:
    """A system with no `end` by `as_of` gets one then. An empty label is that of the system's `start` row."""
    system, words, date = labels["system"], labels["event"], column["date"]
    event = np.array(words.names, object)[words.codes]
    starts = np.where(event == "start", date, column.get("installed_on", np.nan))
    start = np.full(len(system.names), np.nan)
    np.fmin.at(start, system.codes, starts)
    start = start[system.codes]
    twice = (event == "start") & (np.bincount(system.codes, event == "start") > 1)[system.codes]
    for wrong, problem in (
        (np.isnan(start), "has no start. Give it a `start` event, or an `installed_on` date"),
        (
            (starts > start) | twice,
            "has two starts. Keep one, or give different systems different names",
        ),
        (date < start, "has an event before its start. Correct one of the two dates"),
    ):
        if wrong.any():
            row = int(wrong.argmax())
            raise InputError(
                f"{place(row)}: system {quoted(system.names[system.codes[row]])} {problem}."
            )
    later = (date > as_of) | (start > as_of)
    happened = np.flatnonzero(~later & (event != "start") & (event != ""))
    ended = np.isin(system.codes, system.codes[happened[event[happened] == "end"]])
    running = np.flatnonzero(~ended & (start <= as_of))
    running = running[np.unique(system.codes[running], return_index=True)[1]]
    rows = np.r_[happened, running]
    time = (np.r_[date[happened], np.full(len(running), as_of)] - start[rows]) / unit_days
    names, codes = np.unique(
        np.r_[event[happened], ["end"] * len(running)].astype(str), return_inverse=True
    )
    # As for lifetimes: where every system has an end, one on the last day means "still there".
    last_seen = np.isin(system.codes, system.codes[event == "end"]).all()
    seen = last_seen & (event[happened] == "end") & (date[happened] >= np.floor(as_of))
    numbers = {"time": time, "in_service": np.r_[seen, np.ones(len(running))]}
    own = {name: _from_start(each, system, event == "start", rows) for name, each in labels.items()}
    return Aged(
        rows,
        numbers,
        {f"dated after {as_date(as_of)}": later},
        own | {"event": Labels(codes, names.tolist())},
    )


def _from_start(labels: Labels, system: Labels, is_start: Mask, rows: Ints) -> Labels:
    codes = labels.codes[rows]
    if "" not in labels.names:
        return Labels(codes, labels.names)
    empty = labels.names.index("")
    at_start, given = np.full(len(system.names), empty), is_start & (labels.codes != empty)
    at_start[system.codes[given]] = labels.codes[given]
    return Labels(np.where(codes == empty, at_start[system.codes[rows]], codes), labels.names)
