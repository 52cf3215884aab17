"""Runs the workflow in this process, so that libraries are imported once and no job outlives a killed run."""

import contextlib
import importlib.util
import json
import logging
import os
import shutil
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from relcore.errors import InputError, RelcoreError, nearest, quoted
from relcore.pipeline import folder
from relcore.pipeline.code import bundle
from relcore.pipeline.jobs import perform
from relcore.pipeline.plan import Plan, Step
from relcore.pipeline.snakefile import PLANNED, running
from relcore.pipeline.workers import forked


def execute(
    plan: Plan, steps: list[Step], verbose: bool = False, profile: Path | None = None
) -> None:
    processes = 0 if profile else min(plan.slots, sum(step.rule == "shard" for step in steps))
    workers = forked(processes, lambda order: perform(plan, *json.loads(order)))
    # In the main thread Snakemake would take over the signals, and then wait for its jobs to end.
    with workers as running.workers, ThreadPoolExecutor(1) as thread, _planned(plan.out):
        problem = thread.submit(
            partial(_by_profile, plan, profile) if profile else partial(_here, plan, verbose)
        ).result()
    if problem:
        raise folder.failure(plan.out) or RelcoreError(f"The workflow stopped ({problem}).")


def profile_folder(name: str) -> Path:
    """One of relcore's own, or the user's."""
    own = {path.name: path for path in (bundle() / "workflow/profiles").iterdir()}
    found = Path(name).absolute() if (Path(name) / "config.yaml").is_file() else own.get(name)
    if found is None:
        raise InputError(
            f"--profile: {quoted(name)} is no folder with a config.yaml. {nearest(name, own)}"
        )
    if found == own["slurm"] and not (
        importlib.util.find_spec("snakemake_executor_plugin_slurm") and shutil.which("sbatch")
    ):
        raise InputError(
            "--profile slurm needs `sbatch`, and Snakemake's executor: in a clone, pip install '.[slurm]'"
        )
    return found


def cancel_jobs() -> None:
    """Those on a cluster, which would outlive this process."""
    running.workflow.scheduler._executor.cancel()


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _by_profile(plan: Plan, profile: Path) -> str | None:
    from snakemake.cli import main

    own = "--workflow-profile none --force-use-threads --nolock --drop-metadata --rerun-triggers mtime --keep-going"
    paths = ["--snakefile", str(bundle() / "Snakefile"), "--profile", str(profile)]
    os.chdir(plan.out)  # Snakemake keeps its own files where it starts.
    try:
        main([*paths, *own.split(), "--scheduler", "greedy"])
    except SystemExit as ended:
        return "see Snakemake's messages above" if ended.code else None
    return None


def _here(plan: Plan, verbose: bool) -> str | None:
    """What went wrong, if anything."""
    from snakemake.api import SnakemakeApi
    from snakemake.scheduling.greedy import SchedulerSettings
    from snakemake.settings import types as settings

    log = plan.out / "logs/snakemake.log"
    with SnakemakeApi(settings.OutputSettings(enable_file_logging=False, nocolor=True)) as api:
        _redirect(api.logger_manager.logger, log, verbose)
        try:
            workflow = api.workflow(
                settings.ResourceSettings(cores=plan.slots), snakefile=bundle() / "Snakefile"
            )
            workflow.dag(settings.DAGSettings(rerun_triggers=frozenset())).execute_workflow(
                execution_settings=settings.ExecutionSettings(
                    use_threads=True, lock=False, keep_metadata=False, keep_going=True
                ),
                scheduling_settings=settings.SchedulingSettings(scheduler="greedy"),
                scheduler_settings=SchedulerSettings(),
            )
        except Exception as error:
            api.print_exception(error)
            return f"{error}; check that the disk has room, and see {log}"
    return None


@contextlib.contextmanager
def _planned(out: Path) -> Iterator[None]:
    os.environ[PLANNED] = str(out)
    try:
        with contextlib.chdir(Path.cwd()):  # The Snakefile moves to the results folder.
            yield
    finally:
        del os.environ[PLANNED]


def _redirect(logger: logging.Logger, path: Path, verbose: bool) -> None:
    path.parent.mkdir(exist_ok=True)
    (terminal,) = logger.handlers
    file = logging.FileHandler(path, "w", encoding="utf-8")
    file.setFormatter(terminal.formatter)
    file.filters = terminal.filters
    file.handleError = lambda record: None  # type: ignore[method-assign]  # A full disk gets a message of its own.
    logger.addHandler(file)
    if not verbose:
        logger.removeHandler(terminal)
