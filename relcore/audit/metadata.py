"""The file that makes an export an RO-Crate."""

import json
from collections.abc import Mapping

from relcore.audit import crate
from relcore.audit.pages import exporter
from relcore.store.history import Run


def metadata(run: Run, listing: Mapping[str, tuple[int, str]]) -> str:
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
            "version": exporter(),
        },
        # That file lists this one, so this one cannot hold its SHA-256.
        {"@id": crate.CHECKSUMS, "@type": "File", "name": crate.CHECKSUMS},
        *(
            {"@id": name, "@type": "File", "name": name, "contentSize": str(size), "sha256": sha256}
            for name, (size, sha256) in listing.items()
        ),
    ]
    context = ["https://w3id.org/ro/crate/1.1/context", {"sha256": "http://schema.org/sha256"}]
    return json.dumps({"@context": context, "@graph": graph}, indent=1)
