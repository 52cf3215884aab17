"""What the Snakefile calls, whether `relcore run` started it or plain `snakemake` did."""

import atexit
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from relcore.config.project import load
from relcore.errors import InputError, RelcoreError, listed, printable
from relcore.pipeline import folder
from relcore.pipeline.invocation import Invocation
from relcore.pipeline.jobs import perform
from relcore.pipeline.plan import Plan, Step
from relcore.pipeline.planning import make_plan, save_plan, saved_plan
from relcore.pipeline.receipts import holds
from relcore.pipeline.workers import Workers
from relcore.report.page import FILE_NAME
from relcore.report.summary import FOLDER, HEADLINE
from relcore.store.database import reading
from relcore.store.lookups import has_run
from relcore.store.postgresql import point_to

DEFAULT_CONFIG = "config/config.yaml"
DEFAULT_OUT = "results"

# Names the results folder whose saved plan to follow. Jobs in other processes inherit it.
PLANNED = "RELCORE_PLANNED"


@dataclass
class WorkflowState:
    """The objects that the Snakefile shares with the code that starts it."""

    workers: Workers | None = None
    workflow: Any = None
    plain_invocation: Invocation | None = None
    """The invocation, if plain `snakemake` started this process and `relcore run` did not."""


running = WorkflowState()


def planned(
    invocation: Invocation,
    config_path: Path,
    label: str | None,
    as_of: str | None,
    slots: int = 1,
    is_passing: bool = False,
    recompute: bool = False,
) -> tuple[Plan, list[Step]]:
    """Return the plan and the steps left to run, and make the folder ready for them.

    A run that `is_passing` only fills the history. It draws no report, and there is nothing to do
    for it if the store has it already.
    """
    folder.sweep(invocation.out)
    config = load(config_path, as_of)
    point_to(invocation.out, config.store)
    invocation.may_create_store = True
    invocation.settle()
    if label:
        label = printable(label)
    scratch = invocation.out / "work/queries"
    plan = make_plan(config, invocation.out, scratch, invocation.attempt, label)
    plan = replace(plan, slots=slots, recompute=recompute)
    if is_passing:
        config.document.data["report"] = False  # The jobs read the config from the saved plan.
        plan = replace(plan, config=replace(config, report=False))
        if earlier := _same_run(plan):
            return replace(plan, newest_key=plan.key, newest_id=earlier), []
    if pending := folder.pending(plan):
        folder.prepare(plan, pending)
    return plan, pending


def _same_run(plan: Plan) -> int | None:
    if plan.recompute or not plan.newest_id:
        return None
    with reading(plan.out) as connection:
        return has_run(connection, plan.key)


def open_plan(options: Mapping[str, Any], workflow: Any) -> Plan:
    """Return the plan that the Snakefile follows, and make one if no other process has.

    `options` are those of `snakemake --config`: `config`, `out`, `label` and `as_of`.
    """
    running.workflow = workflow
    if PLANNED in os.environ:
        return saved_plan(Path(os.environ[PLANNED]))
    out = Path(str(options.get("out", DEFAULT_OUT))).absolute()
    with _exiting_on_error():
        if unknown := set(options) - {"config", "out", "label", "as_of"}:
            raise InputError(
                f"Snakemake's config has the keys {listed(sorted(unknown))}, which relcore does "
                "not read. Write --config config=FILE out=DIR label=TEXT as_of=DATE, and not "
                "--configfile."
            )
        invocation = Invocation(out)
        running.plain_invocation = invocation
        invocation.begin(wait=False)
        config_path = Path(str(options.get("config", DEFAULT_CONFIG)))
        label = str(options["label"]) if "label" in options else None
        as_of = str(options["as_of"]) if "as_of" in options else None
        plan, pending = planned(invocation, config_path, label, as_of)
        save_plan(plan)
    # Snakemake calls no handler if it has nothing to do, or is only asked what it would do.
    atexit.register(_leave, invocation, None if pending else plan.run_id, workflow)
    os.environ[PLANNED] = str(out)
    return plan


def _leave(invocation: Invocation, up_to_date_run: int | None, workflow: Any) -> None:
    """End an invocation for which Snakemake called neither `conclude` nor `abandon`."""
    if invocation.attempt.ended_at:
        return
    executor = workflow.executor_plugin
    if up_to_date_run and executor and not (workflow.dryrun or workflow.touch):
        with _exiting_on_error():
            invocation.succeed(up_to_date_run)
    else:
        invocation.withdraw()


def run_step(plan: Plan, rule: str, stem: str, log_path: str) -> None:
    """Do the work of one Snakemake job. Shards go to the worker processes, if there are any."""
    workers = running.workers if rule == "shard" else None
    with _exiting_on_error() if running.plain_invocation else nullcontext():
        perform(plan, rule, stem, log_path, workers)


@contextmanager
def _exiting_on_error() -> Iterator[None]:
    """On an error of relcore's, print its message and exit with its code.

    Plain `snakemake` would wrap the message in a traceback and exit with 1. Files are replaced
    whole, so the abrupt exit leaves none half written.
    """
    try:
        yield
    except RelcoreError as error:
        print(error, file=sys.stderr, flush=True)
        if running.plain_invocation:
            running.plain_invocation.fail(str(error), error.exit_code)
        os._exit(error.exit_code)


def conclude(plan: Plan) -> None:
    """End a plain `snakemake` as `relcore run` ends."""
    invocation = running.plain_invocation
    if invocation is None:
        return
    if not holds(plan.out, plan.summarise.receipt, plan.summarise.key):
        invocation.fail("Snakemake was asked for only part of the workflow.", 0)
        return
    folder.tidy(plan)
    print(outcome(plan, str(plan.out / FOLDER)))
    with _exiting_on_error():
        invocation.succeed(plan.run_id)


def abandon() -> None:
    """Record that a plain `snakemake` has failed or was interrupted."""
    if invocation := running.plain_invocation:
        reason = folder.failure(invocation.out) or "Snakemake stopped before the end."
        invocation.fail(str(reason), 1)


def outcome(plan: Plan, where: str) -> str:
    """Return the message that ends a run. `where` names the summary folder."""
    if plan.published:
        return (
            f"Run {plan.run_id} is up to date: no input, setting or code has changed. "
            f"Its figures are in {where}.\n"
            f"Digest: {plan.newest_digest}"
        )
    report = ""
    if plan.config.report:
        report = f", and its report is {Path(where).with_name(FILE_NAME)}"
    figures = (plan.out / FOLDER / HEADLINE).read_text(encoding="utf-8")
    return f"{figures}\nPublished run {plan.run_id}. Its tables are in {where}{report}."
