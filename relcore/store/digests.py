"""The digests that seal results, runs and attempts. docs/audit.md gives the recipe, which may never
change.
"""

import hashlib
import json
import zlib
from collections.abc import Mapping, Sequence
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

    @cached_property
    def _pieces(self) -> dict[str, list[str]]:
        """Return each part as pieces of JSON: a record's fields, a list's rows, or one value."""
        pieces = {}
        for name, part in sorted(self.parts.items()):
            if isinstance(part, Mapping):
                pieces[name] = [f"{_encode(key)}:{_encode(part[key])}" for key in sorted(part)]
            elif isinstance(part, list):
                pieces[name] = list(map(_encode, part))
            else:
                pieces[name] = [_encode(part)]
        return pieces

    @property
    def text(self) -> str:
        """Return the canonical JSON, joined from the pieces so that no row is encoded twice."""
        members = []
        for name, pieces in self._pieces.items():
            value = ",".join(pieces)
            if isinstance(self.parts[name], Mapping):
                value = "{" + value + "}"
            elif isinstance(self.parts[name], list):
                value = "[" + value + "]"
            members.append(f"{_encode(name)}:{value}")
        return "{" + ",".join(members) + "}"

    @cached_property
    def sha256(self) -> str:
        return hashlib.sha256(self.text.encode()).hexdigest()

    @cached_property
    def checks(self) -> dict[str, str]:
        """Return the checksums of each part's pieces, end to end.

        The digest shows that something has changed; these only say where.
        """
        return {
            name: "".join(f"{zlib.crc32(piece.encode()):08x}" for piece in pieces)
            for name, pieces in self._pieces.items()
        }


def sealed_result(method: str, rows: Mapping[str, Sequence[Row]]) -> Sealed:
    """Seal a result's rows by view. Empty views are left out, so a new view changes no digest."""
    views = {view: list(view_rows) for view, view_rows in rows.items() if view_rows}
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
