"""Finding units, events and counts that are in a data set twice, as when exports overlap."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relcore.errors import InputError, quoted
from relcore.ingest.dialect import Spelling
from relcore.ingest.formats import cells
from relcore.ingest.parts import Part
from relcore.ingest.records.dataset_log import DatasetLog
from relcore.ingest.records.joined import JoinedParts
from relcore.ingest.records.synonyms import names_role
from relcore.ingest.settings import Reading
from relcore.samples.arrays import Ints, Mask
from relcore.samples.groups import lookalikes

MOST_LISTED = 3
MOST_UNITS_COMPARED = 200_000
"""With more units than this, their names are not searched for lookalikes."""

_NO_SERIAL_NUMBER = (*cells.EMPTY_WORDS, "?", "unknown")


def repeated_rows(
    joined: JoinedParts, as_of: float | None, reading: Reading, spell: Spelling, log: DatasetLog
) -> Ints:
    """Return the rows that a later row repeats.

    A repeat is an error unless the settings say to keep the last. For dated records, `as_of` is the
    day on which they are taken to be known.
    """
    keep_last = reading.duplicates == "keep_last"
    has_units = any("unit" in part.reading_log["roles"] for part in joined.parts)
    repeated: Ints = np.empty(0, np.intp)
    if reading.kind == "events":
        if len(joined.parts) > 1:
            repeated = _repeated_events(joined, keep_last, spell, log)
            log.leave_out("repeated in a later file", repeated)
    elif reading.kind == "lifetimes" and reading.layout == "rows" and has_units:
        repeated = _repeated_units(joined, as_of, reading, spell, log)
        log.leave_out("replaced by a later row of their unit", repeated)
    elif keep_last:
        raise InputError(
            f"{joined.parts[0].name}: {spell('duplicates')} needs a `unit` column. "
            f"Name it in {spell('columns')}."
        )
    return repeated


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
    joined: JoinedParts, as_of: float | None, reading: Reading, spell: Spelling, log: DatasetLog
) -> Ints:
    """Return the rows of lifetimes whose unit has a later row."""
    keep_last = reading.duplicates == "keep_last"
    units = joined.label_array("unit")
    if len(units.dictionary) <= MOST_UNITS_COMPARED and not reading.register:
        log.warn(*lookalikes("unit", units.dictionary.to_pylist()))
    was_known = None
    if keep_last and as_of is not None and "installed_on" in joined.numbers():
        # A row from after that day replaces none that was known then.
        was_known = joined.numbers()["installed_on"] < as_of + 1
    rows, last_rows = _superseded(units, was_known)
    if not len(rows):
        return rows
    other_shape = _other_shape(joined, rows, last_rows, reading, spell)
    if not keep_last:
        cure = other_shape or (
            "If a unit's last row is its whole record from new, and replaces the others, set "
            f"{spell('duplicates')} to keep_last. If its rows are snapshots or episodes, set "
            f"{spell('layout')}; if they are spells to add up, use a `query`."
        )
        raise _repeated_units_error(units, rows, last_rows, cure, spell, log)
    if other_shape:
        log.warn(f"keep_last may be the wrong way to read these rows. {other_shape}")
    log.warn(*_wrong_order_warnings(joined, rows, last_rows, log))
    return rows


def _other_shape(
    joined: JoinedParts, rows: Ints, last_rows: Ints, reading: Reading, spell: Spelling
) -> str | None:
    """Return advice if the repeats seem to add to a unit's record, and not to replace it."""
    columns = joined.numbers()
    if "failed_on" in columns and reading.register:
        if (columns["failed_on"][rows] != columns["failed_on"][last_rows]).any():
            return "A unit that fails again is a repairable system: read the log as events."
    elif "time" in columns:
        if "entry" in columns and (columns["entry"][rows] < columns["entry"][last_rows]).any():
            return f"The rows look like episodes of a life: set {spell('layout')} to episodes."
        labels = joined.parts[0].reading_log["labels"]
        has_dates = any(names_role(label, "snapshots", "date") for label in labels)
        # An export of whole lives keeps its failed units, but snapshots drop them.
        in_last_file = np.arange(joined.size) >= joined.starts[-2]
        is_gone = (columns["status"] == 1) & ~in_last_file
        is_gone[rows] = False
        is_fleet_list = len(joined.parts) > 2 and 2 * len(rows) > joined.size and is_gone.any()
        if has_dates or is_fleet_list:
            return (
                f"The rows look like snapshots, which watch each unit from its first: set "
                f"{spell('layout')} to snapshots."
            )
    return None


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
    units: pa.DictionaryArray,
    rows: Ints,
    last_rows: Ints,
    cure: str,
    spell: Spelling,
    log: DatasetLog,
) -> InputError:
    """Return an error that names the first few repeated units, with both of their lines."""
    shown = zip(rows[:MOST_LISTED].tolist(), last_rows[:MOST_LISTED].tolist(), strict=True)
    lines = [
        f"{log.place(last_row)}: unit {quoted(units[row].as_py())} is also at {log.place(row)}."
        for row, last_row in shown
    ]
    if len(rows) > 1:
        lines.append(f"In all, {len(rows):,} rows repeat a unit.")
    lines.append(
        f"{cure} If each row is a different unit, write `unit: null` in {spell('columns')}."
    )
    return InputError("\n".join(lines))


def _wrong_order_warnings(
    joined: JoinedParts, rows: Ints, last_rows: Ints, log: DatasetLog
) -> Iterator[str]:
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
            f"age, as {log.place(last_rows[first])} replaces {log.place(rows[first])}. "
            "List the files in `path` from oldest to newest."
        )


def _repeated_events(
    joined: JoinedParts, keep_last: bool, spell: Spelling, log: DatasetLog
) -> Ints:
    """Return the rows of events that a later file has too.

    Equal rows within one file are not repeats, since a system may have two events at once.
    """
    columns = joined.numbers()
    events = joined.labels("event")
    when = [columns[role] for role in ("date", "time", "lower", "upper") if role in columns]
    keys = np.column_stack([*when, joined.labels("system").codes, events.codes])
    # NaN is not equal to itself, so a missing date needs a stand-in.
    _, key_of_row = np.unique(np.nan_to_num(keys, nan=-1.0), axis=0, return_inverse=True)
    all_rows = np.arange(joined.size)
    last_row_of_key = np.zeros(key_of_row.max() + 1, np.intp)
    np.maximum.at(last_row_of_key, key_of_row, all_rows)
    last_rows = last_row_of_key[key_of_row]
    part_of_row = log.part_of(all_rows)
    rows = np.flatnonzero(part_of_row < part_of_row[last_rows])

    # Each export may well list a system's start or end again, which is no error.
    event_names = np.array(events.names)[events.codes[rows]]
    repairs = rows[np.isin(event_names, ["corrective", "preventive"])]
    if len(repairs) and not keep_last:
        row = repairs[0]
        raise InputError(
            f"{log.place(last_rows[row])}: this event is also at {log.place(row)}; "
            f"{len(repairs):,} repeat in all.\n"
            f"If the exports overlap, set {spell('duplicates')} to keep_last."
        )
    return rows
