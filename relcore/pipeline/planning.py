"""Makes a run's plan, and hands it to the jobs in other processes."""

import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from relcore.config.document import parse
from relcore.config.project import Config, checked
from relcore.files import write_text
from relcore.pipeline.inputs import InputFile, input_files
from relcore.pipeline.plan import Plan
from relcore.store.attempts import Attempt
from relcore.store.database import has_store, reading
from relcore.store.history import newest_run

PLAN_FILE = "work/plan.json"

_STATE = ("label", "newest_key", "newest_id", "newest_digest", "slots", "recompute")


def make_plan(
    config: Config,
    out: Path,
    scratch: Path,
    attempt: Attempt | None = None,
    label: str | None = None,
) -> Plan:
    """Plan a run from the files and the store as they are now. Queries write to `scratch`."""
    newest = None
    if has_store(out):
        with reading(out) as connection:
            newest = newest_run(connection)
    files = {name: input_files(config, name, scratch) for name in config.datasets}
    plan = Plan(config, out, files, attempt, label)
    if newest is None:
        return plan
    return replace(
        plan,
        newest_key=newest["run_key"],
        newest_id=newest["run_id"],
        newest_digest=newest["digest"],
    )


def save_plan(plan: Plan) -> None:
    """Save a plan, so that jobs in other processes see the same config and files."""
    saved = {
        "attempt": plan.attempt and asdict(plan.attempt),
        "name": plan.config.document.name,
        "data": plan.config.document.data,
        "text": plan.config.document.text,
        "folder": str(plan.config.folder),
        "files": {name: [asdict(file) for file in files] for name, files in plan.files.items()},
        "state": {name: getattr(plan, name) for name in _STATE},
    }
    write_text(plan.out / PLAN_FILE, json.dumps(saved))


def saved_plan(out: Path) -> Plan:
    """Return the plan that `save_plan` left in a results folder."""
    saved: dict[str, Any] = json.loads((out / PLAN_FILE).read_text(encoding="utf-8"))
    # The data may differ from the text, as when a replay restores the defaults of its day.
    document = replace(parse(saved["text"], saved["name"]), data=saved["data"])
    config = checked(document, Path(saved["folder"]))
    files = {name: [InputFile(**file) for file in files] for name, files in saved["files"].items()}
    return Plan(config, out, files, Attempt(**saved["attempt"]), **saved["state"])
