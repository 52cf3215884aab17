"""The files of an export, in a zip file or in a folder. No path among them leads outside."""

import hashlib
import re
import stat
import struct
import zipfile
import zlib
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from relcore.errors import InputError, RelcoreError, printable, quoted
from relcore.files import shown

GIB = 2**30
MOST_BYTES_IN_MEMORY = 2 * GIB
MOST_BYTES = 200 * GIB
MOST_COMPRESSION_RATIO = 1000
ALWAYS_ALLOWED_BYTES = GIB // 4
"""An export that unpacks to no more than this may have any compression ratio."""

_UNICODE_PATH_FIELD = 0x7075
_FIELD_HEADER = struct.Struct("<HH")
_LEFT_BY_FILE_BROWSERS = (".DS_Store", "Thumbs.db", "desktop.ini")
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError)

# This matches an absolute path, a drive or URL, a backslash, a step to the parent, or a NUL.
_OUTSIDE = re.compile(r"^[/~]|^[A-Za-z][A-Za-z0-9+.-]*:|\\|(^|/)\.\.(/|$)|\0")


class Members(ABC):
    """An export's files, by their names within it."""

    def __init__(self, path: Path) -> None:
        self.name = shown(path)
        self.copies: Counter[str] = Counter()
        """How often each name is there, which in a zip file can be more than once."""
        self.sizes: dict[str, int] = {}

    @abstractmethod
    def _open(self, name: str) -> IO[bytes]: ...

    @contextmanager
    def opened(self, name: str) -> Iterator[IO[bytes]]:
        """Open a file, and report any fault in unpacking it as damage."""
        if name not in self.copies:
            raise RelcoreError(f"{self.name}: {printable(name)} is missing. Ask for a new export.")
        try:
            with self._open(name) as member:
                yield member
        except _DAMAGE as error:
            raise RelcoreError(
                f"{self.name}: {printable(name)} is damaged ({error}). Ask for a new export."
            ) from None

    def sha256(self, name: str) -> str:
        with self.opened(name) as member:
            return hashlib.file_digest(member, "sha256").hexdigest()  # type: ignore[call-overload]

    def read(self, name: str) -> bytes:
        """Return a file's bytes, unless there are too many to hold in memory."""
        if self.sizes.get(name, 0) > MOST_BYTES_IN_MEMORY:
            limit = MOST_BYTES_IN_MEMORY // GIB
            raise InputError(f"{self.name}: {printable(name)} is over the limit of {limit} GiB.")
        with self.opened(name) as member:
            return member.read()

    def require_inside(self, path: str) -> None:
        """Raise if a path could lead whoever unpacks the export outside its folder."""
        if _OUTSIDE.search(path):
            raise self._outside(path)

    def _outside(self, path: str) -> InputError:
        return InputError(
            f"{self.name} is refused: its path {quoted(path)} points outside it. "
            "Ask for a new export."
        )

    def _add(self, name: str, size: int) -> None:
        self.copies[name] += 1
        self.sizes[name] = size


class _Zipped(Members):
    """The members of a zip file, whose paths and size have been found safe."""

    def __init__(self, path: Path, file: zipfile.ZipFile) -> None:
        super().__init__(path)
        self._file = file
        for member in file.infolist():
            unix_mode = member.external_attr >> 16
            if stat.S_ISLNK(unix_mode) or _has_second_name(member.extra):
                raise self._outside(member.filename)
            self.require_inside(member.filename)
            if not member.is_dir():
                self._add(member.filename, member.file_size)
        self._require_safe_size()

    def _open(self, name: str) -> IO[bytes]:
        return self._file.open(name)

    def _require_safe_size(self) -> None:
        """Raise if the members would unpack to so much that the file may be a zip bomb."""
        unpacked = sum(member.file_size for member in self._file.infolist())
        packed = sum(member.compress_size for member in self._file.infolist())
        plausible = max(MOST_COMPRESSION_RATIO * packed, ALWAYS_ALLOWED_BYTES)
        if unpacked > min(MOST_BYTES, plausible):
            raise InputError(
                f"{self.name} would unpack to {unpacked:,} bytes. "
                f"The limits are {MOST_BYTES // GIB} GiB, and {MOST_COMPRESSION_RATIO:,} times "
                "its size. Is this the right file?"
            )


class _Unpacked(Members):
    """The files of a folder, which holds no link and no device."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self._folder = folder
        for path in sorted(folder.rglob("*")):
            name = path.relative_to(folder).as_posix()
            status = path.lstat()
            if stat.S_ISDIR(status.st_mode) or path.name in _LEFT_BY_FILE_BROWSERS:
                continue
            if not stat.S_ISREG(status.st_mode):
                raise self._outside(name)
            self._add(name, status.st_size)

    def _open(self, name: str) -> IO[bytes]:
        return (self._folder / name).open("rb")


def _has_second_name(extra: bytes) -> bool:
    """Return whether a member's extra fields hold Info-ZIP's Unicode path.

    `unzip` would use that name in place of the one that is checked here.
    """
    while len(extra) >= _FIELD_HEADER.size:
        field, length = _FIELD_HEADER.unpack_from(extra)
        if field == _UNICODE_PATH_FIELD:
            return True
        extra = extra[_FIELD_HEADER.size + length :]
    return False


@contextmanager
def members_of(path: Path) -> Iterator[Members]:
    """Open an export's files."""
    if path.is_dir():
        yield _Unpacked(path)
        return
    try:
        file = zipfile.ZipFile(path)
    except (OSError, zipfile.BadZipFile, NotImplementedError, UnicodeDecodeError) as error:
        problem = getattr(error, "strerror", None) or error
        raise InputError(
            f"{shown(path)} is not an export ({problem}). Give a file from `relcore export`."
        ) from None
    with file:
        yield _Zipped(path, file)
