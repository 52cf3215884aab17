"""`relcore run`"""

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

    Reads the data, computes what has changed, stores the results in OUT/relcore.sqlite, writes tables to OUT/summary
    and prints the headline figures. If no input, setting or code has changed, no run is published.
    """
    from relcore.pipeline.invocation import invoked
    from relcore.store.database import is_in_use

    out = out.absolute()
    if dry_run or not (
        config_path.exists() or is_in_use(out)
    ):  # A mistyped command leaves no folder behind.
        _look(config_path, out, as_of)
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
        plan, pending = planned(
            invocation,
            config_path,
            label,
            as_of,
            cores or (CLUSTER_SLOTS if cluster else usable_cores()),
        )
        if pending:
            with showing_progress(len(pending), live=not (verbose or cluster)):
                execute(plan, pending, verbose, cluster)
            folder.tidy(plan)
        said = outcome(plan, shown(out / FOLDER))
        alarms = _alarms(out) if strict else []
        invocation.succeed(plan.run_id)
    print(said)
    if plan.published and label:
        print("The label was not stored, since no run was published.", file=sys.stderr)
    if alarms:
        more = [f"  and {len(alarms) - MOST_ALARMS:,} more"] * (len(alarms) > MOST_ALARMS)
        print(
            f"--strict: run {plan.run_id} is published, but:",
            *alarms[:MOST_ALARMS],
            *more,
            sep="\n",
            file=sys.stderr,
        )
        raise typer.Exit(3)


def _alarms(out: Path) -> list[str]:
    from relcore.store.database import reading
    from relcore.store.history import alarms

    with reading(out) as connection:
        rows = alarms(connection)
    return [
        printable(
            f"  {', '.join(filter(None, [row['analysis'], row['group_key']]))}: {row['alarm']}"
        )
        for row in rows
    ]


def _look(config_path: Path, out: Path, as_of: str | None) -> None:
    from relcore.config.project import load
    from relcore.pipeline import folder
    from relcore.pipeline.plan import make_plan

    with tempfile.TemporaryDirectory(prefix="relcore-") as scratch:
        plan = make_plan(load(config_path, as_of), out, Path(scratch))
        steps = [f"  {printable(str(step))}" for step in folder.pending(plan)]
    verdict = (
        f"Run {plan.run_id} is up to date."
        if plan.published
        else f"This would publish run {plan.run_id}."
    )
    print(verdict, *["Steps to run:"] * bool(steps), *steps, sep="\n")
