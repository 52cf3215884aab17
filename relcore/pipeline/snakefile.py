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
from relcore.pipeline.plan import Plan, Step, make_plan, saved_plan
from relcore.pipeline.receipts import holds
from relcore.pipeline.workers import Workers
from relcore.report.page import FILE_NAME
from relcore.report.summary import FOLDER, HEADLINE
from relcore.store.postgresql import point_to

DEFAULT_CONFIG = "config/config.yaml"
DEFAULT_OUT = "results"

# Names the results folder whose saved plan to follow. Jobs in other processes inherit it.
PLANNED = "RELCORE_PLANNED"


@dataclass
class _Running:
    """What the Snakefile and the code that starts it must share."""

    workers: Workers | None = None
    workflow: Any = None


running = _Running()
_plain: list[Invocation] = []
"""Holds the invocation if plain `snakemake` started this process."""


def planned(
    invocation: Invocation, config_path: Path, label: str | None, as_of: str | None, slots: int = 1
) -> tuple[Plan, list[Step]]:
    """The plan and the steps left to run, with the folder made ready for them."""
    folder.sweep(invocation.out)
    config = load(config_path, as_of)
    point_to(invocation.out, config.store)
    invocation.may_create_store = True
    invocation.settle()
    plan = make_plan(
        config,
        invocation.out,
        invocation.out / "work/queries",
        invocation.attempt,
        label and printable(label),
    )
    plan = replace(plan, slots=slots)
    if pending := folder.pending(plan):
        folder.prepare(plan, pending)
    return plan, pending


def open_plan(options: Mapping[str, Any], workflow: Any) -> Plan:
    """`options` are those of `snakemake --config`: `config`, `out`, `label` and `as_of`."""
    running.workflow = workflow
    if PLANNED in os.environ:
        return saved_plan(Path(os.environ[PLANNED]))
    out = Path(str(options.get("out", DEFAULT_OUT))).absolute()
    with _ending_plainly():
        if unknown := set(options) - {"config", "out", "label", "as_of"}:
            raise InputError(
                f"Snakemake's config has the keys {listed(sorted(unknown))}, which relcore does not read. "
                "Write --config config=FILE out=DIR label=TEXT as_of=DATE, and not --configfile."
            )
        _plain.append(invocation := Invocation(out))
        invocation.begin(wait=False)
        config_path = Path(str(options.get("config", DEFAULT_CONFIG)))
        label, as_of = (str(options[key]) if key in options else None for key in ("label", "as_of"))
        plan, pending = planned(invocation, config_path, label, as_of)
        plan.save()
    # Snakemake calls no handler if it has nothing to do, or is only asked what it would do.
    atexit.register(_leave, invocation, None if pending else plan.run_id, workflow)
    os.environ[PLANNED] = str(out)
    return plan


def _leave(invocation: Invocation, up_to_date: int | None, workflow: Any) -> None:
    if invocation.attempt.ended_at:
        return
    executor = workflow.executor_plugin
    if up_to_date and executor and not (workflow.dryrun or workflow.touch):
        with _ending_plainly():
            invocation.succeed(up_to_date)
    else:
        invocation.withdraw()


def run_step(plan: Plan, rule: str, stem: str, log_path: str) -> None:
    with _ending_plainly() if _plain else nullcontext():
        perform(plan, rule, stem, log_path, running.workers if rule == "shard" else None)


@contextmanager
def _ending_plainly() -> Iterator[None]:
    """Under plain `snakemake`, which would wrap the message in a traceback and exit 1. No file is left half done."""
    try:
        yield
    except RelcoreError as error:
        print(error, file=sys.stderr, flush=True)
        for invocation in _plain:
            invocation.fail(str(error), error.exit_code)
        os._exit(error.exit_code)


def conclude(plan: Plan) -> None:
    """Ends a plain `snakemake` as `relcore run` ends."""
    for invocation in _plain:
        if not holds(plan.out, plan.summarise.receipt, plan.summarise.key):
            invocation.fail("Snakemake was asked for only part of the workflow.", 0)
            return
        folder.tidy(plan)
        print(outcome(plan, str(plan.out / FOLDER)))
        with _ending_plainly():
            invocation.succeed(plan.run_id)


def abandon() -> None:
    """Records that a plain `snakemake` has failed or was interrupted."""
    for invocation in _plain:
        invocation.fail(
            str(folder.failure(invocation.out) or "Snakemake stopped before the end."), 1
        )


def outcome(plan: Plan, where: str) -> str:
    """What to print at the end. `where` names the summary folder."""
    if plan.published:
        return (
            f"Run {plan.run_id} is up to date: no input, setting or code has changed. Its figures are in {where}.\n"
            f"Digest: {plan.newest_digest}"
        )
    report = f", and its report is {Path(where).with_name(FILE_NAME)}" * plan.config.report
    figures = (plan.out / FOLDER / HEADLINE).read_text(encoding="utf-8")
    return f"{figures}\nPublished run {plan.run_id}. Its tables are in {where}{report}."
