"""What an export holds, and under which names.

Exports are kept for years, so neither a name nor a file's form may ever change.
"""

import io
import re
from collections.abc import Iterator, Sequence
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

LONGEST_FILE_NAME = 80
DIGEST_PREFIX_LENGTH = 12

# A table's other columns follow these, in alphabetical order.
_LEADING_COLUMNS = (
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
    "std_error",
    "lower_bound",
    "upper_bound",
    "requirement",
    "verdict",
    "status",
    "n_units",
    "n_failures",
)


def result_name(sha256: str) -> str:
    """Return the path of a result within an export."""
    return f"results/{sha256}.json"


def input_name(row: Row) -> str:
    """Return the path of an input file within an export, in characters that any system takes."""
    name = re.sub(r"[^A-Za-z0-9._-]+", "_", PurePosixPath(row["path"]).name)[-LONGEST_FILE_NAME:]
    prefix = row["sha256"][:DIGEST_PREFIX_LENGTH]
    return f"data/{file_stem(row['dataset'])}/{prefix}-{name}".rstrip(".")


def derived_files(run: Run) -> Iterator[tuple[str, str]]:
    """Yield the name and text of each file that repeats, for people, what the digest covers."""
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
            yield f"tables/{view}.csv", _as_csv(rows)


def later_files(run: Run) -> Iterator[tuple[str, str]]:
    """Yield more such files, which the first exports did not have."""
    facts = {name: run.record[name] for name in ("run_id", "created_at", "label")}
    yield "tables/runs.csv", _as_csv([{**facts, "as_of": run.as_of, "digest": run.digest}])


def _as_csv(rows: Sequence[Row]) -> str:
    """Return the rows as CSV, with the columns in an order that depends on their names alone."""
    header = [column for column in _LEADING_COLUMNS if column in rows[0]]
    header += sorted(column for column in rows[0] if column not in _LEADING_COLUMNS)
    text = io.StringIO()
    write_csv(text, header, ([row[column] for column in header] for row in rows))
    return text.getvalue()
