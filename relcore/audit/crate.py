"""What an export holds, under which names. Exports are kept for years, so a name or a file's form may never change."""

import io
import re
from collections.abc import Iterator
from pathlib import PurePosixPath

from relcore.files import file_stem
from relcore.report.text import write_csv
from relcore.store.digests import Row
from relcore.store.history import Run

METADATA = "ro-crate-metadata.json"
RUN = "run.json"
README = "README.md"
PACKAGE = "software/relcore/"
WORKFLOW = "software/"


def result_name(sha256: str) -> str:
    return f"results/{sha256}.json"


def input_name(row: Row) -> str:
    name = re.sub(r"[^A-Za-z0-9._-]+", "_", PurePosixPath(row["path"]).name)[-80:]
    return f"data/{file_stem(row['dataset'])}/{row['sha256'][:12]}-{name}".rstrip(".")


def derived_files(run: Run) -> Iterator[tuple[str, str]]:
    """Name and text of the files that only repeat, for people, what the digest covers."""
    yield "config/config.yaml", run.record["config_text"]
    yield "config/resolved.json", run.record["config_resolved"]
    libraries = sorted(run.environment["libraries"].items())
    yield "requirements.txt", "".join(f"{name}=={version}\n" for name, version in libraries)
    analyses = list(run.analyses())
    for view in ("estimates", "fits", "verdicts"):
        rows = [
            {"run_id": run.run_id, "analysis": analysis.name, "method": analysis.method, **row}
            for analysis in analyses
            for row in analysis.rows(view)
        ]
        if rows:
            header = sorted(
                rows[0],
                key=lambda column: (_ORDER.index(column) if column in _ORDER else 99, column),
            )
            write_csv(
                text := io.StringIO(), header, ([row[column] for column in header] for row in rows)
            )
            yield f"tables/{view}.csv", text.getvalue()


_ORDER = (
    *(
        "run_id",
        "analysis",
        "method",
        "group_key",
        "group_values",
        "model",
        "quantity",
        "item",
        "at_value",
        "value",
    ),
    *(
        "std_error",
        "lower_bound",
        "upper_bound",
        "requirement",
        "verdict",
        "status",
        "n_units",
        "n_failures",
    ),
)
