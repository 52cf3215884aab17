"""What an export holds, and under which names.

Exports are kept for years, and `verify` works their tables out again, so no form here may change.
Those of relcore 0.1 have the forms whose names start with `first`.
"""

import io
import re
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from functools import partial
from pathlib import PurePosixPath
from typing import Any

import sqlalchemy as sa

from relcore.audit.software import pins_of
from relcore.errors import printable
from relcore.files import file_stem, is_device
from relcore.report.alerts import beside_figures
from relcore.report.text import write_csv
from relcore.store import sqlite
from relcore.store.digests import Row
from relcore.store.history import Run, StoredAnalysis
from relcore.store.publish import copy_run

METADATA = "ro-crate-metadata.json"
CHECKSUMS = "SHA256SUMS"
RUN = "run.json"
README = "README.md"
REPORT = "report.html"
RESULTS = "results"
RUNS_TABLE = "tables/runs.csv"
SOFTWARE = "software/"
EXPORTER = "#exporter"

LONGEST_FILE_NAME = 80
DIGEST_PREFIX_LENGTH = 12

_INPUT_COLUMNS = ("dataset", "path", "sha256", "rows_read", "rows_used")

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
    return f"{RESULTS}/{sha256}.json"


def input_name(row: Row) -> str:
    """Return the path of an input file within an export, in characters that any system takes."""
    return _input_name(file_stem(row["dataset"]), row)


def first_input_name(row: Row) -> str:
    dataset = row["dataset"]
    return _input_name(dataset if is_device(dataset) else file_stem(dataset), row)


def _input_name(folder: str, row: Row) -> str:
    name = re.sub(r"[^A-Za-z0-9._-]+", "_", PurePosixPath(row["path"]).name)[-LONGEST_FILE_NAME:]
    prefix = row["sha256"][:DIGEST_PREFIX_LENGTH]
    return f"data/{folder}/{prefix}-{name}".rstrip(".")


def requirements_name(place: int) -> str:
    """Return the name of the file that pins the first, second or a later set of libraries."""
    return f"requirements-{place + 1}.txt" if place else "requirements.txt"


def checksums(digests: Mapping[str, str]) -> str:
    """Return the listing that `sha256sum --check` reads, given each file's SHA-256."""
    return "".join(f"{sha256}  {name}\n" for name, sha256 in sorted(digests.items()))


def store_of(run: Run) -> AbstractContextManager[sa.Connection]:
    """Open a temporary store that holds one run alone."""
    return sqlite.temporary(partial(copy_run, run=run))


def derived_files(run: Run) -> dict[str, str]:
    """Return the text of each file that repeats, for people, what the digest covers."""
    files = first_derived_files(run, has_runs=True)
    all_pins = pins_of(run)
    for place, pins in enumerate(all_pins):
        analyses = ", ".join(pins.analyses)
        lines = [f"# These computed {analyses}, with Python {pins.python}."]
        if len(all_pins) > 1:
            lines.append("# Other analyses were computed with others: see README.md.")
        lines += [f"{name}=={version}" for name, version in sorted(pins.libraries.items())]
        files[requirements_name(place)] = "".join(f"{printable(line)}\n" for line in lines)

    inputs = [
        {column: row[column] for column in _INPUT_COLUMNS} | {"file": input_name(row)}
        for row in run.inputs
    ]
    tables: dict[str, list[Any]] = {"inputs": inputs, "verdicts": [], "diagnostics": []}
    for analysis in run.analyses():
        tables["verdicts"] += _keyed(run, analysis, beside_figures(analysis))
        tables["diagnostics"] += _keyed(run, analysis, analysis.rows("diagnostics"))
    return files | {f"tables/{name}.csv": _as_csv(rows) for name, rows in tables.items() if rows}


def first_derived_files(run: Run, has_runs: bool) -> dict[str, str]:
    files = {
        "config/config.yaml": run.record["config_text"],
        "config/resolved.json": run.record["config_resolved"],
        requirements_name(0): "".join(
            f"{name}=={version}\n" for name, version in sorted(run.environment["libraries"].items())
        ),
    }
    analyses = list(run.analyses())
    for view in ("estimates", "fits", "verdicts"):
        if rows := [row for one in analyses for row in _keyed(run, one, one.rows(view))]:
            files[f"tables/{view}.csv"] = _as_csv(rows)
    if has_runs:
        facts = {name: run.record[name] for name in ("run_id", "created_at", "label")}
        files[RUNS_TABLE] = _as_csv([{**facts, "as_of": run.as_of, "digest": run.digest}])
    return files


def _keyed(run: Run, analysis: StoredAnalysis, rows: Sequence[Row]) -> list[Row]:
    keys = {"run_id": run.run_id, "analysis": analysis.name, "method": analysis.method}
    return [{**keys, **row} for row in rows]


def _as_csv(rows: Sequence[Row]) -> str:
    """Return the rows as CSV, with the columns in an order that depends on their names alone."""
    header = [column for column in _LEADING_COLUMNS if column in rows[0]]
    header += sorted(column for column in rows[0] if column not in _LEADING_COLUMNS)
    text = io.StringIO()
    write_csv(text, header, ([row[column] for column in header] for row in rows))
    return text.getvalue()
