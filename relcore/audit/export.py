"""Writes one run as an RO-Crate (version 1.1) in a zip file."""

import hashlib
import json
import zipfile
from pathlib import Path
from typing import Any

from relcore.audit import crate
from relcore.audit.archived_run import ArchivedRun
from relcore.errors import RelcoreError, printable
from relcore.files import replacing
from relcore.pipeline.code import sources, whole_code
from relcore.store.history import Run

_README = """\
# relcore run {run_id}

Published at {created_at} by relcore {relcore_version}.{dated} Its digest is

    {digest}

Compare that with a copy from outside this file: whoever can alter the file can alter this page too.

| path | contents |
|---|---|
| `run.json` | The run's record. Its SHA-256 is the digest |
| `results/` | Each result's rows. A file's SHA-256 is its name, which `run.json` holds |
| `data/` | The input files, byte for byte. `run.json` holds the SHA-256 of each |
| `config/` | The config as written, and with its defaults |
| `tables/` | The figures again, as CSV. `runs.csv` has the run's `as_of` |
| `requirements.txt` | The libraries of the run, which used Python {python} on {platform} |
| `software/` | {software} |

To check it with nothing but `sha256sum`, in this folder:

    sha256sum run.json results/* data/*/*

To check it and compute it again with relcore, where FILE.zip is the file that this folder \
came from:

    relcore verify FILE.zip --digest {digest}
    relcore replay FILE.zip
"""
_WITH_CODE = """
To use the very code and libraries of the run, once `relcore verify` has passed:

    python -m venv environment
    environment/bin/pip install -r requirements.txt
    PYTHONPATH=software environment/bin/python -m relcore replay FILE.zip
"""


def export(archived_run: ArchivedRun, path: Path) -> bool:
    """Write the export, and return whether it holds the source of the relcore that made the run.

    It can only if that is the code that is running now.
    """
    run = archived_run.run
    if faults := archived_run.faults():
        raise RelcoreError(
            "\n".join([f"Run {run.run_id} is not exported, since it is not whole:", *faults])
        )
    with_code = whole_code() == run.record["code_sha256"]
    contents = {name: text.encode() for name, text in _texts(run, with_code).items()}
    listing = {
        name: (len(data), hashlib.sha256(data).hexdigest()) for name, data in contents.items()
    }
    with (
        replacing(path) as partial,
        zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as file,
    ):
        for row in run.rows("inputs"):
            source = archived_run.file(row)
            assert source
            name = crate.input_name(row)
            file.write(source, name)
            listing[name] = (source.stat().st_size, row["sha256"])
        for name, data in contents.items():
            file.writestr(name, data)
        file.writestr(crate.METADATA, json.dumps(_metadata(run, listing), indent=1))
    return with_code


def _texts(run: Run, with_code: bool) -> dict[str, str]:
    """Return the text of each file of the export but the inputs and the metadata, by name."""
    texts = {crate.RUN: run.sealed.text}
    texts.update(crate.derived_files(run))
    texts.update(crate.later_files(run))
    for sha256 in run.result_digests():
        texts[crate.result_name(sha256)] = run.result(sha256).text
    if with_code:
        package, workflow = sources()
        texts |= {crate.PACKAGE + name: text for name, text in sorted(package.items())}
        texts |= {crate.WORKFLOW + name: text for name, text in sorted(workflow.items())}
    texts[crate.README] = _readme(run, with_code)
    return texts


def _readme(run: Run, with_code: bool) -> str:
    """Return the page that tells the recipient what the export holds, and how to check it."""
    if with_code:
        software = "The source of the relcore that made the run"
    else:
        software = "Absent: another relcore made this export."
        if commit := run.environment.get("relcore_commit"):
            software += f" The run's was at commit {commit}"
    facts = {name: printable(str(fact)) for name, fact in {**run.record, **run.environment}.items()}
    dated = f" Its records are as of {printable(run.as_of)}." if run.as_of else ""
    text = _README.format(digest=run.digest, software=software, dated=dated, **facts)
    return text + _WITH_CODE if with_code else text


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
            "hasPart": within(""),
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
        *(
            {"@id": name, "@type": "File", "name": name, "contentSize": str(size), "sha256": sha256}
            for name, (size, sha256) in listing.items()
        ),
    ]
    context = ["https://w3id.org/ro/crate/1.1/context", {"sha256": "http://schema.org/sha256"}]
    return {"@context": context, "@graph": graph}
