"""Computes a run again from its archived files, by the usual workflow, in a temporary folder."""

import tempfile
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path

from relcore.audit.archived_run import ArchivedRun
from relcore.audit.compare import Comparison, compare
from relcore.audit.differences import software_changes
from relcore.config.document import parse
from relcore.config.project import Config, checked
from relcore.errors import RelcoreError
from relcore.pipeline import folder
from relcore.pipeline.execute import execute, usable_cores
from relcore.pipeline.inputs import InputFile
from relcore.pipeline.invocation import Invocation
from relcore.pipeline.plan import Plan
from relcore.store.database import reading
from relcore.store.history import Run, stored_run


@dataclass(frozen=True)
class Replay:
    """How a run's replay differs from it, in its rows and in its software."""

    comparison: Comparison
    software: list[str]
    """What differs between the software that computed the run and this."""


def replay(
    archived_run: ArchivedRun,
    cores: int | None,
    showing: Callable[[int], AbstractContextManager[None]],
) -> Replay:
    """Replay a run. `showing` takes the number of steps, and displays their progress."""
    run = archived_run.run
    if faults := archived_run.file_faults():
        raise RelcoreError(
            "\n".join(
                [f"Run {run.run_id} cannot be replayed. Restore these from a backup:", *faults]
            )
        )
    with tempfile.TemporaryDirectory(prefix="relcore-") as name:
        out = Path(name)
        config = _config(run, out)
        files = _input_files(archived_run)
        if set(files) != set(config.datasets):
            raise RelcoreError(
                f"The inputs of run {run.run_id} do not match its config. Try `relcore verify`."
            )
        plan = Plan(config, out, files, Invocation(out).attempt, slots=cores or usable_cores())
        steps = folder.pending(plan)
        folder.prepare(plan, steps)
        with showing(len(steps)):
            execute(plan, steps)
        with reading(out) as connection:
            replayed = stored_run(connection)
            return Replay(compare(run, replayed), software_changes(run, replayed))


def _input_files(archived_run: ArchivedRun) -> dict[str, list[InputFile]]:
    """Return each data set's files, under their own names but located in the archive."""
    files: dict[str, list[InputFile]] = {}
    for row in archived_run.run.rows("inputs"):
        location = Path(str(archived_run.file(row))).absolute()
        file = InputFile(
            path=row["path"], name=row["path"], sha256=row["sha256"], location=str(location)
        )
        files.setdefault(row["dataset"], []).append(file)
    return files


def _config(run: Run, out: Path) -> Config:
    """Return the config as written, with the run's own value wherever a default has changed."""
    document = parse(run.record["config_text"], f"the config of run {run.run_id}")
    # Only these blocks are kept: a replay must not write to the store that the config names.
    sections = ("datasets", "analyses")
    data = {section: document.data.get(section, {}) for section in sections}
    data |= {"as_of": run.settings.get("as_of"), "report": False}
    resolved_today = checked(replace(document, data=data), out).resolved()
    for section in sections:
        for name, current in resolved_today[section].items():
            stored = run.settings.get(section, {}).get(name, {})
            former_defaults = {
                key: value
                for key, value in stored.items()
                if key in current and current[key] != value
            }
            data[section][name] = data[section][name] | former_defaults
    return checked(replace(document, data=data), out)
