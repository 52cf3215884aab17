"""Runs the Snakemake workflow.

It runs in this process, so that libraries are imported once and no job outlives a killed run.
"""

import contextlib
import importlib.util
import logging
import os
import shutil
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from relcore.errors import InputError, RelcoreError, nearest, quoted
from relcore.pipeline import folder
from relcore.pipeline.code import bundle
from relcore.pipeline.environment import user_name
from relcore.pipeline.plan import Plan, Step
from relcore.pipeline.snakefile import PLANNED, running
from relcore.pipeline.workers import Workers

TRIAL_BYTES = 1 << 20

# relcore has a lock of its own, and its receipts decide which jobs must run.
_PROFILE_OPTIONS = (
    *("--workflow-profile", "none"),
    "--force-use-threads",
    "--nolock",
    "--drop-metadata",
    *("--rerun-triggers", "mtime"),
    "--keep-going",
    *("--scheduler", "greedy"),
)


def execute(
    plan: Plan,
    steps: list[Step],
    workers: Workers,
    verbose: bool = False,
    profile: Path | None = None,
) -> None:
    """Run the steps, on this machine or as a Snakemake profile says, and raise if any fails."""
    n_shards = sum(step.rule == "shard" for step in steps)
    n_processes = min(plan.slots, n_shards)
    if n_processes > 1 and not profile:
        workers.grow_to(n_processes)
    running.workers = workers
    os.environ.setdefault("LOGNAME", user_name())  # Snakemake fails for an account with no name.
    # In the main thread Snakemake would take over the signals, and then wait for its jobs to end.
    with ThreadPoolExecutor(1) as thread, _following_plan(plan.out):
        if profile:
            workflow = thread.submit(_run_by_profile, plan, profile)
        else:
            workflow = thread.submit(_run_locally, plan, verbose)
        problem = workflow.result()
    if problem:
        raise folder.failure(plan.out) or RelcoreError(f"The workflow stopped ({problem}).")


def profile_folder(name: str) -> Path:
    """Return the folder of a Snakemake profile: the user's, or one that comes with relcore."""
    bundled = {path.name: path for path in (bundle() / "workflow/profiles").iterdir()}
    if (Path(name) / "config.yaml").is_file():
        profile = Path(name).absolute()
    elif name in bundled:
        profile = bundled[name]
    else:
        raise InputError(
            f"--profile: {quoted(name)} is no folder with a config.yaml. {nearest(name, bundled)}"
        )
    if profile == bundled["slurm"] and not _can_use_slurm():
        raise InputError(
            "--profile slurm needs `sbatch`, and Snakemake's executor: "
            "in a clone, pip install '.[slurm]'"
        )
    return profile


def _can_use_slurm() -> bool:
    executor = importlib.util.find_spec("snakemake_executor_plugin_slurm")
    return executor is not None and shutil.which("sbatch") is not None


def cancel_jobs() -> None:
    """Cancel the jobs on a cluster, which would outlive this process."""
    running.workflow.scheduler._executor.cancel()


def _run_by_profile(plan: Plan, profile: Path) -> str | None:
    """Run Snakemake's command line with a profile, and return what went wrong, if anything."""
    from snakemake.cli import main

    paths = ["--snakefile", str(bundle() / "Snakefile"), "--profile", str(profile)]
    os.chdir(plan.out)  # Snakemake keeps its own files where it starts.
    try:
        main([*paths, *_PROFILE_OPTIONS])
    except SystemExit as ended:
        if ended.code:
            return "see Snakemake's messages above"
    return None


def _run_locally(plan: Plan, verbose: bool) -> str | None:
    """Run the jobs in threads of this process, and return what went wrong, if anything."""
    from snakemake.api import SnakemakeApi
    from snakemake.scheduling.greedy import SchedulerSettings
    from snakemake.settings import types as settings

    log = plan.out / "logs/snakemake.log"
    with SnakemakeApi(settings.OutputSettings(enable_file_logging=False, nocolor=True)) as api:
        file = _redirect(api.logger_manager.logger, log, verbose)
        try:
            workflow = api.workflow(
                settings.ResourceSettings(cores=plan.slots), snakefile=bundle() / "Snakefile"
            )
            dag = workflow.dag(settings.DAGSettings(rerun_triggers=frozenset()))
            dag.execute_workflow(
                execution_settings=settings.ExecutionSettings(
                    use_threads=True, lock=False, keep_metadata=False, keep_going=True
                ),
                scheduling_settings=settings.SchedulingSettings(scheduler="greedy"),
                scheduler_settings=SchedulerSettings(),
            )
        except Exception as error:
            api.print_exception(error)
            return f"{error}; {_advice(plan.out)}see {log}"
        finally:  # Windows cannot remove a file that is open.
            api.logger_manager.logger.removeHandler(file)
            with contextlib.suppress(OSError):
                file.close()
    return None


def _advice(out: Path) -> str:
    """Return a clause on the disk, unless a trial shows that it has room."""
    try:
        with tempfile.TemporaryFile(dir=out) as trial:
            trial.write(bytes(TRIAL_BYTES))
    except OSError:
        return "check that the disk has room, and "
    return ""


@contextlib.contextmanager
def _following_plan(out: Path) -> Iterator[None]:
    """Within the block, have the Snakefile follow the plan that is saved in `out`."""
    os.environ[PLANNED] = str(out)
    try:
        with contextlib.chdir(Path.cwd()):  # The Snakefile moves to the results folder.
            yield
    finally:
        del os.environ[PLANNED]


def _redirect(logger: logging.Logger, path: Path, verbose: bool) -> logging.Handler:
    """Send Snakemake's messages to a file, and to the terminal only if `verbose`."""
    path.parent.mkdir(exist_ok=True)
    (terminal,) = logger.handlers
    file = logging.FileHandler(path, "w", encoding="utf-8")
    file.setFormatter(terminal.formatter)
    file.filters = terminal.filters
    # A full disk gets a message of relcore's own.
    file.handleError = lambda record: None  # type: ignore[method-assign]
    logger.addHandler(file)
    if not verbose:
        logger.removeHandler(terminal)
    return file
