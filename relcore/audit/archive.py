"""The archived input files, checked against the runs that read them."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from relcore.errors import quoted
from relcore.files import file_digest
from relcore.pipeline.plan import ARCHIVE

SHA256 = re.compile(r"[0-9a-f]{64}")


def archived(out: Path, sha256: object) -> Path | None:
    """Return the path of an archived file.

    Return None unless its name is a digest, so that a forged row cannot point at another file.
    """
    if isinstance(sha256, str) and SHA256.fullmatch(sha256):
        return out / ARCHIVE / sha256
    return None


def fault(path: Path | None, sha256: str) -> str | None:
    """Return what is wrong with a file, such as "is missing", or None if it has this digest."""
    if path is None or not path.is_file():
        return "is missing"
    try:
        return None if file_digest(path) == sha256 else "was changed"
    except OSError as error:
        return f"cannot be read ({error.strerror})"


def archive_faults(out: Path, descriptions: Mapping[str, str]) -> Iterator[str]:
    """Yield a sentence for each archived file that is missing or has changed.

    `descriptions` says for each SHA-256 which input it was. A failed run may have left other files,
    which must match their names too.
    """
    present = {path.name for path in (out / ARCHIVE).glob("*") if SHA256.fullmatch(path.name)}
    for sha256 in sorted(present | set(descriptions), key=str):
        path = archived(out, sha256)
        if problem := fault(path, sha256):
            name = f"{ARCHIVE}/{sha256}" if path else quoted(sha256)
            yield f"{name} ({descriptions.get(sha256, 'of no published run')}) {problem}."
