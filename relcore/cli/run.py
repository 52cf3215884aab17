"""`relcore run`"""

import os
import sys
from typing import Annotated

import typer

from relcore.cli.options import DEFAULT_CONFIG, DEFAULT_OUT, ConfigPath, Out
from relcore.errors import printable
from relcore.files import shown


def run(
    config_path: ConfigPath = DEFAULT_CONFIG,
    out: Out = DEFAULT_OUT,
    cores: Annotated[int | None, typer.Option(min=1, metavar="N", help="Jobs at once.  [default: all cores]")] = None,
    label: Annotated[str | None, typer.Option(metavar="TEXT", help="A note to store with a new run.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="List the steps that would run; change nothing.")] = False,
    verbose: Annotated[bool, typer.Option("--verbose", help="Show Snakemake's own messages too.")] = False,
) -> None:
    """Run the workflow and publish a run.

    Reads the data, computes what has changed, stores the results in OUT/relcore.sqlite, writes tables to OUT/summary
    and prints the headline figures. If no input, setting or code has changed, no run is published.
    """
    from relcore.cli.progress import showing_progress
    from relcore.config.project import load
    from relcore.pipeline import folder
    from relcore.pipeline.execute import execute
    from relcore.pipeline.plan import make_plan
    from relcore.pipeline.snakefile import outcome
    from relcore.report.summary import FOLDER

    config, out = load(config_path), out.absolute()
    if dry_run:
        plan = make_plan(config, out)
        steps = [f"  {printable(str(step))}" for step in folder.pending(plan)]
        verdict = f"Run {plan.run_id} is up to date." if plan.published else f"This would publish run {plan.run_id}."
        print(verdict, *["Steps to run:"] * bool(steps), *steps, sep="\n")
        return
    lock = folder.lock(out)
    try:
        plan = make_plan(config, out, label and printable(label))
        if pending := folder.pending(plan):
            folder.prepare(plan, pending)
            with showing_progress(len(pending), live=not verbose):
                execute(plan, cores or _usable_cores(), verbose)
            folder.tidy(plan)
        print(outcome(plan, shown(out / FOLDER)))
        if plan.published and label:
            print("The label was not stored, since no run was published.", file=sys.stderr)
    finally:
        lock.release()


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
