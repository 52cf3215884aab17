"""The work of the rule `ingest`, and the way from its Parquet to an analysis."""

import json
import shutil
from collections.abc import Collection
from functools import partial
from pathlib import Path
from typing import Any, TextIO

from relcore.errors import RelcoreError
from relcore.files import canonical, file_digest, replacing, write_text
from relcore.ingest.faults import quarantine_rows
from relcore.ingest.parts import Part, stored_table, write_part
from relcore.pipeline.inputs import InputFile, assembly, check_headers, for_each, open_reader
from relcore.pipeline.plan import ARCHIVE, Plan, Step
from relcore.pipeline.receipts import holds, read_receipt, write_receipt
from relcore.samples.records import Records
from relcore.store.publish import Linked

QUARANTINE = "quarantine"


def products(plan: Plan, dataset: str, file: InputFile) -> tuple[Path, Path, Path]:
    """A file's Parquet, its receipt, and the rows that were set aside."""
    part = plan.part(dataset, file)
    receipt = plan.out / "work/parts" / part.parent.name / f"{part.stem}.json"
    return part, receipt, receipt.with_suffix(f".{QUARANTINE}")


def _receipt(plan: Plan, dataset: str, file: InputFile) -> str:
    return products(plan, dataset, file)[1].relative_to(plan.out).as_posix()


def check_new_headers(plan: Plan, dataset: str) -> None:
    """Before any job. A file that was read before is not opened."""

    def account(file: InputFile) -> tuple[str, dict[str, Any]]:
        try:
            return file.name, read_receipt(plan.out, _receipt(plan, dataset, file))["account"]
        except RelcoreError:
            return file.name, open_reader(plan.config, dataset, file).account()

    check_headers(plan.config, dataset, dict(for_each(plan.files[dataset], account)))


def ingest(plan: Plan, step: Step, log: TextIO) -> None:
    files = plan.files[step.name]
    made = for_each(files, partial(_ingest_file, plan, step.name, log))
    known = {
        name: sha256
        for file in files
        for name, sha256 in read_receipt(plan.out, _receipt(plan, step.name, file))["files"].items()
    }
    parts = _parts(plan, step.name)
    check_headers(plan.config, step.name, {part.name: part.account for part in parts})
    accounts = assembly(plan.config, step.name, parts).accounts()
    write_receipt(plan.out, step.receipt, step.key, made, known, accounts=accounts)


def _ingest_file(plan: Plan, dataset: str, log: TextIO, file: InputFile) -> Path:
    """Returns its receipt."""
    (part, receipt, set_aside), archived = (
        products(plan, dataset, file),
        plan.out / ARCHIVE / file.sha256,
    )
    key = plan.part_key(dataset, file)
    if holds(plan.out, _receipt(plan, dataset, file), key):
        print(f"{file.path}: unchanged", file=log)
        return receipt
    # The copy is what gets parsed, so the digest, the archive and the numbers cannot disagree.
    with replacing(archived, durable=True) as copy:
        shutil.copyfile(file.location, copy)
        if file_digest(copy) != file.sha256:
            raise RelcoreError(f"{file.name} changed during the run. Run again once it is written.")
        reader = open_reader(plan.config, dataset, file, copy)
        write_part(reader, part)
        write_text(set_aside, canonical(quarantine_rows(reader.source, reader.faults)))
    write_receipt(
        plan.out,
        _receipt(plan, dataset, file),
        key,
        [part, set_aside],
        {f"{ARCHIVE}/{file.sha256}": file.sha256},
        account=reader.account(),
    )
    print(f"{file.path}: parsed {reader.rows:,} rows into {part.name}", file=log)
    return receipt


def _parts(plan: Plan, dataset: str) -> list[Part]:
    return [
        Part(
            file.name,
            read_receipt(plan.out, _receipt(plan, dataset, file))["account"],
            partial(stored_table, plan.part(dataset, file)),
            partial(open_reader, plan.config, dataset, file, plan.out / ARCHIVE / file.sha256),
        )
        for file in plan.files[dataset]
    ]


def records(plan: Plan, dataset: str, labels: Collection[str]) -> Records:
    return assembly(plan.config, dataset, _parts(plan, dataset)).records(labels)[0]


def published_inputs(plan: Plan) -> tuple[list[dict[str, Any]], list[Linked]]:
    """The run's rows for its inputs, and for the rows that were set aside."""
    inputs, quarantines = [], []
    for dataset, files in plan.files.items():
        for file, account in zip(
            files, read_receipt(plan.out, plan.ingests[dataset].receipt)["accounts"], strict=True
        ):
            names = {"dataset": dataset, "path": file.path}
            counts = {name: account.pop(name) for name in ("rows_read", "rows_used")}
            inputs.append(names | counts | {"sha256": file.sha256, "reading": canonical(account)})
            if account["set_aside"]:
                rows = json.loads(products(plan, dataset, file)[2].read_text(encoding="utf-8"))
                quarantines.append(Linked(names, QUARANTINE, {QUARANTINE: rows}))
    return inputs, quarantines
