"""The work of each rule."""

import json
import logging
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TextIO

from relcore import __version__
from relcore.errors import OUT_OF_MEMORY, RelcoreError
from relcore.files import canonical, digest, write_text
from relcore.pipeline import analysing, archive, ingesting, scoring
from relcore.pipeline.code import bundle
from relcore.pipeline.environment import checkout, environment, libraries
from relcore.pipeline.plan import Plan, Step
from relcore.pipeline.receipts import write_receipt
from relcore.pipeline.workers import WorkerDied, Workers
from relcore.report.page import remove_report, write_report
from relcore.report.summary import write_summary
from relcore.store.publish import input_parts, publish

FAILURES = "work/failures"

progress = logging.getLogger("relcore.progress")


def perform(
    plan: Plan, rule: str, stem: str, log_path: str, workers: Workers | None = None
) -> None:
    """Run one step, here or in one of the workers, and report its progress."""
    step = next(step for step in plan.every_step if (step.rule, step.stem) == (rule, stem))
    started = time.perf_counter()
    progress.info("%s", step, extra={"done": False})
    if workers:
        _run_apart(plan, step, log_path, workers)
    else:
        _run_logged(plan, step, plan.out / log_path)
    progress.info("%s (%.1f s)", step, time.perf_counter() - started, extra={"done": True})


def _run_apart(plan: Plan, step: Step, log_path: str, workers: Workers) -> None:
    """Run a step in a worker. If that dies, it cannot report its failure, so this does."""
    assert plan.attempt
    try:
        workers.do([str(plan.out), plan.attempt.token, step.rule, step.stem, log_path])
    except WorkerDied as error:
        failure = RelcoreError(f"{step} failed: {error}")
        _report(plan, step, failure)
        raise failure from None


def _report(plan: Plan, step: Step, failure: RelcoreError) -> None:
    """Leave a failure's message where the end of the run looks for it."""
    report = json.dumps([failure.exit_code, str(failure)])
    write_text(plan.out / FAILURES / f"{step.rule}-{step.stem}.json", report)


def _run_logged(plan: Plan, step: Step, path: Path) -> None:
    """Run a step with a log. If it fails, the log gets the traceback and the user the message."""
    started = time.perf_counter()
    with path.open("w", encoding="utf-8") as log:
        try:
            _JOBS[step.rule](plan, step, log)
        except Exception as error:
            failure = _explained(error, step, path)
            with suppress(OSError):  # The disk may be full.
                _report(plan, step, failure)
                print(failure if failure is error else traceback.format_exc(), file=log)
            raise failure from None
        print(f"Done in {time.perf_counter() - started:.2f} s.", file=log)


def _explained(error: Exception, step: Step, log: Path) -> RelcoreError:
    """Return an error that tells the user what to do about any exception in a step."""
    if isinstance(error, RelcoreError):
        return error
    if isinstance(error, MemoryError):
        return RelcoreError(f"{step} failed: {OUT_OF_MEMORY}")
    if isinstance(error, OSError):
        return RelcoreError(
            f"{step} failed: {error}. Check the disk's room and the folder's rights, and run again."
        )
    return RelcoreError(
        f"{step} failed: {error!r}. This is a fault in relcore; please report it with {log}."
    )


def _publish(plan: Plan, step: Step, log: TextIO) -> None:
    """Write the run, its inputs and its results to the store."""
    archive.keep(plan.out, plan.source)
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
    inputs = ingesting.published_inputs(plan)
    assert plan.attempt
    results = analysing.published_results(plan)
    scores = scoring.published_scores(plan)
    parts = {**input_parts(inputs), "results": results, "scores": scores}
    run_id = publish(plan.out, run, parts, plan.attempt, plan.recompute)
    print(f"Published run {run_id}.", file=log)
    write_receipt(plan.out, step.receipt, step.key)


def _circumstances(plan: Plan) -> dict[str, Any]:
    """Return what a replay needs beside the config: the machine, libraries, seeds and commits."""
    relcore_checkout = {"relcore_commit": None, "relcore_dirty": None}
    if (bundle() / ".git").exists():
        relcore_checkout = checkout("relcore", bundle(), "relcore", "workflow", "Snakefile")
    return environment() | {
        "libraries": libraries(),
        "seeds": {name: settings.seed for name, settings in plan.config.analyses.items()},
        **checkout("project", plan.config.folder),
        **relcore_checkout,
        "source_archived": True,
    }


def _summarise(plan: Plan, step: Step, log: TextIO) -> None:
    """Write the summary tables of the newest run."""
    paths = write_summary(plan.out)
    if not plan.config.report:  # An earlier run's report must not pass for this one's.
        remove_report(plan.out)
    print(*(path.name for path in paths), sep="\n", file=log)
    write_receipt(plan.out, step.receipt, step.key, paths)


def _render(plan: Plan, step: Step, log: TextIO) -> None:
    """Write the report of the newest run, and draw the plots that have changed."""
    paths, drawn = write_report(plan.out)
    print(
        f"{len(paths) - 1} plots, of which {len(drawn)} had changed and were drawn:",
        *drawn,
        sep="\n",
        file=log,
    )
    write_receipt(plan.out, step.receipt, step.key, paths)


_JOBS: dict[str, Callable[[Plan, Step, TextIO], None]] = {
    "ingest": ingesting.ingest,
    "shard": analysing.shard,
    "analyse": analysing.analyse,
    "publish": _publish,
    "summarise": _summarise,
    "render": _render,
}
