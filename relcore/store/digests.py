"""The digests that seal results, runs and attempts. docs/audit.md gives the recipe, which may never
change.
"""

import hashlib
import json
import struct
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

Row = Mapping[str, Any]

CHECK_LENGTH = 8
"""The number of hexadecimal digits in one piece's CRC-32."""

# The first format had these parts of a run, so its digest covers them even when they are empty.
_ALWAYS_COVERED = ("inputs", "results")

# The same text as relcore.files.canonical, but it also takes what only a damaged store can hold.
_encode = json.JSONEncoder(sort_keys=True, separators=(",", ":"), default=repr).encode


@dataclass(frozen=True)
class Sealed:
    """A JSON document that is known by its SHA-256."""

    parts: Mapping[str, Any]

    def _chunks(self, checks: dict[str, list[str]]) -> Iterator[str]:
        """Yield the canonical JSON bit by bit, and note each piece's checksum under its part."""
        yield "{"
        for index, (name, part) in enumerate(sorted(self.parts.items())):
            opening, closing = _brackets(part)
            yield f"{',' if index else ''}{_encode(name)}:{opening}"
            checks[name] = []
            for pieces in _pieces(part):
                yield ("," if checks[name] else "") + ",".join(pieces)
                sums = list(map(zlib.crc32, map(str.encode, pieces)))
                checks[name].append(struct.pack(f">{len(sums)}I", *sums).hex())
            yield closing
        yield "}"

    @property
    def text(self) -> str:
        """Return the canonical JSON."""
        return "".join(self._chunks({}))

    @cached_property
    def _seal(self) -> tuple[str, dict[str, str]]:
        digest = hashlib.sha256()
        checks: dict[str, list[str]] = {}
        for chunk in self._chunks(checks):
            digest.update(chunk.encode())
        return digest.hexdigest(), {name: "".join(texts) for name, texts in checks.items()}

    @property
    def sha256(self) -> str:
        return self._seal[0]

    @property
    def checks(self) -> dict[str, str]:
        """Return the checksums of each part's pieces, end to end.

        The digest shows that something has changed; these only say where.
        """
        return self._seal[1]


def _brackets(part: Any) -> tuple[str, str]:
    if isinstance(part, Mapping):
        return "{", "}"
    return ("[", "]") if isinstance(part, list) or hasattr(part, "json_texts") else ("", "")


def _pieces(part: Any) -> Iterator[list[str]]:
    """Yield batches of a part's pieces of JSON: a record's fields, a view's rows, or one value."""
    if isinstance(part, Mapping):
        yield [f"{_encode(key)}:{_encode(part[key])}" for key in sorted(part)]
    elif isinstance(part, list):
        yield list(map(_encode, part))
    elif hasattr(part, "json_texts"):  # These are ColumnRows, whose module needs NumPy.
        yield from part.json_texts(_encode)
    else:
        yield [_encode(part)]


def sealed_result(method: str, rows: Mapping[str, Sequence[Row]]) -> Sealed:
    """Seal a result's rows by view. Empty views are left out, so a new view changes no digest."""
    views = {view: view_rows for view, view_rows in rows.items() if view_rows}
    return Sealed({"method": method, **views})


def sealed_run(
    record: Row, rows: Mapping[str, Sequence[Row]], previous: str | None, attempt: str | None
) -> Sealed:
    """Seal a run, with the digests of the run before it and of the attempt that made it.

    What the first format lacked is left out where it is empty, so that one recipe serves every run.
    """
    parts: dict[str, Any] = {"previous": previous, "run": dict(record)}
    for name, part_rows in rows.items():
        if part_rows or name in _ALWAYS_COVERED:
            parts[name] = list(part_rows)
    if attempt:
        parts["attempt"] = attempt
    return Sealed(parts)


def sealed_attempt(record: Row, previous: str | None) -> Sealed:
    """Seal an attempt, with the digest of the attempt before it."""
    return Sealed({"previous": previous, "attempt": dict(record)})
