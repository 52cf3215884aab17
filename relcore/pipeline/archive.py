"""The archive: each input file and each version of relcore's source, named by its SHA-256.

`compact` may have put NAME.gz in the place of NAME. For a moment, or after a kill, both are there.
"""

import gzip
import hashlib
import re
import shutil
import zlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from relcore.files import HALF_WRITTEN, bytes_digest, file_digest, replacing

ARCHIVE = "archive"
PACKED = ".gz"
SHA256 = re.compile(r"[0-9a-f]{64}")
COMPRESSION_LEVEL = 6


def keep(out: Path, content: bytes) -> None:
    """Archive some bytes, unless they are there already."""
    sha256 = bytes_digest(content)
    path = out / ARCHIVE / sha256
    if fault(path, sha256):
        with replacing(path, durable=True) as partial:
            partial.write_bytes(content)


def digests(out: Path) -> set[str]:
    """Return the SHA-256 that each file in the archive claims to have."""
    names = (path.name.removesuffix(PACKED) for path in (out / ARCHIVE).glob("*"))
    return set(filter(SHA256.fullmatch, names))


def copies(out: Path, sha256: object) -> list[Path]:
    """Return the archive's files for a digest, the plain one first.

    A name that is no digest has none, so that a forged row cannot point at another file.
    """
    if not (isinstance(sha256, str) and SHA256.fullmatch(sha256)):
        return []
    paths = (out / ARCHIVE / name for name in (sha256, sha256 + PACKED))
    return [path for path in paths if path.is_file()]


def fault(path: Path | None, sha256: str) -> str | None:
    """Return what is wrong with a file, such as "is missing", or None if it has this digest."""
    if path is None or not path.is_file():
        return "is missing"
    try:
        content = _packed_digest(path) if path.suffix == PACKED else file_digest(path)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        return "was changed"
    except OSError as error:
        return f"cannot be read ({error.strerror})"
    return None if content == sha256 else "was changed"


def _packed_digest(path: Path) -> str:
    with gzip.open(path) as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def plain_copy(out: Path, sha256: object, scratch: Path) -> Path | None:
    """Return the path of an archived file's bytes. A packed file is unpacked into `scratch`."""
    path = next(iter(copies(out, sha256)), None)
    if path is None or path.suffix != PACKED:
        return path
    unpacked = scratch / path.stem
    if not unpacked.exists():
        # The check comes first, since a forged file could fill the disk as it is unpacked.
        if fault(path, path.stem):  # Whoever checks it will say that it was changed.
            return path
        with gzip.open(path) as source, unpacked.open("wb") as copy:
            shutil.copyfileobj(source, copy)
    return unpacked


@dataclass
class Compaction:
    """What `compact` did."""

    n_files: int = 0
    bytes_before: int = 0
    bytes_after: int = 0
    faults: list[str] = field(default_factory=list)


def compact(out: Path, in_use: Collection[str]) -> Compaction:
    """Pack each archived file but those `in_use`. One that is damaged is left as it is."""
    done = Compaction()
    for left_by_a_kill in (out / ARCHIVE).glob(HALF_WRITTEN):
        left_by_a_kill.unlink()
    for plain in _plain_files(out, in_use):
        packed = plain.with_suffix(PACKED)
        if problem := fault(plain, plain.name):
            done.faults.append(f"{ARCHIVE}/{plain.name} {problem}.")
            continue
        with replacing(packed, durable=True) as partial:
            _pack(plain, partial)
            if _packed_digest(partial) != plain.name:
                raise OSError(f"{packed} was not written as it should be")
        done.n_files += 1
        done.bytes_before += plain.stat().st_size
        done.bytes_after += packed.stat().st_size
        plain.unlink()  # Only now is the packed copy known to be right, and on the disk.
    return done


def _plain_files(out: Path, in_use: Collection[str]) -> Iterator[Path]:
    paths = (out / ARCHIVE / sha256 for sha256 in sorted(digests(out) - set(in_use)))
    return filter(Path.is_file, paths)


def _pack(plain: Path, target: Path) -> None:
    with (
        plain.open("rb") as source,
        target.open("wb") as file,
        gzip.GzipFile("", "wb", COMPRESSION_LEVEL, file, mtime=0) as packed,
    ):
        shutil.copyfileobj(source, packed)
