"""The archived input files, checked against the runs that read them."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from relcore.errors import quoted
from relcore.files import file_digest
from relcore.pipeline.plan import ARCHIVE

SHA256 = re.compile(r"[0-9a-f]{64}")


def archived(out: Path, sha256: object) -> Path | None:
    """None unless the name is a digest, so that a forged row cannot point at another file."""
    return out / ARCHIVE / sha256 if isinstance(sha256, str) and SHA256.fullmatch(sha256) else None


def fault(path: Path | None, sha256: str) -> str | None:
    if path is None or not path.is_file():
        return "is missing"
    try:
        return None if file_digest(path) == sha256 else "was changed"
    except OSError as error:
        return f"cannot be read ({error.strerror})"


def archive_faults(out: Path, users: Mapping[str, str]) -> Iterator[str]:
    """`users` says for each SHA-256 which file it was. A failed run may have left others, which must be true too."""
    present = {path.name for path in (out / ARCHIVE).glob("*") if SHA256.fullmatch(path.name)}
    for sha256 in sorted(present | set(users), key=str):
        if problem := fault(archived(out, sha256), sha256):
            name = f"{ARCHIVE}/{sha256}" if archived(out, sha256) else quoted(sha256)
            yield f"{name} ({users.get(sha256, 'of no published run')}) {problem}."
