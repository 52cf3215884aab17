"""Reads and checks an export.

Nothing in it is trusted: no member is unpacked under its own name, or run.
"""

import json
import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from relcore.audit import crate, pages, source
from relcore.audit.members import Members, members_of
from relcore.audit.metadata import metadata
from relcore.audit.software import has_archived_source
from relcore.audit.verify import Verification
from relcore.errors import MALFORMED, RelcoreError, printable
from relcore.files import bytes_digest, digest
from relcore.store.digests import Row, Sealed
from relcore.store.history import CACHED_RESULTS, Run
from relcore.wording import counted

_COORDINATES = re.compile(r' (?:d|x|y|id|transform|clip-path|xlink:href)="[^"]*"')


class Export:
    """An open export."""

    def __init__(self, members: Members) -> None:
        self._members = members
        self.name = members.name
        graph = {entity["@id"]: entity for entity in self._json(crate.METADATA)["@graph"]}
        self._listing = {
            key: entity.get("sha256") for key, entity in graph.items() if entity["@type"] == "File"
        }
        """The SHA-256 that the metadata gives for each file."""
        self._exporter = graph.get(crate.EXPORTER, {}).get("version")
        root = graph["./"]
        for key in (*self._listing, *(part["@id"] for part in root["hasPart"])):
            members.require_inside(unquote(key))

        recorded_digest = root["identifier"].removeprefix("sha256:")
        read_result = lru_cache(maxsize=CACHED_RESULTS)(self._result)
        self.run = Run(Sealed(self._json(crate.RUN)), recorded_digest, read_result)

    def unpack(self, row: Row, folder: Path) -> Path | None:
        """Unpack an input file under a name of relcore's choosing, or return None if absent."""
        name = self._input_name(row)
        target = folder / digest(name)
        if name not in self._members.copies:
            return None
        if not target.exists():
            with self._members.opened(name) as member, target.open("wb") as copy:
                shutil.copyfileobj(member, copy)
        return target

    def source(self) -> bytes | None:
        """Return the exported source as the document that an archive would hold, if it is there."""
        files = {
            name.removeprefix(crate.SOFTWARE): self._members.read(name).decode(errors="replace")
            for name in self._members.copies
            if name.startswith(crate.SOFTWARE)
        }
        return source.document_of(files) if files else None

    def verify(self) -> Verification:
        """Check every file against the run's digest, and against the export's own listings."""
        run, copies = self.run, self._members.copies
        actual = {name: self._members.sha256(name) for name in copies}
        faults = [f"{printable(name)} is there twice." for name in copies if copies[name] > 1]
        faults += self._file_faults(actual)
        document = self.source()
        if document is None and has_archived_source(run):
            faults.append(f"{crate.SOFTWARE} is missing.")
        if document and not faults and bytes_digest(document) != run.record["code_sha256"]:
            faults.append(f"{crate.SOFTWARE} was changed: it is not the code that made the run.")

        checked = f"The export of run {run.run_id}, with its {counted(len(actual) - 1, 'file')}"
        if document is None:
            checked += " and without relcore's source"
        verification = Verification(faults, {run.run_id: actual[crate.RUN]}, checked)
        if not self._has_checksums:
            verification.unproven = [crate.README, crate.METADATA]
            return verification
        verification.export_checksum = actual.get(crate.CHECKSUMS)
        if not faults:
            faults += self._checksum_faults(actual)
        if not faults and self._exporter == pages.exporter():
            self._check_pages(verification, actual, has_source=document is not None)
        else:
            verification.unproven = [crate.REPORT, crate.README, crate.METADATA]
        return verification

    @property
    def _has_checksums(self) -> bool:
        """The exports of relcore 0.1 have no checksums, no report, and fewer tables."""
        names = (crate.CHECKSUMS, crate.REPORT)
        is_listed = any(name in self._listing or name in self._members.copies for name in names)
        return is_listed or has_archived_source(self.run)

    def _input_name(self, row: Row) -> str:
        name = crate.input_name(row) if self._has_checksums else crate.first_input_name(row)
        self._members.require_inside(name)
        return name

    def _file_faults(self, actual: Mapping[str, str]) -> Iterator[str]:
        """Yield a sentence for each file that is missing, added or changed, given their digests."""
        expected, is_complete = self._expected(actual)
        free = {crate.README, *([crate.REPORT, crate.CHECKSUMS] if self._has_checksums else [])}
        for name in dict.fromkeys([*expected, *sorted(free), *self._listing, *actual]):
            listed = self._listing.get(name)
            is_allowed = name in expected or name in free or name.startswith(crate.SOFTWARE)
            if name not in actual:
                yield f"{printable(name)} is missing."
            elif name in (crate.METADATA, crate.CHECKSUMS):
                continue
            elif listed is None or (is_complete and not is_allowed):
                yield f"{printable(name)} was added, or its entry in {crate.METADATA} was removed."
            elif actual[name] != expected.get(name, listed):
                yield f"{printable(name)} was changed."
            elif actual[name] != listed:
                yield f"The entry of {printable(name)} in {crate.METADATA} was changed."

    def _expected(self, actual: Mapping[str, str]) -> tuple[dict[str, str], bool]:
        """Return the SHA-256 of each file that follows from the run's digest, and if that is all.

        What is derived from the results can be worked out again only if those are whole.
        """
        run = self.run
        expected = {crate.RUN: run.digest}

        def expect_results(digests: list[str]) -> bool:
            results = {crate.result_name(sha256): sha256 for sha256 in digests}
            expected.update(results)
            return all(actual.get(name) == sha256 for name, sha256 in results.items())

        if not expect_results([link["sha256"] for link in run.links()]):
            return expected, False
        expected |= {self._input_name(row): row["sha256"] for row in run.inputs}
        if not expect_results(run.result_digests()):
            return expected, False
        if self._has_checksums:
            derived = crate.derived_files(run)
        else:
            derived = crate.first_derived_files(run, has_runs=crate.RUNS_TABLE in self._listing)
        return expected | {name: _sha256(text) for name, text in derived.items()}, True

    def _checksum_faults(self, actual: Mapping[str, str]) -> Iterator[str]:
        others = {name: sha256 for name, sha256 in actual.items() if name != crate.CHECKSUMS}
        if _sha256(crate.checksums(others)) != actual[crate.CHECKSUMS]:
            yield f"{crate.CHECKSUMS} was changed, or a file was, with its other listing."

    def _check_pages(
        self, verification: Verification, actual: Mapping[str, str], has_source: bool
    ) -> None:
        """Write the pages again, which only the software that made the export can do."""
        sizes = self._members.sizes
        listing = {name: (sizes[name], actual[name]) for name in self._listing}
        listing.pop(crate.CHECKSUMS, None)
        texts = pages.pages(self.run, has_source) | {crate.METADATA: metadata(self.run, listing)}
        for name, text in texts.items():
            if _sha256(text) == actual[name]:
                continue
            found = self._members.read(name).decode(errors="replace")
            # Another processor may round a plot's coordinates differently.
            if name == crate.REPORT and _without_plots(found) == _without_plots(text):
                verification.unproven = [f"the plots of {name}"]
            else:
                verification.faults.append(f"{name} was changed.")

    def _result(self, sha256: str) -> Sealed:
        return Sealed(self._json(crate.result_name(sha256)))

    def _json(self, name: str) -> Any:
        try:
            return json.loads(self._members.read(name))
        except (json.JSONDecodeError, UnicodeDecodeError):
            raise RelcoreError(
                f"{self.name}: {printable(name)} was changed: it is not JSON. Ask for a new export."
            ) from None


def _without_plots(html: str) -> str:
    """Return a report without the attributes that place the parts of its plots."""
    return _COORDINATES.sub("", html)


def _sha256(text: str) -> str:
    return bytes_digest(text.encode())


@contextmanager
def opened_export(path: Path) -> Iterator[Export]:
    """Open an export. Within the block, a record of the wrong form is reported as a change."""
    with members_of(path) as members:
        try:
            yield Export(members)
        except RelcoreError:
            raise
        except MALFORMED as error:
            raise RelcoreError(
                f"{members.name} was changed: {crate.RUN}, {crate.METADATA} or a result lacks its "
                f"proper form ({error!r}). Ask for a new export."
            ) from None
