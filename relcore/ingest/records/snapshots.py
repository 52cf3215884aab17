"""Turning snapshots, which list the units again on each date, into one life for each unit.

Of a unit's rows, only three matter: its first, its first failure and its last. These are found a
file at a time, so that memory grows with the units and not with the rows.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from relcore.ingest.parts import Part
from relcore.ingest.records.dataset_log import DatasetLog
from relcore.ingest.records.joined import numeric_columns
from relcore.ingest.records.rows import Rows
from relcore.ingest.values.date_text import as_date
from relcore.samples.arrays import Array, Ints, Mask


class _Least:
    """Each unit's row with the least key so far. Complex keys sort by their real part first."""

    def __init__(self) -> None:
        self.key = np.empty(0, complex)
        self.origin: Ints = np.empty(0, np.intp)

    def add(self, n_units: int, unit: Ints, key: NDArray[np.complexfloating], origin: Ints) -> None:
        n_new = n_units - len(self.key)
        self.key = np.r_[self.key, np.full(n_new, np.inf)]
        self.origin = np.r_[self.origin, np.full(n_new, -1)]
        np.minimum.at(self.key, unit, key)
        is_least = key == self.key[unit]
        self.origin[unit[is_least]] = origin[is_least]


def deciding_rows(parts: Sequence[Part], as_of: float | None, log: DatasetLog) -> Ints:
    """Return the origins of each unit's first row, first failure and last row by `as_of`."""
    names = pa.array([], pa.string())
    first, failure, last = _Least(), _Least(), _Least()
    for index, part in enumerate(parts):
        table = part.table(["unit"])
        columns = numeric_columns(table)
        unit, names = _numbered(table["unit"], names)
        is_known = np.floor(columns["date"]) <= (np.inf if as_of is None else as_of)
        if as_of is not None and (n_later := np.count_nonzero(~is_known)):
            log.leave_out_of(index, f"dated after {as_date(as_of)}", int(n_later))
        key = columns["date"] + 1j * columns.get("time", 0.0)
        origin = log.starts[index] + np.arange(len(unit))
        failed = is_known & (columns["status"] == 1)
        first.add(len(names), unit[is_known], key[is_known], origin[is_known])
        failure.add(len(names), unit[failed], key[failed], origin[failed])
        last.add(len(names), unit[is_known], -key[is_known], origin[is_known])
    origins = np.unique(np.r_[first.origin, failure.origin, last.origin])
    return origins[origins >= 0]


def _numbered(units: pa.ChunkedArray, names: pa.Array) -> tuple[Ints, pa.Array]:
    """Return each row's index into the names of the units so far, and those names."""
    column = units.unify_dictionaries().combine_chunks()
    index = pc.index_in(column.dictionary, names).fill_null(-1).to_numpy().astype(np.intp)
    is_new = index < 0
    index[is_new] = len(names) + np.arange(np.count_nonzero(is_new))
    all_names = pa.concat_arrays([names, column.dictionary.filter(is_new)])
    return index[column.indices.to_numpy()], all_names


def lives(rows: Rows, log: DatasetLog) -> Rows:
    """Return a life for each unit: in ages if there is a meter, and otherwise in dates."""
    unit, date = rows.labels["unit"].codes, rows.numbers["date"]
    failed, meter = rows.numbers["status"] == 1, np.nan_to_num(rows.column("time"))
    first = rows.take(_first_of_each(unit, meter, date))
    last = rows.take(_first_of_each(unit, -meter, -date))
    sign = np.where(failed, 1.0, -1.0)
    end = rows.take(_first_of_each(unit, sign * meter, sign * date, ~failed))

    failed, ended_on = end.numbers["status"] == 1, end.numbers["date"]
    works_again = failed & (last.numbers["date"] > ended_on) & (last.numbers["status"] == 0)
    if works_again.any():
        log.warn(
            f"{works_again.sum():,} of the failed units are later listed as working. A life ends "
            "at its first failure; for systems that are repaired, use events."
        )
    if "time" in rows.numbers:
        in_service = ~failed & (ended_on >= np.floor(date.max()))
        aged = end.only_numbers(
            entry=first.numbers["time"],
            time=end.numbers["time"],
            status=failed.astype(float),
            in_service=in_service.astype(float),
            observed_from=first.numbers["date"],
            removed_on=ended_on,
        )
        return log.without_bad(
            aged,
            aged.numbers["time"] < aged.numbers["entry"],
            "unit",
            "has a lower meter here than in its first row",
            "Correct it. If the meter was reset, add the earlier reading to the later ones.",
        )
    if "installed_on" not in rows.numbers:
        log.warn(
            "there is no meter and no date of installation, so each unit counts as new in its "
            "first row. For those that were already in service, the ages are too low."
        )
    return end.only_numbers(
        installed_on=first.numbers.get("installed_on", first.numbers["date"]),
        observed_from=first.numbers["date"],
        failed_on=np.where(failed, ended_on, np.nan),
        removed_on=np.where(failed, np.nan, ended_on),
    )


def _first_of_each(unit: Ints, *keys: Array | Mask) -> Ints:
    """Return each unit's first row in the order of the keys, of which the last matters most."""
    order = np.lexsort((*keys, unit))
    return order[np.diff(unit[order], prepend=-1) > 0]
