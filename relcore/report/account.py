"""A plain account of a data set's records, for its owner to check by eye."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from relcore.errors import InputError
from relcore.samples.groups import whole
from relcore.samples.histories import events
from relcore.samples.records import Records
from relcore.samples.selection import lifetimes
from relcore.wording import counted


def account(records: Records, reading_log: Mapping[str, Any]) -> str:
    """Return the numbers of units and failures, the running time and the span of the dates."""
    unit = records.time_unit or reading_log["time_unit"] or "units of time"
    describe = {"lifetimes": _lives, "events": _systems, "degradation": _paths, "counts": _counts}
    facts = [counted(records.size, "row")]
    # Systems of one name in different groups make no history together.
    with suppress(InputError):
        if records.kind in describe:
            facts = describe[records.kind](records, unit)
    if dates := reading_log.get("dates"):
        facts.append(f"dates from {dates[0]} to {dates[1]}")
    return "; ".join(facts)


def _amount(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"


def _lives(records: Records, unit: str) -> list[str]:
    sample = lifetimes(records, whole(records.size))
    n_units, n_failures = int(sample.n_units[0]), int(sample.n_failures[0])
    count = np.ones(len(sample.time)) if sample.count is None else sample.count
    entry = np.zeros(len(count)) if sample.entry is None else sample.entry
    at_least = "at least " if sample.intervals.sizes[0] else ""
    facts = [
        f"{counted(n_units, 'unit')}, {counted(n_failures, 'failure')}, "
        f"{counted(n_units - n_failures, 'survivor')}",
        f"exposure {at_least}{_amount(float(count @ (sample.time - entry)))} {unit}",
        f"oldest {_amount(sample.longest[0])}",
    ]
    if entry.any():
        facts.append(f"{count[entry > 0].sum():,.0f} entered late")
    return facts


def _systems(records: Records, unit: str) -> list[str]:
    history = events(records, np.arange(records.size))
    n_unfailed = np.count_nonzero(history.n_failures == 0)
    n_failures = int(history.failures.sum())
    facts = [
        f"{counted(len(history.names), 'system')}, {counted(n_failures, 'failure')}, "
        f"{n_unfailed:,} never failed",
        f"exposure {_amount(history.gap.sum())} {unit}",
        f"oldest {_amount(history.last_age.max())}",
    ]
    if n_late := np.count_nonzero(history.since[history.first]):
        facts.append(f"{n_late:,} entered late")
    return facts


def _paths(records: Records, unit: str) -> list[str]:
    n_units = len(np.unique(records.labels["unit"].codes))
    n_readings = int(np.count_nonzero(~np.isnan(records.numbers["value"])))
    return [
        f"{counted(n_units, 'unit')}, {counted(n_readings, 'reading')}",
        f"the last at {_amount(records.numbers['time'].max())} {unit}",
    ]


def _counts(records: Records, unit: str) -> list[str]:
    totals = {role: float(np.nansum(values)) for role, values in records.numbers.items()}
    facts = [counted(int(totals["failures"]), "failure")]
    if totals.get("trials"):
        facts.append(counted(int(totals["trials"]), "trial"))
    if totals.get("time"):
        facts.append(f"exposure {_amount(totals['time'])} {unit}")
    return facts
