"""The results folder around a run: what is left to do, and what is no longer needed."""

import json
import re
import shutil
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from relcore.errors import InputError, RelcoreError
from relcore.files import HALF_WRITTEN
from relcore.pipeline.archive import ARCHIVE
from relcore.pipeline.ingesting import check_new_headers, products
from relcore.pipeline.inputs import for_each
from relcore.pipeline.invocation import NOTES
from relcore.pipeline.jobs import FAILURES
from relcore.pipeline.plan import Plan, Step
from relcore.pipeline.planning import save_plan
from relcore.pipeline.receipts import holds
from relcore.store.sqlite import BACKUPS

_PART_FILE = re.compile(r"[0-9a-f]{20}\.(parquet|json|quarantine)")


def pending(plan: Plan) -> list[Step]:
    """Return the steps to run. Raise if the headers of new files show that the run would fail."""
    stale = {step for step in plan.steps if not _is_done(plan, step)}
    if not plan.published:
        for name in plan.config.in_order():
            stale.update(_stale_steps_of(plan, name, stale))
        stale |= {plan.publish, plan.summarise, plan.render}
        for_each(plan.files, partial(check_new_headers, plan))
    return [step for step in plan.every_step if step in stale]


def _stale_steps_of(plan: Plan, analysis: str, stale: set[Step]) -> list[Step]:
    """Return those of an analysis's steps that must run, given the others that must."""
    step = plan.analyses[analysis]
    shards = plan.shards(analysis)
    inputs = plan.needs(shards[0] if shards else step)
    # Snakemake runs a job again whenever it runs one that the job waits for.
    if stale.intersection(inputs):
        return [step, *shards]
    if step in stale:
        return [step, *(shard for shard in shards if not _is_done(plan, shard))]
    return []


def _is_done(plan: Plan, step: Step) -> bool:
    return not plan.recompute and holds(plan.out, step.receipt, step.key)


def prepare(plan: Plan, steps: list[Step]) -> None:
    """Save the plan and withdraw these steps' receipts, which makes Snakemake run them."""
    for step in steps:
        (plan.out / step.receipt).unlink(missing_ok=True)
    if plan.recompute:
        for receipt in _receipts_within_steps(plan):
            receipt.unlink(missing_ok=True)
    # Snakemake's notes on jobs that were cut short would stop it, and the receipts already say
    # what is incomplete.
    for folder in (FAILURES, ".snakemake"):
        shutil.rmtree(plan.out / folder, ignore_errors=True)
    save_plan(plan)


def _receipts_within_steps(plan: Plan) -> Iterator[Path]:
    """Yield the receipts by which a job skips a part of its work: a file's parsing, or a fit."""
    for dataset, files in plan.files.items():
        for file in files:
            yield products(plan, dataset, file).receipt
    for fit in plan.fits.values():
        yield plan.out / fit.receipt


def failure(out: Path) -> RelcoreError | None:
    """Return one error with all that the failed jobs reported, or None if none did."""
    reports = [
        json.loads(path.read_text(encoding="utf-8"))
        for path in sorted((out / FAILURES).glob("*.json"))
    ]
    if not reports:
        return None
    text = "\n".join(dict.fromkeys(message for _, message in reports))
    only_bad_input = all(exit_code == InputError.exit_code for exit_code, _ in reports)
    return InputError(text) if only_bad_input else RelcoreError(text)


def tidy(plan: Plan) -> None:
    """Remove the Parquet of files that are no longer inputs."""
    current = {
        path
        for dataset, files in plan.files.items()
        for file in files
        for path in products(plan, dataset, file)
    }
    for folder in ("parquet", "work/parts"):
        for path in (plan.out / folder).glob("*/*"):
            if _PART_FILE.fullmatch(path.name) and path not in current:
                path.unlink()


def sweep(out: Path) -> None:
    """Remove the files that a killed run left half written."""
    for path in out.glob(HALF_WRITTEN):
        path.unlink()
    for folder in (ARCHIVE, BACKUPS, "parquet", "plots", "summary", "work"):
        for path in (out / folder).rglob(HALF_WRITTEN):
            if path.parent != out / NOTES:  # A run that was turned away may be writing its note.
                path.unlink()
