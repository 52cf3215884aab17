"""Writes one run as an RO-Crate (version 1.1) in a zip file."""

import hashlib
import json
import zipfile
from pathlib import Path
from typing import Any

from relcore.audit import crate
from relcore.audit.evidence import Evidence
from relcore.errors import RelcoreError, printable
from relcore.files import replacing
from relcore.pipeline.code import sources, whole_code
from relcore.store.history import Run

_README = """\
# relcore run {run_id}

Published at {created_at} by relcore {relcore_version}. Its digest is

    {digest}

Compare that with a copy from outside this file: whoever can alter the file can alter this page too.

| path | contents |
|---|---|
| `run.json` | The run's record. Its SHA-256 is the digest |
| `results/` | Each result's rows. A file's SHA-256 is its name, which `run.json` holds |
| `data/` | The input files, byte for byte. `run.json` holds the SHA-256 of each |
| `config/` | The config as written, and with its defaults |
| `tables/` | The figures again, as CSV |
| `requirements.txt` | The libraries of the run, which used Python {python} on {platform} |
| `software/` | {software} |

To check it with nothing but `sha256sum`, in this folder:

    sha256sum run.json results/* data/*/*

To check it and compute it again with relcore, where FILE.zip is the file that this folder came from:

    relcore verify FILE.zip --digest {digest}
    relcore replay FILE.zip
"""
_WITH_CODE = """
To use the very code and libraries of the run, once `relcore verify` has passed:

    python -m venv environment
    environment/bin/pip install -r requirements.txt
    PYTHONPATH=software environment/bin/python -m relcore replay FILE.zip
"""


def export(evidence: Evidence, path: Path) -> bool:
    """Returns whether the run's own code went in, which it can only if it is the code that is running."""
    run = evidence.run
    if faults := evidence.faults():
        raise RelcoreError(
            "\n".join([f"Run {run.run_id} is not exported, since it is not whole:", *faults])
        )
    texts = {crate.RUN: run.sealed.text, **dict(crate.derived_files(run))}
    texts |= {crate.result_name(sha256): run.result(sha256).text for sha256 in run.result_digests()}
    if with_code := whole_code() == run.record["code_sha256"]:
        for folder, files in zip((crate.PACKAGE, crate.WORKFLOW), sources(), strict=True):
            texts |= {folder + name: text for name, text in sorted(files.items())}
    texts[crate.README] = _readme(run, with_code)
    contents = {name: text.encode() for name, text in texts.items()}
    listing = {
        name: (len(data), hashlib.sha256(data).hexdigest()) for name, data in contents.items()
    }
    with (
        replacing(path) as partial,
        zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as file,
    ):
        for row in run.rows("inputs"):
            source = evidence.file(row)
            assert source
            file.write(source, crate.input_name(row))
            listing[crate.input_name(row)] = source.stat().st_size, row["sha256"]
        for name, data in contents.items():
            file.writestr(name, data)
        file.writestr(crate.METADATA, json.dumps(_metadata(run, listing), indent=1))
    return with_code


def _readme(run: Run, with_code: bool) -> str:
    software = "The source of the relcore that made the run"
    if not with_code:
        commit = run.environment.get("relcore_commit")
        software = (
            "Absent: another relcore made this export."
            + f" The run's was at commit {commit}" * bool(commit)
        )
    facts = {name: printable(str(fact)) for name, fact in {**run.record, **run.environment}.items()}
    return _README.format(digest=run.digest, software=software, **facts) + _WITH_CODE * with_code


def _metadata(run: Run, listing: dict[str, tuple[int, str]]) -> dict[str, Any]:
    def within(*folders: str) -> list[dict[str, str]]:
        return [{"@id": name} for name in listing if name.startswith(folders)]

    record = run.record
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
            "name": f"relcore run {run.run_id}" + f": {record['label']}" * bool(record["label"]),
            "description": "The data, settings, results and software versions of one reliability analysis run.",
            "identifier": f"sha256:{run.digest}",
            "datePublished": record["created_at"],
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
