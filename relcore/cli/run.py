"""The command `relcore run`."""

import sys
import tempfile
from dataclasses import dataclass, replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from relcore.cli.options import DEFAULT_CONFIG, DEFAULT_OUT, AsOf, ConfigPath, Cores, Out, option
from relcore.errors import InputError, printable
from relcore.files import shown
from relcore.pipeline.workers import Workers
from relcore.portable import usable_cores

MOST_ALARMS = 20
CLUSTER_SLOTS = 4
ALARM_EXIT_CODE = 3


class Period(StrEnum):
    """The values of `--every`."""

    day = "day"
    week = "week"
    month = "month"
    quarter = "quarter"
    year = "year"


def run(
    config_path: ConfigPath = DEFAULT_CONFIG,
    out: Out = DEFAULT_OUT,
    cores: Cores = None,
    label: Annotated[
        str | None, typer.Option(metavar="TEXT", help="A note to store with a new run.")
    ] = None,
    as_of: AsOf = None,
    every: Annotated[
        Period | None,
        typer.Option(help="Publish a run for each such step, from --from up to --as-of."),
    ] = None,
    first: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="The first date for --every.")
    ] = None,
    recompute: Annotated[
        bool,
        typer.Option("--recompute", help="Compute everything again, and publish a new run."),
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="List the steps that would run; change nothing.")
    ] = False,
    strict: Annotated[
        bool,
        typer.Option(
            "--strict", help="Exit with 3 on an alarm, an unmet requirement or a failed fit."
        ),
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
    from relcore.store.database import is_in_use

    out = out.absolute()
    if (every is None) != (first is None):
        raise InputError("--every and --from go together, as in --every month --from 2024-01-31.")
    earlier: list[str] = []
    if every and first:
        *earlier, _ = _dates(config_path, first, as_of, every)
    # With neither a config nor a store the command was mistyped, and must leave no folder behind.
    if dry_run or not (config_path.exists() or is_in_use(out)):
        if earlier:
            print(f"First would come a run as of each of: {', '.join(earlier)}.")
        _dry_run(config_path, out, as_of, recompute)
        return
    with Workers() as workers:
        request = _Request(
            config_path, out, cores, label, profile, wait, verbose, recompute, workers
        )
        for date in earlier:
            request.carry_out(date, is_passing=True)
        run_id, alarms = request.carry_out(as_of, strict=strict)
    if alarms:
        lines = [f"--strict: run {run_id} is published, but:", *alarms[:MOST_ALARMS]]
        if len(alarms) > MOST_ALARMS:
            lines.append(f"  and {len(alarms) - MOST_ALARMS:,} more")
        print(*lines, sep="\n", file=sys.stderr)
        raise typer.Exit(ALARM_EXIT_CODE)


def _dates(config_path: Path, first: str, as_of: str | None, every: Period) -> list[str]:
    """Return the dates of a history. With no `as_of`, it ends where the records do."""
    from relcore.config.project import day_option, load
    from relcore.pipeline.checking import last_day
    from relcore.pipeline.schedule import dates

    start, config = day_option("--from", first), load(config_path, as_of)
    return dates(start, config.as_of or last_day(config), every)


@dataclass(frozen=True)
class _Request:
    """The options that all the runs of one command share."""

    config_path: Path
    out: Path
    cores: int | None
    label: str | None
    profile: str | None
    wait: bool
    verbose: bool
    recompute: bool
    workers: Workers

    def carry_out(
        self, as_of: str | None, is_passing: bool = False, strict: bool = False
    ) -> tuple[int, list[str]]:
        """Make one run and say how it ended. Return its number, and what `strict` objects to."""
        from relcore.pipeline.invocation import invoked

        with invoked(self.out, self.wait) as invocation:
            # Imported under the lock, so that a second run is turned away at once.
            from relcore.cli.progress import showing_progress
            from relcore.pipeline import folder
            from relcore.pipeline.execute import cancel_jobs, execute, profile_folder
            from relcore.pipeline.snakefile import outcome, planned
            from relcore.report.summary import FOLDER

            cluster = profile_folder(self.profile) if self.profile else None
            if cluster:
                invocation.on_interrupt = cancel_jobs
            slots = self.cores or (CLUSTER_SLOTS if cluster else usable_cores())
            plan, pending = planned(
                invocation, self.config_path, self.label, as_of, slots, is_passing, self.recompute
            )
            if pending:
                with showing_progress(len(pending), live=not (self.verbose or cluster)):
                    execute(plan, pending, self.workers, self.verbose, cluster)
                folder.tidy(plan)
            if is_passing:
                state = "is already there" if plan.published else "is published"
                message = f"As of {as_of}: run {plan.run_id} {state}."
            else:
                message = outcome(plan, shown(self.out / FOLDER))
            remarks = [] if is_passing else _carried_over(self.out)
            alarms = _alarms(self.out) if strict else []
            invocation.succeed(plan.run_id)
        print(message, flush=True)
        for remark in remarks:
            print(remark, file=sys.stderr)
        if plan.published and self.label and not is_passing:
            print("The label was not stored, since no run was published.", file=sys.stderr)
        return plan.run_id, alarms


def _carried_over(out: Path) -> list[str]:
    """Return a remark if some of the newest run's results are from other libraries than today's."""
    from relcore.audit.software import installed, outdated_results
    from relcore.store.database import reading
    from relcore.store.history import stored_run

    with reading(out) as connection:
        lines = outdated_results(stored_run(connection), installed())
    return [*lines, "`relcore run --recompute` computes them again."] if lines else []


def _alarms(out: Path) -> list[str]:
    """Return a line for each thing in the newest run that `--strict` objects to."""
    from relcore.store.database import reading
    from relcore.store.lookups import alarms

    with reading(out) as connection:
        rows = alarms(connection)
    lines = []
    for row in rows:
        where = ", ".join(filter(None, [row["analysis"], row["group_key"]]))
        lines.append(printable(f"  {where}: {row['alarm']}"))
    return lines


def _dry_run(config_path: Path, out: Path, as_of: str | None, recompute: bool) -> None:
    """Print what a run would do, and write nothing to the results folder."""
    from relcore.config.project import load
    from relcore.pipeline import folder
    from relcore.pipeline.planning import make_plan

    with tempfile.TemporaryDirectory(prefix="relcore-") as scratch:
        plan = make_plan(load(config_path, as_of), out, Path(scratch))
        plan = replace(plan, recompute=recompute)
        steps = [f"  {printable(str(step))}" for step in folder.pending(plan)]
    if plan.published:
        print(f"Run {plan.run_id} is up to date.")
    else:
        print(f"This would publish run {plan.run_id}.")
    if steps:
        print("Steps to run:", *steps, sep="\n")
