"""Computes a run again from its archived files, by the usual workflow, in a temporary folder."""

import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

from relcore.audit.archived_run import ArchivedRun
from relcore.audit.compare import Comparison, compare
from relcore.audit.export import export
from relcore.audit.setup import config_of, input_files
from relcore.audit.software import (
    has_archived_source,
    installed,
    replay_changes,
    what_to_install,
    where_the_source_is,
)
from relcore.errors import InputError, RelcoreError
from relcore.files import write_text
from relcore.pipeline import folder
from relcore.pipeline.code import whole_code
from relcore.pipeline.execute import execute
from relcore.pipeline.inputs import with_query_rows
from relcore.pipeline.invocation import Invocation
from relcore.pipeline.plan import Plan
from relcore.pipeline.workers import Workers
from relcore.portable import child_environment, usable_cores
from relcore.store.database import reading
from relcore.store.history import Run, record_faults, stored_run, whole

Showing = Callable[[int], AbstractContextManager[None]]
"""This takes the number of steps, and displays their progress."""


@dataclass(frozen=True)
class Replay:
    """How a run's replay differs from it, in its rows and in its software."""

    comparison: Comparison
    software: list[str]
    """What differs between the software that computed the run and this."""
    diagnosis: list[str]
    """Why the rows may differ, and what to do next."""


def replay(archived_run: ArchivedRun, cores: int | None, showing: Showing) -> Replay:
    """Replay a run with this relcore."""
    run = archived_run.run
    if faults := archived_run.file_faults():
        title = f"Run {run.run_id} cannot be replayed. Restore these from a backup:"
        raise RelcoreError("\n".join([title, *faults]))
    with tempfile.TemporaryDirectory(prefix="relcore-") as name:
        try:
            _compute(archived_run, Path(name), cores or usable_cores(), showing)
        except InputError as error:
            # The refusal's own cure is to edit the config or the data, which an auditor must not.
            problem = re.split(r"(?<=\.)\s", str(error), maxsplit=1)[0]
            title = f"Run {run.run_id} is refused by a check of this relcore: {problem}"
            raise RelcoreError("\n".join([title, *_diagnosis(archived_run, [])])) from None
        with reading(Path(name)) as connection:
            replayed = stored_run(connection)
            software = replay_changes(run, replayed)
            comparison = compare(run, replayed)
            diagnosis = _diagnosis(archived_run, software) if comparison.differing else []
            return Replay(comparison, software, diagnosis)


def _compute(archived_run: ArchivedRun, out: Path, slots: int, showing: Showing) -> None:
    """Publish a run of the archived config and files in the folder `out`."""
    config = config_of(archived_run.run, out)
    files = input_files(archived_run)
    if set(files) != set(config.datasets):
        raise RelcoreError(
            f"The inputs of run {archived_run.run.run_id} do not match its config. "
            "Try `relcore verify`."
        )
    for name, settings in config.datasets.items():
        if settings.tables:
            files[name] = with_query_rows(config, name, files[name], out / "queries")
    plan = Plan(config, out, files, Invocation(out).attempt, slots=slots)
    steps = folder.pending(plan)
    folder.prepare(plan, steps)
    with showing(len(steps)), Workers() as workers:
        execute(plan, steps, workers)


def _diagnosis(archived_run: ArchivedRun, software_changes: list[str]) -> list[str]:
    """Return lines that tell a record that is wrong from software that has changed."""
    run = archived_run.run
    if faults := record_faults(run):
        return ["The record is wrong: the stored run is not as it was published.", *faults]
    to_install = what_to_install(run, installed())
    if run.record["code_sha256"] != whole_code():
        opening = "relcore has changed since this run, whose record still matches its digest."
        return [opening, _way_to_own_code(archived_run), *to_install]
    if to_install or software_changes:
        opening = "relcore is the same, but the libraries or the machine have changed since."
        return [opening, *to_install]
    return ["The record is wrong: the software is the same, and gives other results."]


def _way_to_own_code(archived_run: ArchivedRun) -> str:
    run = archived_run.run
    if has_archived_source(run) or archived_run.archived_source():
        return "To test the record itself, add --own-code, which runs the archived source."
    return _without_source(run)


def _without_source(run: Run) -> str:
    return (
        f"The relcore that made run {run.run_id} archived no source. {where_the_source_is(run)} "
        "Install that, and have it replay an export of the run."
    )


def replay_with_own_code(archived_run: ArchivedRun, cores: int | None) -> tuple[int, str]:
    """Have the archived source replay its run, and return its exit code and what it printed.

    It is given an export, since it may not know the format that the store has gained since.
    """
    run = whole(archived_run.run)
    files = archived_run.source
    if files is None:
        raise RelcoreError("\n".join([_without_source(run), *what_to_install(run, installed())]))
    with tempfile.TemporaryDirectory(prefix="relcore-") as name:
        software, exported = Path(name, "software"), Path(name, f"run-{run.run_id}.zip")
        for path, text in files.items():
            write_text(software / path, text)
        export(archived_run, exported, with_pages=False)
        environment = child_environment()
        environment["PYTHONPATH"] = os.pathsep.join([str(software), environment["PYTHONPATH"]])
        command = [sys.executable, "-P", "-m", "relcore", "replay", str(exported)]
        command += ["--cores", str(cores)] if cores else []
        process = subprocess.run(command, env=environment, stdout=subprocess.PIPE, encoding="utf-8")
    return process.returncode, process.stdout
