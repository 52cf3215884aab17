"""The command `relcore run`."""

import sys
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from relcore.cli.options import DEFAULT_CONFIG, DEFAULT_OUT, AsOf, ConfigPath, Cores, Out, option
from relcore.errors import printable
from relcore.files import shown

MOST_ALARMS = 20
CLUSTER_SLOTS = 4
ALARM_EXIT_CODE = 3


def run(
    config_path: ConfigPath = DEFAULT_CONFIG,
    out: Out = DEFAULT_OUT,
    cores: Cores = None,
    label: Annotated[
        str | None, typer.Option(metavar="TEXT", help="A note to store with a new run.")
    ] = None,
    as_of: AsOf = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="List the steps that would run; change nothing.")
    ] = False,
    strict: Annotated[
        bool,
        typer.Option("--strict", help="Exit with 3 if a requirement is not met or a fit failed."),
    ] = False,
    profile: Annotated[
        str | None, option("P", "slurm, or the folder of a Snakemake profile.")
    ] = None,
    wait: Annotated[
        bool, typer.Option("--wait", help="Queue behind a run that is in progress.")
    ] = False,
    verbose: Annotated[
        bool, typer.Option("--verbose", help="Show Snakemake's own messages too.")
    ] = False,
) -> None:
    """Run the workflow and publish a run.

    Reads the data, computes what has changed, stores the results in OUT/relcore.sqlite, writes
    tables to OUT/summary and prints the headline figures. If no input, setting or code has
    changed, no run is published.
    """
    from relcore.pipeline.invocation import invoked
    from relcore.store.database import is_in_use

    out = out.absolute()
    # With neither a config nor a store the command was mistyped, and must leave no folder behind.
    if dry_run or not (config_path.exists() or is_in_use(out)):
        _dry_run(config_path, out, as_of)
        return
    with invoked(out, wait) as invocation:
        # Imported under the lock, so that a second run is turned away at once.
        from relcore.cli.progress import showing_progress
        from relcore.pipeline import folder
        from relcore.pipeline.execute import cancel_jobs, execute, profile_folder, usable_cores
        from relcore.pipeline.snakefile import outcome, planned
        from relcore.report.summary import FOLDER

        cluster = profile_folder(profile) if profile else None
        if cluster:
            invocation.on_interrupt = cancel_jobs
        default_slots = CLUSTER_SLOTS if cluster else usable_cores()
        plan, pending = planned(invocation, config_path, label, as_of, cores or default_slots)
        if pending:
            with showing_progress(len(pending), live=not (verbose or cluster)):
                execute(plan, pending, verbose, cluster)
            folder.tidy(plan)
        closing_message = outcome(plan, shown(out / FOLDER))
        alarms = _alarms(out) if strict else []
        invocation.succeed(plan.run_id)
    print(closing_message)
    if plan.published and label:
        print("The label was not stored, since no run was published.", file=sys.stderr)
    if alarms:
        lines = [f"--strict: run {plan.run_id} is published, but:", *alarms[:MOST_ALARMS]]
        if len(alarms) > MOST_ALARMS:
            lines.append(f"  and {len(alarms) - MOST_ALARMS:,} more")
        print(*lines, sep="\n", file=sys.stderr)
        raise typer.Exit(ALARM_EXIT_CODE)


def _alarms(out: Path) -> list[str]:
    """Return a line for each thing in the newest run that `--strict` objects to."""
    from relcore.store.database import reading
    from relcore.store.history import alarms

    with reading(out) as connection:
        rows = alarms(connection)
    lines = []
    for row in rows:
        where = ", ".join(filter(None, [row["analysis"], row["group_key"]]))
        lines.append(printable(f"  {where}: {row['alarm']}"))
    return lines


def _dry_run(config_path: Path, out: Path, as_of: str | None) -> None:
    """Print what a run would do, and write nothing to the results folder."""
    from relcore.config.project import load
    from relcore.pipeline import folder
    from relcore.pipeline.plan import make_plan

    with tempfile.TemporaryDirectory(prefix="relcore-") as scratch:
        plan = make_plan(load(config_path, as_of), out, Path(scratch))
        steps = [f"  {printable(str(step))}" for step in folder.pending(plan)]
    if plan.published:
        print(f"Run {plan.run_id} is up to date.")
    else:
        print(f"This would publish run {plan.run_id}.")
    if steps:
        print("Steps to run:", *steps, sep="\n")
