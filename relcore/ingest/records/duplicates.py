"""Units that have more than one row, as when monthly exports overlap."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relcore.errors import InputError, quoted
from relcore.ingest import cells
from relcore.samples.arrays import Array, Ints, Mask

MOST_LISTED = 3


def superseded(units: pa.DictionaryArray, among: Mask | None) -> tuple[Ints, Ints]:
    """The rows whose unit has a later row, and its last row. A row with no unit has none."""
    codes = units.indices.to_numpy()
    last = np.zeros(len(units.dictionary), np.intp)
    np.maximum.at(last, codes, np.arange(len(codes)) * (1 if among is None else among))
    unknown = cells.mask(
        pc.is_in(pc.utf8_lower(units.dictionary), pa.array([*cells.EMPTY_WORDS, "?", "unknown"]))
    )
    rows = np.flatnonzero((last[codes] != np.arange(len(codes))) & ~unknown[codes])
    rows = rows if among is None else rows[among[rows]]
    return rows, last[codes[rows]]


def repeated_events(keys: Sequence[Array | Ints], part: Ints) -> tuple[Ints, Ints]:
    """The rows of an event that a later file has too, and a row of it there. One file may list two events at once."""
    event = np.unique(np.nan_to_num(np.column_stack(keys), nan=-1.0), axis=0, return_inverse=True)[
        1
    ]
    last = np.zeros(event.max() + 1, np.intp)
    np.maximum.at(last, event, np.arange(len(event)))
    rows = np.flatnonzero(part < part[last[event]])
    return rows, last[event[rows]]


def refusal(
    units: pa.DictionaryArray, rows: Ints, last: Ints, place: Callable[[int], str], cure: str
) -> InputError:
    pairs = zip(rows[:MOST_LISTED].tolist(), last.tolist(), strict=False)
    lines = [
        f"{place(again)}: unit {quoted(units[row].as_py())} is also at {place(row)}."
        for row, again in pairs
    ]
    lines += [f"In all, {len(rows):,} rows repeat a unit."] * (len(rows) > 1)
    return InputError("\n".join([*lines, cure]))


def doubts(
    column: Mapping[str, Array], rows: Ints, last: Ints, place: Callable[[int], str]
) -> Iterator[str]:
    """Files are read in the order of their names, in which jan.csv comes after feb.csv."""
    backwards = np.zeros(len(rows), bool)
    for role in ("time", "lower", "status"):
        backwards |= column[role][rows] > column[role][last] if role in column else False
    for role in ("failed_on", "removed_on", "upper"):
        backwards |= (
            ~np.isnan(column[role][rows]) & np.isnan(column[role][last])
            if role in column
            else False
        )
    if backwards.any():
        first = backwards.argmax()
        yield (
            f"for {backwards.sum():,} units, keep_last drops a failure, a removal or a greater age, as "
            f"{place(last[first])} replaces {place(rows[first])}. List the files in `path` from oldest to newest."
        )


def repeated_counts(tables: Sequence[pa.Table], names: Sequence[str]) -> Iterator[tuple[int, str]]:
    """A warning for each file that has rows of an earlier one. Nothing in a row of counts says whether it is new."""
    seen: dict[tuple[object, ...], int] = {}
    for place, table in enumerate(tables):
        rows = zip(
            *(table[name].to_pylist() for name in sorted(table.column_names, key=str.casefold)),
            strict=True,
        )
        if earlier := [first for row in rows if (first := seen.setdefault(row, place)) < place]:
            again = f"{len(earlier):,} of its rows repeat those of earlier files, such as {names[earlier[0]]}"
            yield place, f"{again}, and count again. If the exports overlap, keep only the newest."
