"""Names the rows that differ from those that were sealed."""

from collections.abc import Iterator, Mapping, Sequence

from relcore.errors import printable
from relcore.store.digests import CHECK_LENGTH, Row, Sealed

_NAMING_COLUMNS = (
    "analysis",
    "dataset",
    "path",
    "group_key",
    "model",
    "quantity",
    "item",
    "parameter",
    "other_parameter",
)
_CHAIN_LINKS = {
    "previous": "the digest of the run before it",
    "attempt": "the attempt that published it",
}


def row_name(row: Row) -> str:
    """Return the cells by which a reader can find a row, such as its group and model."""
    parts = [str(row[column]) for column in _NAMING_COLUMNS if row.get(column)]
    if row.get("at_value") is not None:
        parts.append(f"at {row['at_value']}")
    return printable(", ".join(parts))


def row_faults(
    sealed: Sealed, checks: Mapping[str, str], positions: Mapping[str, Sequence[object]]
) -> Iterator[str]:
    """Yield a clause for each field or row of a run or result that has changed.

    `checks` holds the checksums that were stored with each part, and `positions` the numbers that
    the rows have in each part's table.
    """
    for part in sorted({*checks, *sealed.checks}, key=str):
        stored = _split(checks.get(part, ""))
        current = _split(sealed.checks.get(part, ""))
        content = sealed.parts.get(part, [])
        if isinstance(content, Mapping):
            for field, old, new in zip(sorted(content), stored, current, strict=False):
                if old != new:
                    yield f"its {field} was changed"
        elif part in positions:
            yield from _table_faults(part, content, positions[part], stored, current)
        elif stored != current:
            subject = _CHAIN_LINKS.get(part, f"its {printable(str(part))}")
            yield f"{subject} was changed or removed"


def _table_faults(
    part: str,
    rows: Sequence[Row],
    positions: Sequence[object],
    stored: Sequence[str],
    current: Sequence[str],
) -> Iterator[str]:
    """Yield a clause for each row whose current checksum is not that stored for its position."""
    unmatched: dict[object, str] = dict(enumerate(stored))
    for position, row, new in zip(positions, rows, current, strict=True):
        old = unmatched.pop(position, None)
        if old != new:
            change = "changed" if old else "added"
            yield f"row {position} of its {part} ({row_name(row)}) was {change}"
    for position in unmatched:
        yield f"row {position} of its {part} was removed"


def _split(checks: object) -> list[str]:
    """Return the separate checksums. A damaged store may hold something other than text."""
    text = str(checks)
    return [text[start : start + CHECK_LENGTH] for start in range(0, len(text), CHECK_LENGTH)]
