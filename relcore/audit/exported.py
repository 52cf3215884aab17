"""Reads and checks an export.

Nothing in it is trusted: no member is unpacked under its own name, or run.
"""

import hashlib
import json
import re
import shutil
import stat
import struct
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any
from urllib.parse import unquote

from relcore.audit import crate
from relcore.audit.verify import Verification
from relcore.errors import MALFORMED, InputError, RelcoreError, printable, quoted
from relcore.files import digest, shown
from relcore.store.digests import Row, Sealed
from relcore.store.history import Run
from relcore.wording import counted

GIB = 2**30
MOST_JSON_BYTES = 2 * GIB
MOST_BYTES = 200 * GIB
MOST_COMPRESSION_RATIO = 1000
ALWAYS_ALLOWED_BYTES = GIB // 4
"""An export that unpacks to no more than this may have any compression ratio."""

_UNICODE_PATH_FIELD = 0x7075
_FIELD_HEADER = struct.Struct("<HH")

# This matches an absolute path, a drive or URL, a backslash, a step to the parent, or a NUL.
_OUTSIDE = re.compile(r"^[/~]|^[A-Za-z][A-Za-z0-9+.-]*:|\\|(^|/)\.\.(/|$)|\0")


class Export:
    """An open export, whose paths and size have been found safe."""

    def __init__(self, file: zipfile.ZipFile, name: str) -> None:
        self._file = file
        self.name = name
        members = [member for member in file.infolist() if not member.is_dir()]
        self.names = Counter(member.filename for member in members)
        self._require_safe_paths()
        self._require_safe_size(members)

        graph = {entity["@id"]: entity for entity in self._json(crate.METADATA)["@graph"]}
        self.listing = {
            key: entity.get("sha256") for key, entity in graph.items() if entity["@type"] == "File"
        }
        """The SHA-256 that the metadata gives for each file."""
        root = graph["./"]
        for key in (*self.listing, *(part["@id"] for part in root["hasPart"])):
            self._require_inside(unquote(key))

        recorded_digest = root["identifier"].removeprefix("sha256:")
        self.run = Run(Sealed(self._json(crate.RUN)), recorded_digest, self._result)
        for row in self.run.rows("inputs"):
            self._require_inside(crate.input_name(row))

    def unpack(self, row: Row, folder: Path) -> Path | None:
        """Unpack an input file under a name of relcore's choosing, or return None if absent."""
        name = crate.input_name(row)
        target = folder / digest(name)
        if name not in self.names:
            return None
        if not target.exists():
            with self._open(name) as source, target.open("wb") as copy:
                shutil.copyfileobj(source, copy)
        return target

    def verify(self) -> Verification:
        """Check every file against the run's digest, and against the metadata's listing."""
        run = self.run
        actual = {name: self._sha256(name) for name in self.names if name != crate.METADATA}
        software = {name for name in (*actual, *self.listing) if name.startswith(crate.WORKFLOW)}
        faults = [
            f"{printable(name)} is there twice."
            for name, copies in self.names.items()
            if copies > 1
        ]
        faults += self._file_faults(actual, software)
        if software and not faults and self._code_sha256(software) != run.record["code_sha256"]:
            faults.append(f"{crate.WORKFLOW} was changed: it is not the code that made the run.")

        checked = f"The export of run {run.run_id}, with its {counted(len(actual), 'file')}"
        if not software:
            checked += " and without relcore's source"
        return Verification(faults, {run.run_id: actual[crate.RUN]}, checked)

    def _file_faults(self, actual: dict[str, str], software: set[str]) -> Iterator[str]:
        """Yield a sentence for each file that is missing, added or changed, given their digests."""
        run = self.run
        expected = {crate.RUN: run.digest}
        expected |= {crate.input_name(row): row["sha256"] for row in run.rows("inputs")}
        results = {crate.result_name(sha256): sha256 for sha256 in run.result_digests()}
        expected |= results
        # The derived files can be worked out again only from results that are whole.
        results_are_whole = all(actual.get(name) == sha256 for name, sha256 in results.items())
        if results_are_whole:
            later = (pair for pair in crate.later_files(run) if pair[0] in self.listing)
            for name, text in (*crate.derived_files(run), *later):
                expected[name] = hashlib.sha256(text.encode()).hexdigest()

        allowed = {*expected, *software, crate.README}
        for name in dict.fromkeys([*expected, *self.listing, *actual]):
            listed = self.listing.get(name)
            if name not in actual:
                yield f"{printable(name)} is missing."
            elif listed is None or (results_are_whole and name not in allowed):
                yield f"{printable(name)} was added, or its entry in {crate.METADATA} was removed."
            elif actual[name] != expected.get(name, listed):
                yield f"{printable(name)} was changed."
            elif actual[name] != listed:
                yield f"The entry of {printable(name)} in {crate.METADATA} was changed."

    def _result(self, sha256: str) -> Sealed:
        return Sealed(self._json(crate.result_name(sha256)))

    def _code_sha256(self, names: set[str]) -> str:
        """Return the digest of the exported source, as `whole_code` would compute it."""
        package = {}
        workflow = {}
        for name in names:
            text = self._read(name).decode(errors="replace")
            if name.startswith(crate.PACKAGE):
                package[name.removeprefix(crate.PACKAGE)] = text
            else:
                workflow[name.removeprefix(crate.WORKFLOW)] = text
        return digest([package, workflow])

    def _require_safe_paths(self) -> None:
        """Raise if any member could lead whoever unpacks it outside the export's folder."""
        for member in self._file.infolist():
            unix_mode = member.external_attr >> 16
            if stat.S_ISLNK(unix_mode) or _has_second_name(member.extra):
                raise self._outside(member.filename)
            self._require_inside(member.filename)

    def _require_safe_size(self, members: list[zipfile.ZipInfo]) -> None:
        """Raise if the members would unpack to so much that the file may be a zip bomb."""
        unpacked = sum(member.file_size for member in members)
        packed = sum(member.compress_size for member in members)
        plausible = max(MOST_COMPRESSION_RATIO * packed, ALWAYS_ALLOWED_BYTES)
        if unpacked > min(MOST_BYTES, plausible):
            raise InputError(
                f"{self.name} would unpack to {unpacked:,} bytes. "
                f"The limits are {MOST_BYTES // GIB} GiB, and {MOST_COMPRESSION_RATIO:,} times "
                "its size. Is this the right file?"
            )

    def _require_inside(self, path: str) -> None:
        if _OUTSIDE.search(path):
            raise self._outside(path)

    def _outside(self, path: str) -> InputError:
        return InputError(
            f"{self.name} is refused: its path {quoted(path)} points outside it. "
            "Ask for a new export."
        )

    @contextmanager
    def _open(self, name: str) -> Iterator[IO[bytes]]:
        """Open a member, and report any fault in unpacking it as damage."""
        if name not in self.names:
            raise RelcoreError(f"{self.name}: {printable(name)} is missing. Ask for a new export.")
        try:
            with self._file.open(name) as member:
                yield member
        except (
            zipfile.BadZipFile,
            zlib.error,
            EOFError,
            NotImplementedError,
            RuntimeError,
        ) as error:
            raise RelcoreError(
                f"{self.name}: {printable(name)} is damaged ({error}). Ask for a new export."
            ) from None

    def _sha256(self, name: str) -> str:
        with self._open(name) as member:
            return hashlib.file_digest(member, "sha256").hexdigest()  # type: ignore[call-overload]

    def _read(self, name: str) -> bytes:
        """Return a member's bytes, unless there are too many to hold in memory."""
        if name in self.names and self._file.getinfo(name).file_size > MOST_JSON_BYTES:
            raise InputError(
                f"{self.name}: {printable(name)} is over the limit of {MOST_JSON_BYTES // GIB} GiB."
            )
        with self._open(name) as member:
            return member.read()

    def _json(self, name: str) -> Any:
        try:
            return json.loads(self._read(name))
        except (json.JSONDecodeError, UnicodeDecodeError):
            raise RelcoreError(
                f"{self.name}: {printable(name)} was changed: it is not JSON. Ask for a new export."
            ) from None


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
def opened_export(path: Path) -> Iterator[Export]:
    """Open an export. Within the block, a record of the wrong form is reported as a change."""
    try:
        file = zipfile.ZipFile(path)
    except (OSError, zipfile.BadZipFile, NotImplementedError, UnicodeDecodeError) as error:
        problem = getattr(error, "strerror", None) or error
        raise InputError(
            f"{shown(path)} is not an export ({problem}). Give a file from `relcore export`."
        ) from None
    try:
        with file:
            yield Export(file, shown(path))
    except RelcoreError:
        raise
    except MALFORMED as error:
        raise RelcoreError(
            f"{shown(path)} was changed: {crate.RUN}, {crate.METADATA} or a result lacks its "
            f"proper form ({error!r}). Ask for a new export."
        ) from None
