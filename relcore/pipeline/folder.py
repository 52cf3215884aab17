"""The results folder around a run: what is left to do, and what is no longer needed."""

import json
import re
import shutil
from functools import partial
from pathlib import Path

from relcore.errors import InputError, RelcoreError
from relcore.files import PARTIAL
from relcore.pipeline.ingesting import check_new_headers, products
from relcore.pipeline.inputs import for_each
from relcore.pipeline.invocation import NOTES
from relcore.pipeline.jobs import FAILURES
from relcore.pipeline.plan import ARCHIVE, Plan, Step
from relcore.pipeline.receipts import holds
from relcore.store.sqlite import BACKUPS

_PART = re.compile(r"[0-9a-f]{20}\.(parquet|json|quarantine)")


def pending(plan: Plan) -> list[Step]:
    """The steps to run, once the headers show that they can."""
    stale = {step for step in plan.steps if not holds(plan.out, step.receipt, step.key)}
    if not plan.published:
        # Snakemake runs a job again whenever it runs one that the job waits for.
        for name in sorted(
            plan.analyses, key=lambda name: bool(plan.config.analyses[name].builds_on())
        ):
            step, shards = plan.analyses[name], plan.shards(name)
            outdated = bool(stale & set(plan.needs((shards or [step])[0])))
            if outdated or step in stale:
                stale |= {
                    step,
                    *(
                        each
                        for each in shards
                        if outdated or not holds(plan.out, each.receipt, each.key)
                    ),
                }
        stale |= {plan.publish, plan.summarise, plan.render}
        for_each(plan.files, partial(check_new_headers, plan))
    return [step for step in plan.every_step if step in stale]


def prepare(plan: Plan, steps: list[Step]) -> None:
    """Withdraws the receipts of these steps, which is what makes Snakemake run them."""
    for step in steps:
        (plan.out / step.receipt).unlink(missing_ok=True)
    # Snakemake's notes on jobs that were cut short would stop it; the receipts already say what is incomplete.
    for folder in (FAILURES, ".snakemake"):
        shutil.rmtree(plan.out / folder, ignore_errors=True)
    plan.save()


def failure(out: Path) -> RelcoreError | None:
    """What the failed jobs reported."""
    reports = [
        json.loads(path.read_text(encoding="utf-8"))
        for path in sorted((out / FAILURES).glob("*.json"))
    ]
    if not reports:
        return None
    kind = InputError if all(code == InputError.exit_code for code, _ in reports) else RelcoreError
    return kind("\n".join(dict.fromkeys(message for _, message in reports)))


def tidy(plan: Plan) -> None:
    """Removes the Parquet of files that are no longer inputs."""
    current = {
        path
        for dataset, files in plan.files.items()
        for file in files
        for path in products(plan, dataset, file)
    }
    for folder in ("parquet", "work/parts"):
        for path in (plan.out / folder).glob("*/*"):
            if _PART.fullmatch(path.name) and path not in current:
                path.unlink()


def sweep(out: Path) -> None:
    """Removes what a killed run left half written. A run that was turned away may be writing its note."""
    for path in out.glob(f".*{PARTIAL}*"):
        path.unlink()
    for folder in (ARCHIVE, BACKUPS, "parquet", "plots", "summary", "work"):
        for path in (out / folder).rglob(f".*{PARTIAL}*"):
            if path.parent != out / NOTES:
                path.unlink()
