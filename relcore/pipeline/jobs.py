"""The work of each rule."""

import json
import logging
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, TextIO

import pyarrow.parquet as pq

from relcore import __version__
from relcore.analyses import registry
from relcore.analyses.outlooks import Basis
from relcore.analyses.tables import Tables
from relcore.errors import RelcoreError, SettingError
from relcore.files import canonical, digest, replacing, write_text
from relcore.pipeline import ingesting
from relcore.pipeline.code import bundle
from relcore.pipeline.environment import environment, git_commit, libraries
from relcore.pipeline.plan import Plan, Step
from relcore.pipeline.receipts import read_receipt, require_intact, write_receipt
from relcore.report.page import remove_report, write_report
from relcore.report.summary import write_summary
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


def _analyse(plan: Plan, step: Step, log: TextIO) -> None:
    config, settings = plan.config, plan.config.analyses[step.name]
    print(f"Settings: {settings.model_dump_json()}", file=log)
    other = settings.builds_on()
    reading = config.analyses[other or step.name]
    inputs = {
        key: ingesting.records(plan, name, reading.labels()) for key, name in config.datasets_of(step.name).items()
    }
    try:
        given = Basis(reading, inputs, _tables(plan, plan.analyses[other])["fits"]) if other else inputs
        tables = registry.run(settings, given).with_curves()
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
    inputs, quarantines = ingesting.published_inputs(plan)
    assert plan.attempt
    run_id = publish(
        plan.out, run, {"inputs": inputs, "results": _results(plan), "quarantines": quarantines}, plan.attempt
    )
    print(f"Published run {run_id}.", file=log)
    write_receipt(plan.out, step.receipt, step.key)


def _circumstances(plan: Plan) -> dict[str, Any]:
    return environment() | {
        "libraries": libraries(),
        "seeds": {name: settings.seed for name, settings in plan.config.analyses.items()},
        "project_commit": git_commit(plan.config.folder),
        "relcore_commit": git_commit(bundle()) if (bundle() / ".git").exists() else None,
    }


def _tables(plan: Plan, step: Step) -> Tables:
    tables = {}
    for path in require_intact(plan.out, step.receipt)["files"]:
        with pq.ParquetFile(plan.out / path) as file:
            tables[Path(path).stem] = file.read()
    return tables


def _results(plan: Plan) -> Iterator[Linked]:
    for name, step in plan.analyses.items():
        rows = {view: table.to_pylist() for view, table in _tables(plan, step).items()}
        # The result may have been computed for an earlier run, and elsewhere.
        link = {"analysis": name, "environment": read_receipt(plan.out, step.receipt)["environment"]}
        yield Linked(link, plan.config.analyses[name].method, rows)


def _summarise(plan: Plan, step: Step, log: TextIO) -> None:
    paths = write_summary(plan.out)
    if not plan.config.report:  # An earlier run's must not pass for this one's.
        remove_report(plan.out)
    print(*(path.name for path in paths), sep="\n", file=log)
    write_receipt(plan.out, step.receipt, step.key, paths)


def _render(plan: Plan, step: Step, log: TextIO) -> None:
    paths, drawn = write_report(plan.out)
    print(f"{len(paths) - 1} plots, of which {len(drawn)} had changed and were drawn:", *drawn, sep="\n", file=log)
    write_receipt(plan.out, step.receipt, step.key, paths)


_JOBS: dict[str, Callable[[Plan, Step, TextIO], None]] = {
    "ingest": ingesting.ingest,
    "analyse": _analyse,
    "publish": _publish,
    "summarise": _summarise,
    "render": _render,
}
