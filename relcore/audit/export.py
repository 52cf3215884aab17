"""Writes one run as an RO-Crate (version 1.1) in a zip file."""

import hashlib
import json
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from relcore.audit import crate, pages
from relcore.audit.archived_run import ArchivedRun
from relcore.errors import RelcoreError
from relcore.files import replacing
from relcore.store.history import Run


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
    source = archived_run.source()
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
            listing[name] = (len(data), hashlib.sha256(data).hexdigest())

        for row in run.inputs:
            copy = archived_run.file(row)
            assert copy
            file.write(copy, crate.input_name(row))
            listing[crate.input_name(row)] = (copy.stat().st_size, row["sha256"])
        for name, text in texts.items():
            write(name, text)
        write(crate.METADATA, json.dumps(_metadata(run, listing), indent=1))
        digests = {name: sha256 for name, (_, sha256) in listing.items()}
        write(crate.CHECKSUMS, crate.checksums(digests))
    _, checksum = listing[crate.CHECKSUMS]
    return Exported(checksum, has_source=source is not None)


def _metadata(run: Run, listing: dict[str, tuple[int, str]]) -> dict[str, Any]:
    """Return the RO-Crate's JSON-LD. `listing` holds each file's size and SHA-256, by name."""

    def within(*folders: str) -> list[dict[str, str]]:
        return [{"@id": name} for name in listing if name.startswith(folders)]

    record = run.record
    title = f"relcore run {run.run_id}"
    if record["label"]:
        title += f": {record['label']}"
    graph = [
        {
            "@id": crate.METADATA,
            "@type": "CreativeWork",
            "conformsTo": {"@id": "https://w3id.org/ro/crate/1.1"},
            "about": {"@id": "./"},
        },
        {
            "@id": "./",
            "@type": "Dataset",
            "name": title,
            "description": (
                "The data, settings, results and software versions of one reliability analysis run."
            ),
            "identifier": f"sha256:{run.digest}",
            "datePublished": record["created_at"],
            **({"temporalCoverage": f"../{run.as_of}"} if run.as_of else {}),
            "license": "No licence is granted by this export. Ask the owner of the data.",
            "hasPart": [*within(""), {"@id": crate.CHECKSUMS}],
            "mentions": {"@id": "#run"},
        },
        {
            "@id": "#run",
            "@type": "CreateAction",
            "name": "relcore run",
            "endTime": record["created_at"],
            "instrument": {"@id": "#relcore"},
            "object": within("data/", "config/"),
            "result": within("results/", "tables/"),
        },
        {
            "@id": "#relcore",
            "@type": "SoftwareApplication",
            "name": "relcore",
            "version": record["relcore_version"],
        },
        {
            "@id": crate.EXPORTER,
            "@type": "SoftwareApplication",
            "name": "The relcore that wrote the report and the README",
            "version": pages.exporter(),
        },
        # That file lists this one, so this one cannot hold its SHA-256.
        {"@id": crate.CHECKSUMS, "@type": "File", "name": crate.CHECKSUMS},
        *(
            {"@id": name, "@type": "File", "name": name, "contentSize": str(size), "sha256": sha256}
            for name, (size, sha256) in listing.items()
        ),
    ]
    context = ["https://w3id.org/ro/crate/1.1/context", {"sha256": "http://schema.org/sha256"}]
    return {"@context": context, "@graph": graph}
