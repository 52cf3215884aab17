"""Finding units, events and counts that are in a data set twice, as when exports overlap."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relcore.errors import InputError, quoted
from relcore.ingest.formats import cells
from relcore.ingest.parts import Part
from relcore.ingest.records.dataset_log import DatasetLog
from relcore.ingest.records.joined import JoinedParts
from relcore.ingest.settings import Reading, Spelling
from relcore.samples.arrays import Ints, Mask
from relcore.samples.groups import lookalikes

MOST_LISTED = 3
MOST_UNITS_COMPARED = 200_000
"""With more units than this, their names are not searched for lookalikes."""

_NO_SERIAL_NUMBER = (*cells.EMPTY_WORDS, "?", "unknown")


def distinct_rows(
    joined: JoinedParts, as_of: float | None, reading: Reading, spell: Spelling, log: DatasetLog
) -> Ints | None:
    """Return the rows that no later row repeats, or None if that is all of them.

    A repeat is an error unless the settings say to keep the last. For dated records, `as_of` is the
    day on which they are taken to be known.
    """
    keep_last = reading.duplicates == "keep_last"
    has_units = any("unit" in part.reading_log["roles"] for part in joined.parts)
    if reading.kind == "events":
        if len(joined.parts) == 1:
            return None
        repeated = _repeated_events(joined, keep_last, spell)
        reason = "repeated in a later file"
    elif reading.kind == "lifetimes" and has_units:
        repeated = _repeated_units(joined, as_of, keep_last, spell, log)
        reason = "replaced by a later row of their unit"
    elif keep_last:
        raise InputError(
            f"{joined.parts[0].name}: {spell('duplicates')} needs a `unit` column. "
            f"Name it in {spell('columns')}."
        )
    else:
        return None
    if not len(repeated):
        return None
    log.leave_out(reason, joined.part_of(repeated))
    return np.setdiff1d(np.arange(joined.size), repeated, assume_unique=True)


def warn_of_repeated_counts(parts: Sequence[Part], log: DatasetLog) -> None:
    """Warn of each file of counts that has rows of an earlier file.

    They are not dropped, since nothing in a row of counts says whether it is new.
    """
    first_part_by_row: dict[tuple[object, ...], int] = {}
    for index, part in enumerate(parts):
        table = part.table(part.reading_log["labels"])
        columns = [table[name].to_pylist() for name in sorted(table.column_names, key=str.casefold)]
        earlier_parts = []
        for row in zip(*columns, strict=True):
            first_part = first_part_by_row.setdefault(row, index)
            if first_part < index:
                earlier_parts.append(parts[first_part])
        if earlier_parts:
            log.warn(
                f"{len(earlier_parts):,} of its rows repeat those of earlier files, such as "
                f"{earlier_parts[0].name}, and count again. "
                "If the exports overlap, keep only the newest.",
                part=index,
            )


def _repeated_units(
    joined: JoinedParts, as_of: float | None, keep_last: bool, spell: Spelling, log: DatasetLog
) -> Ints:
    """Return the rows of lifetimes whose unit has a later row."""
    units = joined.label_array("unit")
    if len(units.dictionary) <= MOST_UNITS_COMPARED:
        log.warn(*lookalikes("unit", units.dictionary.to_pylist()))
    was_known = None
    if keep_last and as_of is not None:
        # A row from after that day replaces none that was known then.
        was_known = joined.numbers()["installed_on"] < as_of + 1
    rows, last_rows = _superseded(units, was_known)
    if len(rows):
        if not keep_last:
            raise _repeated_units_error(joined, units, rows, last_rows, spell)
        log.warn(*_wrong_order_warnings(joined, rows, last_rows))
    return rows


def _superseded(units: pa.DictionaryArray, among: Mask | None) -> tuple[Ints, Ints]:
    """Return the rows whose unit has a later row, and that unit's last row for each of them.

    Only the rows in `among` count, if it is given. A row with no serial number repeats no other.
    """
    codes = units.indices.to_numpy()
    all_rows = np.arange(len(codes))
    last_row_of_unit = np.zeros(len(units.dictionary), np.intp)
    np.maximum.at(last_row_of_unit, codes, all_rows if among is None else all_rows * among)
    is_unnamed = pc.is_in(pc.utf8_lower(units.dictionary), pa.array(_NO_SERIAL_NUMBER))
    is_superseded = (last_row_of_unit[codes] != all_rows) & ~cells.as_mask(is_unnamed)[codes]
    if among is not None:
        is_superseded &= among
    rows = np.flatnonzero(is_superseded)
    return rows, last_row_of_unit[codes[rows]]


def _repeated_units_error(
    joined: JoinedParts, units: pa.DictionaryArray, rows: Ints, last_rows: Ints, spell: Spelling
) -> InputError:
    """Return an error that names the first few repeated units, with both of their lines."""
    shown = zip(rows[:MOST_LISTED].tolist(), last_rows[:MOST_LISTED].tolist(), strict=True)
    lines = [
        f"{joined.place(last_row)}: unit {quoted(units[row].as_py())} "
        f"is also at {joined.place(row)}."
        for row, last_row in shown
    ]
    if len(rows) > 1:
        lines.append(f"In all, {len(rows):,} rows repeat a unit.")
    lines.append(
        f"To keep each unit's last row, set {spell('duplicates')} to keep_last. If that column "
        f"holds no serial numbers, write `unit: null` in {spell('columns')}."
    )
    return InputError("\n".join(lines))


def _wrong_order_warnings(joined: JoinedParts, rows: Ints, last_rows: Ints) -> Iterator[str]:
    """Warn if a row that is dropped looks newer than the row that replaces it.

    Files are read in the order of their names, in which jan.csv comes after feb.csv.
    """
    columns = joined.numbers()
    looks_newer = np.zeros(len(rows), bool)
    for role in ("time", "lower", "status"):
        if role in columns:
            looks_newer |= columns[role][rows] > columns[role][last_rows]
    for role in ("failed_on", "removed_on", "upper"):
        if role in columns:
            looks_newer |= ~np.isnan(columns[role][rows]) & np.isnan(columns[role][last_rows])
    if looks_newer.any():
        first = looks_newer.argmax()
        yield (
            f"for {looks_newer.sum():,} units, keep_last drops a failure, a removal or a greater "
            f"age, as {joined.place(last_rows[first])} replaces {joined.place(rows[first])}. "
            "List the files in `path` from oldest to newest."
        )


def _repeated_events(joined: JoinedParts, keep_last: bool, spell: Spelling) -> Ints:
    """Return the rows of events that a later file has too.

    Equal rows within one file are not repeats, since a system may have two events at once.
    """
    columns = joined.numbers()
    events = joined.labels("event")
    when = columns["date"] if "date" in columns else columns["time"]
    keys = np.column_stack([when, joined.labels("system").codes, events.codes])
    # NaN is not equal to itself, so a missing date needs a stand-in.
    _, key_of_row = np.unique(np.nan_to_num(keys, nan=-1.0), axis=0, return_inverse=True)
    all_rows = np.arange(joined.size)
    last_row_of_key = np.zeros(key_of_row.max() + 1, np.intp)
    np.maximum.at(last_row_of_key, key_of_row, all_rows)
    last_rows = last_row_of_key[key_of_row]
    part_of_row = joined.part_of(all_rows)
    rows = np.flatnonzero(part_of_row < part_of_row[last_rows])

    # Each export may well list a system's start or end again, which is no error.
    event_names = np.array(events.names)[events.codes[rows]]
    repairs = rows[np.isin(event_names, ["corrective", "preventive"])]
    if len(repairs) and not keep_last:
        row = repairs[0]
        raise InputError(
            f"{joined.place(last_rows[row])}: this event is also at {joined.place(row)}; "
            f"{len(repairs):,} repeat in all.\n"
            f"If the exports overlap, set {spell('duplicates')} to keep_last."
        )
    return rows
