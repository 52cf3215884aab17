"""What the Snakefile calls, whether `relcore run` started it or plain `snakemake` did."""

import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from filelock import BaseFileLock

from relcore.config.project import load
from relcore.errors import RelcoreError
from relcore.pipeline import folder
from relcore.pipeline.plan import Plan, make_plan, saved_plan
from relcore.report.summary import FOLDER, HEADLINE

DEFAULT_CONFIG = "config/config.yaml"
DEFAULT_OUT = "results"

# Names the results folder whose saved plan to follow. Jobs in other processes inherit it.
PLANNED = "RELCORE_PLANNED"

_locks: list[BaseFileLock] = []


def open_plan(options: Mapping[str, Any]) -> Plan:
    """`options` are those of `snakemake --config`: `config`, `out` and `label`."""
    if PLANNED in os.environ:
        return saved_plan(Path(os.environ[PLANNED]))
    out = Path(str(options.get("out", DEFAULT_OUT))).absolute()
    try:
        config = load(Path(str(options.get("config", DEFAULT_CONFIG))))
        _locks.append(folder.lock(out))
        plan = make_plan(config, out, str(options["label"]) if "label" in options else None)
        folder.prepare(plan, folder.pending(plan))
    except RelcoreError as error:
        print(error, file=sys.stderr, flush=True)
        os._exit(error.exit_code)  # Snakemake would wrap any exception in a traceback.
    os.environ[PLANNED] = str(out)
    return plan


def conclude(plan: Plan) -> None:
    """Ends a plain `snakemake` as `relcore run` ends."""
    if _locks:
        folder.tidy(plan)
        print(outcome(plan, str(plan.out / FOLDER)))


def outcome(plan: Plan, where: str) -> str:
    """What to print at the end. `where` names the summary folder."""
    if plan.published:
        return f"Run {plan.run_id} is up to date: no input, setting or code has changed. Its figures are in {where}."
    figures = (plan.out / FOLDER / HEADLINE).read_text(encoding="utf-8")
    return f"{figures}\nPublished run {plan.run_id}. Its tables are in {where}."
