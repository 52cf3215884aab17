"""The records behind a run's figures, read again from its archived files."""

import json
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from relcore.audit.archived_run import ArchivedRun
from relcore.audit.setup import config_of
from relcore.config.project import Config
from relcore.errors import InputError, RelcoreError, listed, printable
from relcore.fitted.figures import RecordsNeeded
from relcore.ingest.kinds import DATE_ROLES
from relcore.ingest.parts import read_part
from relcore.methods.group_names import matching_group
from relcore.pipeline.archive import fault
from relcore.pipeline.inputs import InputFile, assembly, open_reader
from relcore.samples.arrays import Array, Ints
from relcore.samples.groups import Groups
from relcore.samples.records import Records
from relcore.store.history import Run, inputs_of

# A reader would take a column with the former header for a second status.
_HEADERS = {"in_service": "in_fleet"}
_LARGEST_EXACT = 2**53


def archived_records(
    archived_run: ArchivedRun, config: Config, dataset: str, labels: Sequence[str]
) -> Records:
    """Read a data set again from the run's archived files, once they match their digests."""
    run = archived_run.run
    inputs = inputs_of(run, dataset)
    parts = []
    for table, row in inputs:
        path = archived_run.file(row)
        if problem := fault(path, row["sha256"]):
            raise RecordsNeeded(
                f"This needs the records of run {run.run_id}, but the archived copy of "
                f"{printable(row['path'])} {problem}. Give its results folder, or an export."
            )
        file = InputFile(row["path"], row["path"], row["sha256"], str(path), table)
        parts.append(read_part(open_reader(config, dataset, file), table))
    records, reading_logs = assembly(config, dataset, parts).records(labels)
    for (_, row), reading_log in zip(inputs, reading_logs, strict=True):
        if reading_log["rows_used"] != row["rows_used"]:
            raise RecordsNeeded(
                f"This relcore takes {reading_log['rows_used']:,} rows of "
                f"{printable(row['path'])}, and run {run.run_id} took {row['rows_used']:,}. "
                "Use the relcore of that run."
            )
    return records


def rows_behind(
    archived_run: ArchivedRun, name: str, group: str | None
) -> tuple[list[str], Iterator[Sequence[Any]]]:
    """Return the header and the rows of the records of an analysis, or of one of its groups."""
    run = archived_run.run
    run.link(name)
    config = config_of(run, Path())
    fitted = _analysis_with_records(config, name)

    @cache
    def read(dataset: str) -> Records:
        labels = dict.fromkeys([*config.analyses[fitted].labels(), *_labels(run, dataset)])
        return archived_records(archived_run, config, dataset, list(labels))

    analysis = config.analysis(fitted, lambda dataset, _: read(dataset), lambda _: {})
    groups = analysis.groups
    if group is not None:
        values = matching_group(group, dict(zip(groups.as_json(), groups.as_keys(), strict=True)))
        place = groups.as_json().index(values)
        groups = groups.between(place, place + 1)
    columns = _columns(analysis.records, groups)
    return list(columns), zip(*columns.values(), strict=True)


def _analysis_with_records(config: Config, name: str) -> str:
    """Return the analysis that reads the records behind this one, which may be itself."""
    readers = [other for other in config.lineage(name) if "dataset" in config.datasets_of(other)]
    if not readers:
        raise InputError(f"{printable(name)} uses no records: it follows from its settings.")
    if len(readers) > 1 and readers[0] != name:
        raise InputError(f"{printable(name)} builds on {listed(readers)}. Ask for one of those.")
    return readers[0]


def _labels(run: Run, dataset: str) -> list[str]:
    """Return the label columns that all of a table's files have, for each table of a data set."""
    by_table: dict[str, list[str]] = {}
    for table, row in inputs_of(run, dataset):
        if not table.startswith("tables."):
            labels = json.loads(row["reading"])["labels"]
            by_table[table] = [name for name in by_table.get(table, labels) if name in labels]
    return [name for labels in by_table.values() for name in labels]


def _columns(records: Records, groups: Groups) -> dict[str, Sequence[Any]]:
    """Return the groups' records by column, and last where each came from."""
    order = np.argsort(groups.index, kind="stable")
    rows: Ints = groups.row_numbers[order]
    columns: dict[str, Sequence[Any]] = {}
    for role, values in records.numbers.items():
        if role not in DATE_ROLES:
            columns[_HEADERS.get(role, role)] = _numbers(values[rows])
    for name, labels in records.labels.items():
        columns.setdefault(name, [labels.names[code] for code in labels.codes[rows].tolist()])
    if records.lines is None:
        raise RelcoreError("These records do not know their lines. This is a fault in relcore.")
    files, lines = zip(*records.lines(rows), strict=True)
    return columns | {"source_file": files, "source_line": lines}


def _numbers(values: Array) -> list[float | int | None]:
    """Return numbers with every digit, whole ones with no point, and None for an empty cell."""

    def cell(value: float) -> float | int | None:
        if value != value:
            return None
        return int(value) if value.is_integer() and abs(value) < _LARGEST_EXACT else value

    return [cell(value) for value in values.astype(float).tolist()]
