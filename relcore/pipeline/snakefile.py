"""What the Snakefile calls, whether `relcore run` started it or plain `snakemake` did."""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from filelock import BaseFileLock

from relcore.config.project import load
from relcore.errors import InputError, RelcoreError, listed
from relcore.pipeline import folder
from relcore.pipeline.jobs import perform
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
    with _ending_plainly():
        if unknown := set(options) - {"config", "out", "label"}:
            raise InputError(
                f"Snakemake's config has the keys {listed(sorted(unknown))}, which relcore does not read. "
                "Write --config config=FILE out=DIR label=TEXT, and not --configfile."
            )
        config = load(Path(str(options.get("config", DEFAULT_CONFIG))))
        _locks.append(folder.lock(out))
        plan = make_plan(config, out, str(options["label"]) if "label" in options else None)
        folder.prepare(plan, folder.pending(plan))
    os.environ[PLANNED] = str(out)
    return plan


def run_step(plan: Plan, rule: str, stem: str, log_path: str) -> None:
    with _ending_plainly() if _locks else nullcontext():
        perform(plan, rule, stem, log_path)


@contextmanager
def _ending_plainly() -> Iterator[None]:
    """Under plain `snakemake`, which would wrap the message in a traceback and exit 1. No file is left half done."""
    try:
        yield
    except RelcoreError as error:
        print(error, file=sys.stderr, flush=True)
        os._exit(error.exit_code)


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
