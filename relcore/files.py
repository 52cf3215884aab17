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
_RESERVED = {"estimates", "fits"}  # The summary folder has long tables of these names.
_READABLE_LENGTH = 60
_DIGEST_LENGTH = 8
PARTIAL = ".partial"


def file_stem(name: str) -> str:
    """Return a user's name as part of a path.

    A plain name stands for itself. Any other is simplified, and gets a digest to keep it apart.
    """
    if _PLAIN_NAME.fullmatch(name) and name.casefold() not in _RESERVED:
        return name
    readable = re.sub(r"[^A-Za-z0-9]+", "_", name)[:_READABLE_LENGTH]
    return f"{readable}-{digest(name)[:_DIGEST_LENGTH]}"


def canonical(value: object) -> str:
    """Return the value as JSON, in a form that is the same for equal values."""
    return json.dumps(value, sort_keys=True, separators=(",", ":"), allow_nan=False)


def digest(value: object) -> str:
    """Return the SHA-256 of the value's canonical JSON."""
    return hashlib.sha256(canonical(value).encode()).hexdigest()


def file_digest(path: Path) -> str:
    """Return the SHA-256 of a file's bytes."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def replacing(path: Path, durable: bool = False) -> Iterator[Path]:
    """Yield a file to write, which takes the place of `path` only if the block ends well.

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
            _sync_folder(path.parent)
    finally:
        partial.unlink(missing_ok=True)


def _sync_folder(folder: Path) -> None:
    """Wait until the names of a folder's files are on the disk."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def write_text(path: Path, text: str, encoding: str = "utf-8") -> None:
    """Write a text file whole or not at all, and leave its line endings as they are."""
    with replacing(path) as partial:
        partial.write_text(text, encoding=encoding, newline="")


def shown(path: Path) -> str:
    """Return a path as the user would type it from the current folder."""
    absolute = Path(os.path.normpath(path.absolute()))
    if absolute.is_relative_to(Path.cwd()):
        return str(absolute.relative_to(Path.cwd()))
    return str(absolute)
