"""Writes one run as an RO-Crate (version 1.1) in a zip file."""

import zipfile
from dataclasses import dataclass
from pathlib import Path

from relcore.audit import crate, pages
from relcore.audit.archived_run import ArchivedRun
from relcore.audit.metadata import metadata
from relcore.errors import RelcoreError
from relcore.files import bytes_digest, replacing


@dataclass(frozen=True)
class Exported:
    """What there is to tell of an export that has been written."""

    checksum: str
    """The SHA-256 of its list of checksums, which vouches for every file."""
    has_source: bool


def export(archived_run: ArchivedRun, path: Path, with_pages: bool = True) -> Exported:
    """Write the export. One that is only for a replay needs no pages."""
    run = archived_run.run
    if faults := archived_run.faults():
        raise RelcoreError(
            "\n".join([f"Run {run.run_id} is not exported, since it is not whole:", *faults])
        )
    source = archived_run.source
    texts = {crate.RUN: run.sealed.text, **crate.derived_files(run)}
    texts |= {crate.result_name(sha256): run.result(sha256).text for sha256 in run.result_digests()}
    texts |= {crate.SOFTWARE + name: text for name, text in sorted((source or {}).items())}
    if with_pages:
        texts |= pages.pages(run, has_source=source is not None)

    listing: dict[str, tuple[int, str]] = {}
    with (
        replacing(path) as partial,
        zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as file,
    ):

        def write(name: str, text: str) -> None:
            data = text.encode()
            file.writestr(name, data)
            listing[name] = (len(data), bytes_digest(data))

        for row in run.inputs:
            copy = archived_run.file(row)
            assert copy
            file.write(copy, crate.input_name(row))
            listing[crate.input_name(row)] = (copy.stat().st_size, row["sha256"])
        for name, text in texts.items():
            write(name, text)
        write(crate.METADATA, metadata(run, listing))
        digests = {name: sha256 for name, (_, sha256) in listing.items()}
        write(crate.CHECKSUMS, crate.checksums(digests))
    _, checksum = listing[crate.CHECKSUMS]
    return Exported(checksum, has_source=source is not None)
