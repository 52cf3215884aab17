"""Degradation paths, as increments between readings."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relcore.errors import InputError, quoted
from relcore.samples.arrays import Array, Ints
from relcore.samples.records import Records, ranked


@dataclass(frozen=True)
class Paths:
    """A row for each reading after time 0, sorted by unit and time, with the reading before it."""

    unit: Ints
    names: Sequence[str]
    start: Array
    end: Array
    before: Array
    value: Array
    row: Ints
    """In the data set."""
    initial: float

    @property
    def last(self) -> Ints:
        """Each unit's last row."""
        return np.flatnonzero(np.diff(self.unit, append=-1) != 0)


def paths(records: Records, rows: Ints, initial: float | None) -> Paths:
    """An empty value is a missed reading. A unit with no reading at time 0 starts from `initial`."""
    rows = rows[~np.isnan(records.numbers["value"][rows])]
    units = ranked(records.labels["unit"], rows)
    order = np.lexsort((records.numbers["time"][rows], units.codes))
    rows, unit = rows[order], units.codes[order]
    time, value = records.numbers["time"][rows], records.numbers["value"][rows]
    again = (np.diff(unit, prepend=-1) == 0) & (np.diff(time, prepend=-1) == 0)
    for place in np.flatnonzero(again & (np.diff(value, prepend=0) != 0))[:1]:
        raise InputError(
            f"{records.place(rows[place])}: unit {quoted(units.names[unit[place]])} reads {value[place]:g} at time "
            f"{time[place]:g}, but also {value[place - 1]:g} ({records.place(rows[place - 1])}).\n"
            "Keep one reading, or give different units different names."
        )
    rows, unit, time, value = (column[~again] for column in (rows, unit, time, value))
    if initial is None:
        initial = float(value[time == 0].mean()) if (time == 0).any() else 0.0
    first, later = np.diff(unit, prepend=-1) > 0, time > 0
    start, before = (
        np.where(first, 0.0, np.roll(time, 1)),
        np.where(first, initial, np.roll(value, 1)),
    )
    used, unit = np.unique(unit[later], return_inverse=True)
    names = [units.names[code] for code in used.tolist()]
    return Paths(
        unit, names, start[later], time[later], before[later], value[later], rows[later], initial
    )
