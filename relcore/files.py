"""Files that are named safely, written whole or not at all, and known by their content."""

import hashlib
import json
import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_PLAIN_NAME = re.compile(r"[a-z0-9_][a-z0-9_-]{0,79}", re.IGNORECASE | re.ASCII)
_RESERVED = {"estimates", "fits"}
PARTIAL = ".partial"


def file_stem(name: str) -> str:
    """A user's name as part of a path. A plain name stands for itself; any other gets a digest to keep it apart."""
    if _PLAIN_NAME.fullmatch(name) and name.casefold() not in _RESERVED:
        return name
    return f"{re.sub(r'[^A-Za-z0-9]+', '_', name)[:60]}-{digest(name)[:8]}"


def canonical(value: object) -> str:
    return json.dumps(value, sort_keys=True, separators=(",", ":"), allow_nan=False)


def digest(value: object) -> str:
    return hashlib.sha256(canonical(value).encode()).hexdigest()


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def replacing(path: Path, durable: bool = False) -> Iterator[Path]:
    """Yields a file to write, which takes the place of `path` only if the block ends well.

    A `durable` file keeps its name through a power cut, as it must before the store refers to it.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{secrets.token_hex(8)}{PARTIAL}")
    try:
        yield partial
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
        partial.replace(path)
        if durable:
            folder = os.open(path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str, encoding: str = "utf-8") -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding=encoding, newline="")


def shown(path: Path) -> str:
    """A path as the user would type it from the current folder."""
    absolute = Path(os.path.normpath(path.absolute()))
    return str(
        absolute.relative_to(Path.cwd()) if absolute.is_relative_to(Path.cwd()) else absolute
    )
