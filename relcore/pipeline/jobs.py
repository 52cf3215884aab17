"""The work of each rule."""

import json
import logging
import shutil
import time
import traceback
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, TextIO

import pyarrow.parquet as pq

from relcore import __version__
from relcore.analyses import registry
from relcore.errors import RelcoreError, SettingError
from relcore.files import canonical, digest, file_digest, replacing, write_text
from relcore.ingest.parts import read_parts, write_part
from relcore.ingest.reader import Reader
from relcore.pipeline.code import bundle
from relcore.pipeline.environment import environment, git_commit, libraries
from relcore.pipeline.inputs import InputFile, checked_readers, open_reader
from relcore.pipeline.plan import ARCHIVE, Plan, Step
from relcore.pipeline.receipts import holds, read_receipt, require_intact, write_receipt
from relcore.report.summary import write_summary
from relcore.samples.records import Records
from relcore.store.publish import Linked, publish

FAILURES = "work/failures"

progress = logging.getLogger("relcore.progress")


def perform(plan: Plan, rule: str, stem: str, log_path: str) -> None:
    """Runs one step. If it fails, the log gets the traceback and the user gets the message."""
    step = next(step for step in plan.steps if (step.rule, step.stem) == (rule, stem))
    started = time.perf_counter()
    progress.info("%s", step, extra={"done": False})
    with (plan.out / log_path).open("w", encoding="utf-8") as log:
        try:
            _JOBS[rule](plan, step, log)
        except Exception as error:
            failure = _explained(error, step, plan.out / log_path)
            with suppress(OSError):  # The disk may be full.
                write_text(plan.out / FAILURES / f"{rule}-{stem}.json", json.dumps([failure.exit_code, str(failure)]))
                print(failure if failure is error else traceback.format_exc(), file=log)
            raise failure from None
        seconds = time.perf_counter() - started
        print(f"Done in {seconds:.2f} s.", file=log)
    progress.info("%s (%.1f s)", step, seconds, extra={"done": True})


def _explained(error: Exception, step: Step, log: Path) -> RelcoreError:
    if isinstance(error, RelcoreError):
        return error
    if isinstance(error, OSError):
        return RelcoreError(f"{step} failed: {error}. Check the disk's room and the folder's rights, and run again.")
    return RelcoreError(f"{step} failed: {error!r}. This is a fault in relcore; please report it with {log}.")


def part_receipt(plan: Plan, dataset: str, file: InputFile) -> str:
    return f"work/parts/{plan.ingests[dataset].stem}/{plan.part(dataset, file).stem}.json"


def _ingest(plan: Plan, step: Step, log: TextIO) -> None:
    products = []
    for file in plan.files[step.name]:
        part, archived = plan.part(step.name, file), plan.out / ARCHIVE / file.sha256
        receipt, key = part_receipt(plan, step.name, file), plan.part_key(step.name, file)
        products += [part, archived, plan.out / receipt]
        if holds(plan.out, receipt, key):
            print(f"{file.path}: unchanged", file=log)
            continue
        # The copy is what gets parsed, so the digest, the archive and the numbers cannot disagree.
        with replacing(archived, durable=True) as copy:
            shutil.copyfile(file.location, copy)
            if file_digest(copy) != file.sha256:
                raise RelcoreError(f"{file.name} changed during the run. Run again once it is written.")
            reader = open_reader(plan.config, step.name, file, copy)
            write_part(reader, part)
        write_receipt(plan.out, receipt, key, [part, archived], account=reader.account())
        print(f"{file.path}: parsed {reader.rows:,} rows into {part.name}", file=log)
    write_receipt(plan.out, step.receipt, step.key, products)


def _records(plan: Plan, dataset: str, labels: Collection[str]) -> Records:
    files = plan.files[dataset]

    def reader(place: int) -> Reader:
        return open_reader(plan.config, dataset, files[place], plan.out / ARCHIVE / files[place].sha256)

    return read_parts([plan.part(dataset, file) for file in files], plan.config.datasets[dataset], labels, reader)


def _analyse(plan: Plan, step: Step, log: TextIO) -> None:
    config, settings = plan.config, plan.config.analyses[step.name]
    print(f"Settings: {settings.model_dump_json()}", file=log)
    labels = [*settings.label_columns(), *settings.optional_labels()]
    inputs = {key: _records(plan, name, labels) for key, name in config.datasets_of(step.name).items()}
    try:
        tables = registry.run(settings, inputs)
    except SettingError as error:
        raise config.located(f"analyses.{step.name}", error) from None
    paths = {view: plan.out / "work/analyse" / step.stem / f"{view}.parquet" for view in tables}
    for view, table in tables.items():
        with replacing(paths[view]) as partial:
            pq.write_table(table, partial)
        print(f"{view}: {table.num_rows:,} rows", file=log)
    write_receipt(plan.out, step.receipt, step.key, paths.values(), environment=canonical(environment()))


def _publish(plan: Plan, step: Step, log: TextIO) -> None:
    resolved = plan.config.resolved()
    run = {
        "label": plan.label,
        "relcore_version": __version__,
        "code_sha256": plan.code_sha256,
        "config_sha256": digest(resolved),
        "run_key": plan.key,
        "config_text": plan.config.document.text,
        "config_resolved": canonical(resolved),
        "environment": canonical(_circumstances(plan)),
    }
    inputs = []
    for dataset, files in plan.files.items():
        for file, reader in zip(files, checked_readers(plan.config, dataset, files, plan.out / ARCHIVE), strict=True):
            # A file's warnings depend on the files beside it, which may be newer than its receipt.
            account = read_receipt(plan.out, part_receipt(plan, dataset, file))["account"] | {
                "warnings": reader.warnings
            }
            counts = {name: account.pop(name) for name in ("rows_read", "rows_used")}
            facts = {"dataset": dataset, "path": file.path, "sha256": file.sha256, "reading": canonical(account)}
            inputs.append(facts | counts)
    assert plan.attempt
    run_id = publish(plan.out, run, {"inputs": inputs, "results": _results(plan)}, plan.attempt)
    print(f"Published run {run_id}.", file=log)
    write_receipt(plan.out, step.receipt, step.key)


def _circumstances(plan: Plan) -> dict[str, Any]:
    return environment() | {
        "libraries": libraries(),
        "seeds": {name: settings.seed for name, settings in plan.config.analyses.items()},
        "project_commit": git_commit(plan.config.folder),
        "relcore_commit": git_commit(bundle()) if (bundle() / ".git").exists() else None,
    }


def _results(plan: Plan) -> Iterator[Linked]:
    for name, step in plan.analyses.items():
        receipt = require_intact(plan.out, step.receipt)
        rows = {}
        for path in receipt["files"]:
            with pq.ParquetFile(plan.out / path) as file:
                rows[Path(path).stem] = file.read().to_pylist()
        # The result may have been computed for an earlier run, and elsewhere.
        yield Linked({"analysis": name, "environment": receipt["environment"]}, plan.config.analyses[name].method, rows)


def _summarise(plan: Plan, step: Step, log: TextIO) -> None:
    paths = write_summary(plan.out)
    print(*(path.name for path in paths), sep="\n", file=log)
    write_receipt(plan.out, step.receipt, step.key, paths)


_JOBS: dict[str, Callable[[Plan, Step, TextIO], None]] = {
    "ingest": _ingest,
    "analyse": _analyse,
    "publish": _publish,
    "summarise": _summarise,
}
