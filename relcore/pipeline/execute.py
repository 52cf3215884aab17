"""Runs the workflow in this process, so that libraries are imported once and no job outlives a killed run."""

import contextlib
import logging
import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from relcore.errors import RelcoreError
from relcore.files import shown
from relcore.pipeline import folder
from relcore.pipeline.code import bundle
from relcore.pipeline.plan import Plan
from relcore.pipeline.snakefile import PLANNED


def execute(plan: Plan, cores: int | None = None, verbose: bool = False) -> None:
    # In the main thread Snakemake would take over the signals, and then wait for its jobs to end.
    with ThreadPoolExecutor(1) as thread:
        thread.submit(_execute, plan, cores or _usable_cores(), verbose).result()


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _execute(plan: Plan, cores: int, verbose: bool) -> None:
    from snakemake.api import SnakemakeApi
    from snakemake.scheduling.greedy import SchedulerSettings
    from snakemake.settings import types as settings

    log = plan.out / "logs/snakemake.log"
    with SnakemakeApi(settings.OutputSettings(enable_file_logging=False, nocolor=True)) as api, _planned(plan.out):
        _redirect(api.logger_manager.logger, log, verbose)
        try:
            workflow = api.workflow(settings.ResourceSettings(cores=cores), snakefile=bundle() / "Snakefile")
            workflow.dag(settings.DAGSettings(rerun_triggers=frozenset())).execute_workflow(
                execution_settings=settings.ExecutionSettings(
                    use_threads=True, lock=False, keep_metadata=False, keep_going=True
                ),
                scheduling_settings=settings.SchedulingSettings(scheduler="greedy"),
                scheduler_settings=SchedulerSettings(),
            )
        except Exception as error:
            api.print_exception(error)
            problem = error
        else:
            return
    raise folder.failure(plan.out) or RelcoreError(
        f"The workflow stopped ({problem}). Check that the disk has room, and see {shown(log)}."
    )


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
