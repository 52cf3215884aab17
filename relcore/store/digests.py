"""The digests that seal results, runs and attempts. docs/audit.md gives the recipe, which may never change."""

import hashlib
import json
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

Row = Mapping[str, Any]

CHECK_LENGTH = 8

# The same text as relcore.files.canonical, but it also takes what only a damaged store can hold.
_encode = json.JSONEncoder(sort_keys=True, separators=(",", ":"), default=repr).encode


@dataclass(frozen=True)
class Sealed:
    """A JSON document that is known by its SHA-256."""

    parts: Mapping[str, Any]

    @cached_property
    def _pieces(self) -> dict[str, list[str]]:
        """A list's rows, or a record's fields, each as JSON."""
        pieces = {}
        for name, part in sorted(self.parts.items()):
            if isinstance(part, Mapping):
                pieces[name] = [f"{_encode(key)}:{_encode(part[key])}" for key in sorted(part)]
            else:
                pieces[name] = list(map(_encode, part if isinstance(part, list) else [part]))
        return pieces

    @property
    def text(self) -> str:
        def joined(name: str) -> str:
            part, inner = self.parts[name], ",".join(self._pieces[name])
            return (
                f"{{{inner}}}"
                if isinstance(part, Mapping)
                else f"[{inner}]"
                if isinstance(part, list)
                else inner
            )

        return "{" + ",".join(f"{_encode(name)}:{joined(name)}" for name in self._pieces) + "}"

    @cached_property
    def sha256(self) -> str:
        return hashlib.sha256(self.text.encode()).hexdigest()

    @cached_property
    def checks(self) -> dict[str, str]:
        """A short checksum of each piece. The digest shows that something has changed; these only say where."""
        return {
            name: "".join(f"{zlib.crc32(piece.encode()):08x}" for piece in pieces)
            for name, pieces in self._pieces.items()
        }


def sealed_result(method: str, rows: Mapping[str, Sequence[Row]]) -> Sealed:
    return Sealed(
        {"method": method, **{view: list(found) for view, found in rows.items() if found}}
    )


def sealed_run(
    record: Row, rows: Mapping[str, Sequence[Row]], previous: str | None, attempt: str | None
) -> Sealed:
    """What the first format lacked is left out where it is empty, so that one recipe serves every run."""
    parts = {
        name: list(found) for name, found in rows.items() if found or name in ("inputs", "results")
    }
    return Sealed(
        {"previous": previous, "run": dict(record), **parts}
        | ({"attempt": attempt} if attempt else {})
    )


def sealed_attempt(record: Row, previous: str | None) -> Sealed:
    return Sealed({"previous": previous, "attempt": dict(record)})
