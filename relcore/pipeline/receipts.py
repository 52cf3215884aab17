"""Receipts, each of which says for which key a job ran, and what files it wrote.

A receipt is a job's only Snakemake output. Snakemake goes by modification times, misses changes in
imported code, and deletes an output before its job starts. So the real products are never outputs,
and a receipt is withdrawn as soon as its key or its files no longer match.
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
    """Write a job's receipt, with the digest of each of its files and any further facts.

    `known` holds the digests of more files, which need not be taken again.
    """
    digests = {path.relative_to(out).as_posix(): file_digest(path) for path in files}
    content = {"key": key, "files": {**known, **digests}, **facts}
    write_text(out / receipt, canonical(content | {"check": digest(content)}))


def read_receipt(out: Path, receipt: str) -> dict[str, Any]:
    """Return a receipt's content, or raise if it is not as it was written."""
    try:
        content = json.loads((out / receipt).read_text(encoding="utf-8"))
        if content.pop("check") == digest(content):
            return content
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        pass
    raise _damaged(receipt)


def require_intact(out: Path, receipt: str, key: str) -> dict[str, Any]:
    """Return a receipt's content, or raise if it is for another key or a file has changed."""
    content = read_receipt(out, receipt)
    if content["key"] != key:
        raise _damaged(receipt)
    for name, sha256 in content["files"].items():
        if not (out / name).is_file() or file_digest(out / name) != sha256:
            raise _damaged(name)
    return content


def holds(out: Path, receipt: str, key: str) -> bool:
    """Return whether a receipt is for this key, and its files are as they were written."""
    try:
        return bool(require_intact(out, receipt, key))
    except (OSError, RelcoreError):
        return False


def _damaged(name: str) -> RelcoreError:
    return RelcoreError(
        f"{name}, in the results folder, was changed or removed during the run. Run again."
    )
