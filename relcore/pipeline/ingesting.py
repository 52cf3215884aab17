"""The work of the rule `ingest`, and the way from its Parquet to an analysis."""

import json
import shutil
from collections.abc import Collection, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TextIO

from relcore.errors import RelcoreError
from relcore.files import canonical, file_digest, replacing, write_text
from relcore.ingest.faults import quarantine_rows
from relcore.ingest.parts import Part, stored_table, write_part
from relcore.pipeline.archive import ARCHIVE
from relcore.pipeline.inputs import InputFile, assembly, check_headers, for_each, open_reader
from relcore.pipeline.plan import Plan, Step
from relcore.pipeline.receipts import holds, read_receipt, write_receipt
from relcore.samples.records import Records
from relcore.store.history import stored_name
from relcore.store.publish import Input

QUARANTINE = "quarantine"


class Products(NamedTuple):
    """The paths of what is made from one input file."""

    parquet: Path
    receipt: Path
    quarantine: Path
    """The rows that were set aside, as JSON."""


def products(plan: Plan, dataset: str, file: InputFile) -> Products:
    """Return the paths of what is made from one input file."""
    parquet = plan.part(dataset, file)
    receipt = plan.out / "work/parts" / parquet.parent.name / f"{parquet.stem}.json"
    return Products(parquet, receipt, receipt.with_suffix(f".{QUARANTINE}"))


def _receipt(plan: Plan, dataset: str, file: InputFile) -> str:
    """Return the path of an input file's receipt, relative to the results folder."""
    return products(plan, dataset, file).receipt.relative_to(plan.out).as_posix()


def _stored_reading_log(plan: Plan, dataset: str, file: InputFile) -> dict[str, Any]:
    """Return how a file was understood, from its receipt. Raise if it has none."""
    return read_receipt(plan.out, _receipt(plan, dataset, file))["account"]


def check_new_headers(plan: Plan, dataset: str) -> None:
    """Check a data set's headers before any job starts. A file read before is not opened."""

    def reading_log(file: InputFile) -> dict[str, Any]:
        try:
            return _stored_reading_log(plan, dataset, file)
        except RelcoreError:
            return open_reader(plan.config, dataset, file).reading_log()

    files = plan.files[dataset]
    check_headers(plan.config, dataset, files, for_each(files, reading_log))


def ingest(plan: Plan, step: Step, log: TextIO) -> None:
    """Archive and parse each of a data set's files, and check that they fit together."""
    dataset = step.name
    files = plan.files[dataset]
    receipts = for_each(files, partial(_ingest_file, plan, dataset, log))
    digests: dict[str, str] = {}
    for file in files:
        digests |= read_receipt(plan.out, _receipt(plan, dataset, file))["files"]
    parts = _parts(plan, dataset)
    check_headers(plan.config, dataset, files, [part.reading_log for part in parts])
    dataset_log = assembly(plan.config, dataset, parts).checked()
    reading_logs = dataset_log.by_part
    for part, source, faults in dataset_log.faults():
        reading_logs[part][QUARANTINE] = quarantine_rows(source, faults)
    write_receipt(plan.out, step.receipt, step.key, receipts, digests, accounts=reading_logs)


def _ingest_file(plan: Plan, dataset: str, log: TextIO, file: InputFile) -> Path:
    """Archive and parse one file, unless that is done already, and return its receipt's path."""
    paths = products(plan, dataset, file)
    receipt = _receipt(plan, dataset, file)
    key = plan.part_key(dataset, file)
    if holds(plan.out, receipt, key):
        print(f"{file.path}: unchanged", file=log)
        return paths.receipt

    archived = f"{ARCHIVE}/{file.sha256}"
    # The copy is what gets parsed, so the digest, the archive and the numbers cannot disagree.
    with replacing(plan.out / archived, durable=True) as copy:
        shutil.copyfile(file.location, copy)
        if file_digest(copy) != file.sha256:
            raise RelcoreError(f"{file.name} changed during the run. Run again once it is written.")
        reader = open_reader(plan.config, dataset, file, copy)
        write_part(reader, paths.parquet)
        write_text(paths.quarantine, canonical(quarantine_rows(reader.source, reader.faults)))
    written = [paths.parquet, paths.quarantine]
    write_receipt(
        plan.out, receipt, key, written, {archived: file.sha256}, account=reader.reading_log()
    )
    print(f"{file.path}: parsed {reader.rows:,} rows into {paths.parquet.name}", file=log)
    return paths.receipt


def _parts(plan: Plan, dataset: str) -> list[Part]:
    """Return a data set's parsed files, whose tables are read only when they are needed."""
    return [
        Part(
            file.name,
            _stored_reading_log(plan, dataset, file),
            partial(stored_table, plan.part(dataset, file)),
            partial(open_reader, plan.config, dataset, file, plan.out / ARCHIVE / file.sha256),
            file.table,
        )
        for file in plan.files[dataset]
    ]


def records(plan: Plan, dataset: str, labels: Collection[str]) -> Records:
    """Return the records of a data set that has been ingested, with these label columns."""
    assembled, _ = assembly(plan.config, dataset, _parts(plan, dataset)).records(labels)
    return assembled


def published_inputs(plan: Plan) -> Iterator[Input]:
    """Yield the store's row for each input file, with the rows that were set aside in it."""
    for dataset, files in plan.files.items():
        reading_logs = read_receipt(plan.out, plan.ingests[dataset].receipt)["accounts"]
        for file, reading_log in zip(files, reading_logs, strict=True):
            set_aside = reading_log.pop(QUARANTINE, [])
            if reading_log["set_aside"]:
                path = products(plan, dataset, file).quarantine
                set_aside = json.loads(path.read_text(encoding="utf-8")) + set_aside
            # The counts have columns of their own, so they are taken out of the log.
            counts = {name: reading_log.pop(name) for name in ("rows_read", "rows_used")}
            row = {
                "dataset": stored_name(dataset, file.table),
                "path": file.path,
                "sha256": file.sha256,
                "reading": canonical(reading_log),
                **counts,
            }
            yield Input(row, sorted(set_aside, key=lambda bad: bad["line"]))
