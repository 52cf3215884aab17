"""Turning the rows of an event log into histories: which ages were watched, and what happened."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relcore.errors import InputError, quoted
from relcore.samples.arrays import Array, Ints, Mask
from relcore.samples.events import CORRECTIVE, END, EVENT_NAMES, Events
from relcore.samples.records import Records, ranked

MOST_EVENTS = 10_000_000
"""A count at one time is written out as that many events, up to this many in a group."""

_START = -1
"""A row of this kind opens a window. It sorts before the events at its time."""
_KINDS = {"start": _START} | {name: kind for kind, name in enumerate(EVENT_NAMES)}


@dataclass(frozen=True)
class _Log:
    """The rows of some systems, sorted by system, time and kind."""

    system: Ints
    time: Array
    kind: Ints
    entry: Array
    """The age from which each row's system was watched, which is 0 unless the records say."""
    first: Mask
    describe: Callable[[int], tuple[str, str]]
    """This gives a row's place in its file, and the name of its system."""

    @property
    def previous_time(self) -> Array:
        return np.where(self.first, 0.0, np.roll(self.time, 1))

    def by_system(self, reduce: np.ufunc, values: NDArray[Any]) -> NDArray[Any]:
        """Return for each row a reduction over all the rows of its system."""
        return reduce.reduceat(values, np.flatnonzero(self.first))[self.system]

    def running_sum(self, steps: Ints) -> Ints:
        """Return for each row the sum of its system's steps up to and including its own."""
        total = np.cumsum(steps)
        return total - (total - steps)[self.first][self.system]


def events(records: Records, rows: Ints) -> Events:
    """Return the histories in these rows of an `events` data set."""
    systems = ranked(records.labels["system"], rows)
    words = records.labels["event"]
    kind = np.array([_KINDS.get(word, END) for word in words.names])[words.codes[rows]]
    order = np.lexsort((kind, records.numbers["time"][rows], systems.codes))
    rows, system = rows[order], systems.codes[order]

    def column(role: str, default: float) -> Array:
        values = records.numbers.get(role)
        if values is None:
            return np.full(len(rows), default)
        return np.nan_to_num(values[rows], nan=default)

    def describe(row: int) -> tuple[str, str]:
        return records.place(rows[row]), quoted(systems.names[system[row]])

    first = np.diff(system, prepend=-1) > 0
    time = column("time", 0.0)
    log = _Log(system, time, kind[order], _entries(column("entry", np.nan), first), first, describe)
    kept, since = _stretches(log)
    kind = np.where(log.kind == _START, END, log.kind)

    count = np.where(kind == END, 1.0, column("count", 1.0))
    earliest = np.where(kind == CORRECTIVE, np.fmin(column("lower", np.inf), time), time)
    earliest = np.where(
        earliest < time, np.maximum(earliest, _window_starts(log, kept, since)), time
    )
    # A row that counts no event only says that its system was watched until then.
    kind = np.where(count == 0, END, kind)
    is_span = (earliest < time) & (count > 0)
    repeats = np.where(is_span, 1.0, np.maximum(count, 1.0)) * kept
    if repeats.sum() > max(MOST_EVENTS, len(rows)):
        place, _ = describe(int(repeats.argmax()))
        raise InputError(
            f"{place}: the counts add up to over {MOST_EVENTS:,} events at single times. "
            "Give each count's period as `lower` and `upper`."
        )
    taken = np.repeat(np.arange(len(rows)), repeats.astype(np.intp))
    is_copy = np.diff(taken, prepend=-1) == 0
    size = in_service = None
    if "size" in records.numbers:
        size = np.nan_to_num(log.by_system(np.fmax, column("size", np.nan))[first], nan=1.0)
    if "in_service" in records.numbers:
        in_service = column("in_service", 0.0)[taken] > 0
    return Events(
        system=system[taken],
        names=systems.names,
        time=time[taken],
        kind=kind[taken],
        since=np.where(is_copy, time[taken], since[taken]),
        earliest=np.where(is_span, earliest, time)[taken],
        failures=(np.where(is_span, count, 1.0) * (kind == CORRECTIVE))[taken],
        size=size,
        in_service=in_service,
        installed_on=column("installed_on", np.nan)[first] if records.timeline else None,
    )


