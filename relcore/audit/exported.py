"""Reads and checks an export. Nothing in it is trusted: no member is unpacked under its own name, or run."""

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

MOST_JSON_BYTES = 2 << 30
MOST_BYTES = 200 << 30
MOST_PACKING = 1000

_OUTSIDE = re.compile(r"^[/~]|^[A-Za-z][A-Za-z0-9+.-]*:|\\|(^|/)\.\.(/|$)|\0")


class Export:
    def __init__(self, file: zipfile.ZipFile, name: str) -> None:
        self._file, self.name = file, name
        members = [member for member in file.infolist() if not member.is_dir()]
        self.names = Counter(member.filename for member in members)
        for member in file.infolist():
            if stat.S_ISLNK(member.external_attr >> 16) or _has_second_name(member.extra):
                raise self._outside(member.filename)
            self._require_inside(member.filename)
        unpacked, packed = (
            sum(getattr(each, size) for each in members) for size in ("file_size", "compress_size")
        )
        if unpacked > min(MOST_BYTES, max(MOST_PACKING * packed, 1 << 28)):
            raise InputError(
                f"{name} would unpack to {unpacked:,} bytes. The limits are {MOST_BYTES >> 30} GiB, and "
                f"{MOST_PACKING:,} times its size. Is this the right file?"
            )
        graph = {entity["@id"]: entity for entity in self._json(crate.METADATA)["@graph"]}
        self.listing = {
            key: entity.get("sha256") for key, entity in graph.items() if entity["@type"] == "File"
        }
        for key in (*self.listing, *(part["@id"] for part in graph["./"]["hasPart"])):
            self._require_inside(unquote(key))
        recorded = graph["./"]["identifier"].removeprefix("sha256:")
        self.run = Run(
            Sealed(self._json(crate.RUN)),
            recorded,
            lambda sha: Sealed(self._json(crate.result_name(sha))),
        )
        for row in self.run.rows("inputs"):
            self._require_inside(crate.input_name(row))

    def unpack(self, row: Row, folder: Path) -> Path | None:
        """An input file, under a name of our own."""
        name = crate.input_name(row)
        target = folder / digest(name)
        if name not in self.names:
            return None
        if not target.exists():
            with self._open(name) as source, target.open("wb") as copy:
                shutil.copyfileobj(source, copy)
        return target

    def verify(self) -> Verification:
        run, actual = (
            self.run,
            {name: self._sha256(name) for name in self.names if name != crate.METADATA},
        )
        expected = {crate.RUN: run.digest} | {
            crate.input_name(row): row["sha256"] for row in run.rows("inputs")
        }
        results = {crate.result_name(sha256): sha256 for sha256 in run.result_digests()}
        expected |= results
        if results_whole := all(actual.get(name) == sha256 for name, sha256 in results.items()):
            expected |= {
                name: hashlib.sha256(text.encode()).hexdigest()
                for name, text in crate.derived_files(run)
            }
        software = {name for name in (*actual, *self.listing) if name.startswith(crate.WORKFLOW)}
        faults = [
            f"{printable(name)} is there twice."
            for name, copies in self.names.items()
            if copies > 1
        ]
        for name in dict.fromkeys([*expected, *self.listing, *actual]):
            listed = self.listing.get(name)
            if name not in actual:
                faults.append(f"{printable(name)} is missing.")
            elif listed is None or (
                results_whole and name not in {*expected, *software, crate.README}
            ):
                faults.append(
                    f"{printable(name)} was added, or its entry in {crate.METADATA} was removed."
                )
            elif actual[name] != expected.get(name, listed):
                faults.append(f"{printable(name)} was changed.")
            elif actual[name] != listed:
                faults.append(f"The entry of {printable(name)} in {crate.METADATA} was changed.")
        if software and not faults and self._code_sha256(software) != run.record["code_sha256"]:
            faults.append(f"{crate.WORKFLOW} was changed: it is not the code that made the run.")
        checked = f"The export of run {run.run_id}, with its {counted(len(actual), 'file')}"
        checked += " and without relcore's source" * (not software)
        return Verification(faults, {run.run_id: actual[crate.RUN]}, checked)

    def _code_sha256(self, names: set[str]) -> str:
        package, workflow = {}, {}
        for name in names:
            text = self._read(name).decode(errors="replace")
            if name.startswith(crate.PACKAGE):
                package[name.removeprefix(crate.PACKAGE)] = text
            else:
                workflow[name.removeprefix(crate.WORKFLOW)] = text
        return digest([package, workflow])

    def _require_inside(self, path: str) -> None:
        if _OUTSIDE.search(path):
            raise self._outside(path)

    def _outside(self, path: str) -> InputError:
        return InputError(
            f"{self.name} is refused: its path {quoted(path)} points outside it. Ask for a new export."
        )

    @contextmanager
    def _open(self, name: str) -> Iterator[IO[bytes]]:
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
        if name in self.names and self._file.getinfo(name).file_size > MOST_JSON_BYTES:
            raise InputError(
                f"{self.name}: {printable(name)} is over the limit of {MOST_JSON_BYTES >> 30} GiB."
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
    """Info-ZIP's field 0x7075 gives a name that `unzip` uses in place of the one that is checked here."""
    while len(extra) >= 4:
        field, length = struct.unpack("<HH", extra[:4])
        if field == 0x7075:
            return True
        extra = extra[4 + length :]
    return False


@contextmanager
def opened_export(path: Path) -> Iterator[Export]:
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
            f"{shown(path)} was changed: {crate.RUN}, {crate.METADATA} or a result lacks its proper form ({error!r}). "
            "Ask for a new export."
        ) from None
