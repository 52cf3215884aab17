"""Computes a run again from its archived files, by the usual workflow, in a folder that is then thrown away."""

import tempfile
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path

from relcore.audit.compare import Comparison, compare
from relcore.audit.differences import software_changes
from relcore.audit.evidence import Evidence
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
    comparison: Comparison
    software: list[str]
    """What differs between the software that computed the run and this."""


def replay(
    evidence: Evidence, cores: int | None, showing: Callable[[int], AbstractContextManager[None]]
) -> Replay:
    run = evidence.run
    if faults := evidence.file_faults():
        raise RelcoreError(
            "\n".join(
                [f"Run {run.run_id} cannot be replayed. Restore these from a backup:", *faults]
            )
        )
    with tempfile.TemporaryDirectory(prefix="relcore-") as name:
        out = Path(name)
        config = _config(run, out)
        files: dict[str, list[InputFile]] = {}
        for row in run.rows("inputs"):
            location = Path(str(evidence.file(row))).absolute()
            files.setdefault(row["dataset"], []).append(
                InputFile(row["path"], row["path"], row["sha256"], str(location))
            )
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
            again = stored_run(connection)
            return Replay(compare(run, again), software_changes(run, again))


def _config(run: Run, out: Path) -> Config:
    """The config as written, with the run's own value wherever today's default is another."""
    document = parse(run.record["config_text"], f"the config of run {run.run_id}")
    # Only these blocks: a replay must not write to the store that the config names.
    data = {section: document.data.get(section, {}) for section in ("datasets", "analyses")}
    data |= {"as_of": run.settings.get("as_of"), "report": False}
    today = checked(replace(document, data=data), out).resolved()
    for section in ("datasets", "analyses"):
        for name, settings in today[section].items():
            then = run.settings.get(section, {}).get(name, {})
            differing = {
                key: value
                for key, value in then.items()
                if key in settings and settings[key] != value
            }
            data[section][name] = data[section][name] | differing
    return checked(replace(document, data=data), out)