def _entries(stated: Array, first: Mask) -> Array:
    """Return each row's age at entry. A row that gives none has the earliest of its system's."""
    of_system = np.fmin.reduceat(stated, np.flatnonzero(first))
    return np.nan_to_num(np.where(np.isnan(stated), of_system[np.cumsum(first) - 1], stated))


def _stretches(log: _Log) -> tuple[Mask, Array]:
    """Return the rows that close a stretch of watched time, and the age at which each began."""
    is_start, is_end = log.kind == _START, log.kind == END
    follows_end = np.roll(is_end, 1) & ~log.first
    entered_later = (log.entry > np.roll(log.entry, 1)) & (log.entry >= log.previous_time)
    opens = is_start | (follows_end & entered_later)
    balance = log.running_sum(opens.astype(np.intp) - is_end)
    # A system is watched from its entry on, unless `start` rows account for all its windows.
    has_start = log.by_system(np.logical_or, is_start)
    is_open_at_first = ~has_start | (log.by_system(np.minimum, balance) < 0)
    open_after = balance + is_open_at_first
    open_during = open_after + is_end
    _check_windows(log, open_during, open_after)

    # Where one window starts as another ends, the two rows cancel out.
    is_last = np.r_[log.first[1:], True]
    kept = (~is_start | is_last) & ~(is_end & (open_after > 0))
    is_marker = kept | (is_start & (open_after == 1))
    marker_before = np.maximum.accumulate(np.where(is_marker, np.arange(len(kept)), -1))
    marker_before = np.r_[-1, marker_before[:-1]]
    has_marker = (marker_before >= 0) & (log.system[marker_before] == log.system)
    since = np.where(has_marker, log.time[marker_before], 0.0)
    since = np.where(is_start & (open_after == 1), log.time, since)
    return kept, np.minimum(np.maximum(since, log.entry), log.time)


def _window_starts(log: _Log, kept: Mask, since: Array) -> Array:
    """Return for each row that is kept the age at which its window opened."""
    rows = np.flatnonzero(kept)
    opens = (np.diff(log.system[rows], prepend=-1) > 0) | (since[rows] > np.roll(log.time[rows], 1))
    starts = np.zeros(len(kept))
    starts[rows] = since[rows][opens][np.cumsum(opens) - 1]
    return starts


def _check_windows(log: _Log, open_during: Ints, open_after: Ints) -> None:
    """Refuse events that lie in no window, windows that overlap, and entries that go back."""
    is_last_at_time = np.r_[log.first[1:] | (np.diff(log.time) > 0), True]
    is_outside = open_during < 1
    faults = is_outside | ((open_after > 1) & is_last_at_time)
    faults |= ~log.first & (log.entry < np.roll(log.entry, 1)) & (log.time > log.previous_time)
    if not faults.any():
        return
    row = int(faults.argmax())
    place, system = log.describe(row)
    time = log.time[row]
    if open_after[row] > 1:
        problem = (
            f"has a `start` by {time:g} while it is already under watch.\n"
            "End each window before the next starts, and give different systems different names."
        )
    elif not is_outside[row]:
        problem = "has an earlier `entry` here than on the row before. Give it one age at entry."
    elif log.first[row]:
        problem = f"has an event at {time:g}, before its first `start`. Correct one of the two."
    elif time > log.time[row - 1]:
        problem = (
            f"has an event at {time:g}, after its end at {log.time[row - 1]:g} "
            f"({log.describe(row - 1)[0]}).\nCorrect one of the two times. If the watch was taken "
            "up again, add a `start` row for that age."
        )
    else:
        problem = (
            f"has a second end ({log.describe(row - 1)[0]}).\n"
            "Keep one, or give different systems different names."
        )
    raise InputError(f"{place}: system {system} {problem}")
