"""Receipts: a job's only Snakemake output. Each says for which key the job ran, and what it wrote.

Snakemake goes by modification times, misses changes in imported code, and deletes an output before its job starts.
So the real products are never outputs, and a receipt is withdrawn as soon as its key or its files no longer match.
"""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from relcore.errors import RelcoreError
from relcore.files import canonical, digest, file_digest, write_text


def write_receipt(
    out: Path,
    receipt: str,
    key: str,
    files: Iterable[Path] = (),
    known: Mapping[str, str] = {},
    **facts: Any,
) -> None:
    """`known` holds more files, whose digests need not be taken again."""
    digests = {path.relative_to(out).as_posix(): file_digest(path) for path in files}
    content = {"key": key, "files": {**known, **digests}, **facts}
    write_text(out / receipt, canonical(content | {"check": digest(content)}))


def read_receipt(out: Path, receipt: str) -> dict[str, Any]:
    """Raises unless the receipt is as it was written."""
    try:
        found = json.loads((out / receipt).read_text(encoding="utf-8"))
        if found.pop("check") == digest(found):
            return found
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        pass
    raise _damaged(receipt)


def require_intact(out: Path, receipt: str, key: str) -> dict[str, Any]:
    """The receipt, once it is known to be for this key, and its files to be as they were written."""
    found = read_receipt(out, receipt)
    if found["key"] != key:
        raise _damaged(receipt)
    for name, sha256 in found["files"].items():
        if not (out / name).is_file() or file_digest(out / name) != sha256:
            raise _damaged(name)
    return found


def holds(out: Path, receipt: str, key: str) -> bool:
    try:
        return bool(require_intact(out, receipt, key))
    except (OSError, RelcoreError):
        return False


def _damaged(name: str) -> RelcoreError:
    return RelcoreError(
        f"{name}, in the results folder, was changed or removed during the run. Run again."
    )
