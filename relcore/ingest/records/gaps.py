"""Noticing that failures are missing where the records do not reach.

A log may begin long after the assets did, and returns may stop at the end of a warranty. Unless the
settings say so, that running time counts as free of failures.
"""

from collections.abc import Iterator

import numpy as np

from relcore.ingest.dialect import Spelling
from relcore.ingest.records.dataset_log import DatasetLog
from relcore.ingest.values.date_text import as_date
from relcore.samples.arrays import Array

FEWEST_MISSING = 10
"""A gap is reported only if at least this many failures would be expected in it."""

_EARLY_SHARE = 0.05
_FEWEST_TIMES_SEEN = 5
_AGE_BANDS = 10


def _exposure(
    start: Array, end: Array, low: float, high: float, count: Array | float = 1.0
) -> float:
    """Return the time that so many lives from `start` to `end` spent between two ages."""
    return float((count * (np.minimum(end, high) - np.maximum(start, low)).clip(0)).sum())


def note_late_start(
    installed_on: Array,
    ended_on: Array,
    failed_on: Array,
    failure_ages: Array,
    spell: Spelling,
    log: DatasetLog,
) -> None:
    """Warn if far fewer failed in the early years than have failed at the same ages since.

    The first two arrays are by unit, and the others by failure. All are in days.
    """
    if len(failed_on) < FEWEST_MISSING:
        return
    cut = np.quantile(failed_on, _EARLY_SHARE, method="lower")
    last_age = ended_on - installed_on
    age_at_cut = (cut - installed_on).clip(0, last_age)
    later_ages = failure_ages[failed_on >= cut]
    edges = np.unique(np.quantile(later_ages, np.linspace(0, 1, _AGE_BANDS + 1)))
    if len(edges) < 2:
        return
    expected = 0.0
    for count, low, high in zip(np.histogram(later_ages, edges)[0], edges, edges[1:], strict=False):
        before = _exposure(np.zeros(1), age_at_cut, low, high)
        since = _exposure(age_at_cut, last_age, low, high)
        expected += count * before / since if since else 0.0
    n_early = np.count_nonzero(failed_on < cut)
    if expected > 2 * FEWEST_MISSING + _FEWEST_TIMES_SEEN * n_early:
        log.record("seems_to_begin", str(as_date(cut)))
        log.warn(
            f"before {as_date(cut)} there are {n_early:,} failures, where later years suggest "
            f"{expected:,.0f}. If the records began after the installations, set "
            f"{spell('observed_from')}; otherwise the rates are too low and the ageing too steep."
        )


def warranty_warnings(
    entry: Array, time: Array, failed: Array, count: Array, spell: Spelling
) -> Iterator[str]:
    """Warn if the failures stop at an age that many units have outlived."""
    if count[failed > 0].sum() < FEWEST_MISSING:
        return
    last = float(time[failed > 0].max())
    # The last failure itself is left out, since it sets the limit.
    n_recent = count[(failed > 0) & (time > last / 2)].sum() - 1
    before = _exposure(entry, time, last / 2, last, count)
    after = _exposure(entry, time, last, np.inf, count)
    if before and n_recent * np.log1p(after / before) > FEWEST_MISSING:
        yield (
            f"no failure is recorded after the age {last:.4g}, though many units are older. If "
            f"later ones go unreported, set {spell('warranty')}; if not, set it to none."
        )
