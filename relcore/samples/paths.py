"""Degradation paths, as increments between readings."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relcore.errors import InputError, quoted
from relcore.samples.arrays import Array, Ints
from relcore.samples.records import Labels, Records, ranked


@dataclass(frozen=True)
class Paths:
    """The increments of some units, with a row for each reading after time 0.

    The rows are sorted by unit and time. In each, a unit went from the level `before` at the time
    `start` to the level `value` at the time `end`.
    """

    unit: Ints
    """Each row's unit, as an index into `names`."""
    names: Sequence[str]
    start: Array
    end: Array
    before: Array
    value: Array
    row: Ints
    """Each reading's row in the data set."""
    initial: float
    """The level from which a unit starts if it has no reading at time 0."""
    starting_levels: Array
    """The readings at time 0, unless the user has given the level then."""

    @property
    def first(self) -> Ints:
        """Return the index of each unit's first row."""
        return np.flatnonzero(np.diff(self.unit, prepend=-1) != 0)

    @property
    def last(self) -> Ints:
        """Return the index of each unit's last row."""
        return np.flatnonzero(np.diff(self.unit, append=-1) != 0)


def paths(records: Records, rows: Ints, initial: float | None) -> Paths:
    """Return the paths in these rows of a `degradation` data set.

    A unit with no reading at time 0 starts from `initial`. By default that is the mean of the
    other units' readings at time 0, or 0 if there are none.
    """
    rows, units = _distinct_readings(records, rows)
    time = records.numbers["time"][rows]
    value = records.numbers["value"][rows]
    at_zero = value[time == 0] if initial is None else np.empty(0)
    if initial is None:
        initial = float(at_zero.mean()) if len(at_zero) else 0.0

    is_first = np.diff(units.codes, prepend=-1) > 0
    previous_time = np.where(is_first, 0.0, np.roll(time, 1))
    previous_value = np.where(is_first, initial, np.roll(value, 1))

    # A unit that was read only at time 0 has no increment, and is left out.
    later = time > 0
    used_codes, unit = np.unique(units.codes[later], return_inverse=True)
    return Paths(
        unit,
        names=[units.names[code] for code in used_codes.tolist()],
        start=previous_time[later],
        end=time[later],
        before=previous_value[later],
        value=value[later],
        row=rows[later],
        initial=initial,
        starting_levels=at_zero,
    )


def _distinct_readings(records: Records, rows: Ints) -> tuple[Ints, Labels]:
    """Return the rows sorted by unit and time, and their units.

    An empty value is a missed reading, and is dropped. So is a repeated reading, unless it
    contradicts the first, which is an error.
    """
    rows = rows[~np.isnan(records.numbers["value"][rows])]
    units = ranked(records.labels["unit"], rows)
    order = np.lexsort((records.numbers["time"][rows], units.codes))
    rows = rows[order]
    unit = units.codes[order]
    time = records.numbers["time"][rows]
    value = records.numbers["value"][rows]

    repeated = (np.diff(unit, prepend=-1) == 0) & (np.diff(time, prepend=-1) == 0)
    contradicts = repeated & (np.diff(value, prepend=0) != 0)
    if contradicts.any():
        second = int(contradicts.argmax())
        first = second - 1
        raise InputError(
            f"{records.place(rows[second])}: unit {quoted(units.names[unit[second]])} "
            f"reads {value[second]:g} at time {time[second]:g}, "
            f"but also {value[first]:g} ({records.place(rows[first])}).\n"
            "Keep one reading, or give different units different names."
        )
    return rows[~repeated], Labels(unit[~repeated], units.names)
