"""Receipts: a job's only Snakemake output. Each says for which key the job ran, and what it wrote.

Snakemake goes by modification times, misses changes in imported code, and deletes an output before its job starts.
So the real products are never outputs, and a receipt is withdrawn as soon as its key or its files no longer match.
"""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from relcore.files import canonical, file_digest, write_text


def write_receipt(out: Path, receipt: str, key: str, files: Iterable[Path] = (), **facts: Any) -> None:
    digests = {path.relative_to(out).as_posix(): file_digest(path) for path in files}
    write_text(out / receipt, canonical({"key": key, "files": digests, **facts}))


def read_receipt(out: Path, receipt: str) -> dict[str, Any]:
    return json.loads((out / receipt).read_text(encoding="utf-8"))


def holds(out: Path, receipt: str, key: str) -> bool:
    try:
        found = read_receipt(out, receipt)
        return found["key"] == key and all(file_digest(out / name) == sha for name, sha in found["files"].items())
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return False
