"""Files that are named safely, written whole or not at all, and known by their content."""

import hashlib
import json
import os
import re
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from relcore.errors import RelcoreError
from relcore.portable import sync_folder

_PLAIN_NAME = re.compile(r"[a-z0-9_][a-z0-9_-]{0,79}", re.IGNORECASE | re.ASCII)
_LONG_TABLES = ("estimates", "fits")  # The summary folder has files of these names.
_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)[0-9]", re.IGNORECASE)
_READABLE_LENGTH = 60
_DIGEST_LENGTH = 8
_PARTIAL = ".partial"
HALF_WRITTEN = f".*{_PARTIAL}*"
"""This pattern matches what `replacing` leaves behind if the process is killed."""
RENAMING_PAUSES = (0.05, 0.2, 0.75, 2.0)
"""Windows cannot replace a file that is open, and a virus scanner opens each for a moment."""


def is_device(name: str) -> bool:
    """Return whether Windows keeps this name for a device, whatever suffix follows it."""
    return bool(_DEVICE.fullmatch(name))


def file_stem(name: str) -> str:
    """Return a user's name as part of a path that any system takes.

    A plain name stands for itself. Any other is simplified, and gets a digest to keep it apart.
    """
    if _PLAIN_NAME.fullmatch(name) and name.lower() not in _LONG_TABLES and not is_device(name):
        return name
    readable = re.sub(r"[^A-Za-z0-9]+", "_", name)[:_READABLE_LENGTH]
    return f"{readable}-{digest(name)[:_DIGEST_LENGTH]}"


def canonical(value: object) -> str:
    """Return the value as JSON, in a form that is the same for equal values."""
    return json.dumps(value, sort_keys=True, separators=(",", ":"), allow_nan=False)


def digest(value: object) -> str:
    """Return the SHA-256 of the value's canonical JSON."""
    return bytes_digest(canonical(value).encode())


def bytes_digest(content: bytes) -> str:
    """Return the SHA-256 of some bytes."""
    return hashlib.sha256(content).hexdigest()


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
    partial = path.with_name(f".{secrets.token_hex(8)}{_PARTIAL}")
    try:
        yield partial
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
        _rename(partial, path)
        if durable:
            sync_folder(path.parent)
    finally:
        partial.unlink(missing_ok=True)


def _rename(partial: Path, path: Path) -> None:
    """Put a file in the place of another, and wait a little if a program holds either open."""
    for pause in RENAMING_PAUSES:
        with suppress(PermissionError):
            partial.replace(path)
            return
        time.sleep(pause)
    try:
        partial.replace(path)
    except PermissionError as error:
        raise RelcoreError(
            f"{shown(path)} cannot be replaced ({error.strerror}). If another program, such as "
            "Excel, has it open, close it there and run again."
        ) from None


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
