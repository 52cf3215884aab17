"""Computes a run again from its archived files, by the usual workflow, in a temporary folder."""

import tempfile
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

from relcore.audit.archived_run import ArchivedRun
from relcore.audit.compare import Comparison, compare
from relcore.audit.differences import software_changes
from relcore.audit.setup import config_of, input_files
from relcore.errors import RelcoreError
from relcore.pipeline import folder
from relcore.pipeline.execute import execute, usable_cores
from relcore.pipeline.inputs import with_query_rows
from relcore.pipeline.invocation import Invocation
from relcore.pipeline.plan import Plan
from relcore.store.database import reading
from relcore.store.history import stored_run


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
        config = config_of(run, out)
        files = input_files(archived_run)
        if set(files) != set(config.datasets):
            raise RelcoreError(
                f"The inputs of run {run.run_id} do not match its config. Try `relcore verify`."
            )
        for name, settings in config.datasets.items():
            if settings.tables:
                files[name] = with_query_rows(config, name, files[name], out / "queries")
        plan = Plan(config, out, files, Invocation(out).attempt, slots=cores or usable_cores())
        steps = folder.pending(plan)
        folder.prepare(plan, steps)
        with showing(len(steps)):
            execute(plan, steps)
        with reading(out) as connection:
            replayed = stored_run(connection)
            return Replay(compare(run, replayed), software_changes(run, replayed))
