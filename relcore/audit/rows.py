"""Names the rows that differ from those that were sealed."""

from collections.abc import Iterator, Mapping, Sequence

from relcore.errors import printable
from relcore.store.digests import CHECK_LENGTH, Row, Sealed

_NAMING = (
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


def row_name(row: Row) -> str:
    parts = [str(row[column]) for column in _NAMING if row.get(column)]
    parts += [f"at {row['at_value']}"] if row.get("at_value") is not None else []
    return printable(", ".join(parts))


def row_faults(
    sealed: Sealed, checks: Mapping[str, str], positions: Mapping[str, Sequence[object]]
) -> Iterator[str]:
    """`checks` are those that were stored with the rows, and `positions` the rows' numbers in each table."""
    for part in sorted({*checks, *sealed.checks}, key=str):
        before, now = _split(checks.get(part, "")), _split(sealed.checks.get(part, ""))
        rows = sealed.parts.get(part, [])
        if isinstance(rows, Mapping):
            pairs = zip(sorted(rows), before, now, strict=False)
            yield from (f"its {field} was changed" for field, old, new in pairs if old != new)
        elif part in positions:
            expected = dict(enumerate(before))
            for position, row, check in zip(positions[part], rows, now, strict=True):
                if (old := expected.pop(position, None)) != check:  # type: ignore[call-overload]
                    yield f"row {position} of its {part} ({row_name(row)}) was {'changed' if old else 'added'}"
            yield from (f"row {position} of its {part} was removed" for position in expected)
        elif before != now:
            subject = {
                "previous": "the digest of the run before it",
                "attempt": "the attempt that published it",
            }
            yield f"{subject.get(part, f'its {printable(str(part))}')} was changed or removed"


def _split(checks: object) -> list[str]:
    text = str(checks)
    return [text[start : start + CHECK_LENGTH] for start in range(0, len(text), CHECK_LENGTH)]
