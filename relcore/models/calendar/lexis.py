"""Lexis tables, which count running time and failures by period of the calendar and band of age."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from relcore.samples.arrays import Array, Ints, Mask
from relcore.samples.frequency import frequency_table
from relcore.samples.spells import Spells
from relcore.samples.timeline import Periods

BANDS = 200
"""Ages are cut into this many bands, which are narrowest where units are new."""

_FARTHEST_AGE = 3.0
"""A failure's log age counts as at most this many standard deviations from its period's mean."""
_FOLDS = 8
_CELLS_PER_BLOCK = 200_000
_ROUNDING = 1e-11
"""Running time below this share of the whole is left over from subtracting sums."""


@dataclass(frozen=True)
class Counts:
    """Failures beside what an age model expects. The last axis of each array is the period."""

    failures: Array
    expected: Array
    log_age: Array
    """This is the mean log age of the expected failures, less its mean over all periods."""
    age_score: Array
    age_information: Array
    """The score and the information are those of a power of the age that multiplies the hazard."""

    @classmethod
    def stacked(cls, series: Sequence["Counts"]) -> "Counts":
        """Return single series as the rows of one."""
        return cls(*(np.array([getattr(one, f.name) for one in series]) for f in fields(cls)))

    @classmethod
    def ageless(cls, failures: Array, expected: Array) -> "Counts":
        return cls(failures, expected, *np.zeros((3, *failures.shape)))

    def __len__(self) -> int:
        return len(self.failures)

    def take(self, series: Ints | Mask | slice | int) -> "Counts":
        return Counts(*(getattr(self, field.name)[series] for field in fields(self)))

    def until(self, period: int) -> "Counts":
        return Counts(*(getattr(self, field.name)[..., :period] for field in fields(self)))

    def followed_by(self, later: "Counts") -> "Counts":
        pairs = ((getattr(self, field.name), getattr(later, field.name)) for field in fields(self))
        return Counts(*(np.concatenate(pair, axis=-1) for pair in pairs))

    def folds(self) -> tuple[Ints, Mask]:
        """Deal the series into folds. Return each one's fold, and which lie outside each fold."""
        n_folds = min(_FOLDS, len(self))
        fold = np.argsort(np.argsort(-self.failures.sum(axis=1), kind="stable")) % n_folds
        return fold, np.arange(n_folds)[:, None] != fold

    def sums(self, is_counted: Mask | None = None) -> "Counts":
        """Return a series for each row of a mask over these. By default, one is the sum of all."""
        counted = np.ones((1, len(self))) if is_counted is None else is_counted.astype(float)
        return Counts.ageless(counted @ self.failures, counted @ self.expected)


@dataclass(frozen=True)
class LexisTable:
    """One group's running time and failures, by period and band of age."""

    ages: Array
    """These are the edges of the bands."""
    exposure: Array
    failures: Array

    @cached_property
    def log_ages(self) -> Array:
        return np.log((self.ages[1:] + self.ages[:-1]) / 2)

    def expected(self, cumulative_hazard: Callable[[Array], Array]) -> Array:
        """Return the failures that a hazard leads one to expect in each cell."""
        hazard = np.diff(cumulative_hazard(self.ages)) / np.diff(self.ages)
        return self.exposure * np.nan_to_num(hazard, posinf=0.0).clip(0)


def lexis_table(spells: Spells, periods: Periods) -> LexisTable:
    """Tabulate some spells. What lies before the first period is left out."""
    oldest = float(spells.last_age.max(initial=0.0)) or 1.0
    ages = oldest * np.linspace(0, 1, BANDS + 1) ** 2
    period = periods.of(spells.recorded).clip(max=len(periods) - 1)
    has_failed = (spells.failures > 0) & (period >= 0)
    cell = period[has_failed] * BANDS + _band(spells.last_age[has_failed], oldest)
    failures = np.bincount(cell, spells.failures[has_failed], len(periods) * BANDS)
    exposure = _exposure(spells, periods, ages)
    return LexisTable(ages, exposure, failures.reshape(-1, BANDS).astype(float))


def _band(age: Array, oldest: float) -> Ints:
    return (BANDS * np.sqrt(age / oldest)).astype(np.intp).clip(max=BANDS - 1)


def _exposure(spells: Spells, periods: Periods, ages: Array) -> Array:
    """Return the running time in each cell, from the ages that the spells have at each edge."""
    n_edges = len(periods.edges)
    first_cell = BANDS * np.arange(n_edges)[:, None]
    weight_in_band, age_in_band = np.zeros((2, n_edges * BANDS))
    # Merged and sorted, the spells give the same sums to the last bit, whatever the rows were.
    columns = [spells.start, spells.end, spells.first_age, spells.last_age]
    merged = frequency_table(columns, spells.weight, np.zeros(len(spells.end), np.intp), 1)
    n_blocks = 1 + len(merged) * n_edges // _CELLS_PER_BLOCK
    for block in np.array_split(np.arange(len(merged)), n_blocks):
        start, end, first_age, last_age = (column[block] for column in merged.columns)
        days = np.maximum(end - start, _ROUNDING)
        share_run = ((periods.edges[:, None] - start) / days).clip(0, 1)
        age = first_age + share_run * (last_age - first_age)
        band = _band(age, ages[-1])
        weight = merged.weight[block] + np.zeros_like(age)
        cell = (first_cell + band).ravel()
        into_band = weight * (age - ages[band])
        weight_in_band += np.bincount(cell, weight.ravel(), len(weight_in_band))
        age_in_band += np.bincount(cell, into_band.ravel(), len(age_in_band))

    # By an edge, a spell has passed through all of the bands below its own, and part of that.
    weights = weight_in_band.reshape(n_edges, BANDS)
    weight_above = np.cumsum(weights[:, ::-1], axis=1)[:, ::-1] - weights
    passed = weight_above * np.diff(ages) + age_in_band.reshape(n_edges, BANDS)
    exposure = np.diff(passed, axis=0)
    return np.where(exposure > _ROUNDING * passed[-1].max(), exposure, 0.0)


def counts(tables: Sequence[LexisTable], expected: Sequence[Array]) -> Counts:
    """Return one series from the parts of a group, given the failures expected in their cells."""
    log_ages = np.concatenate([table.log_ages for table in tables])
    by_cell = np.hstack(expected)
    failures = np.hstack([table.failures for table in tables])
    total, n_failures = by_cell.sum(axis=1), failures.sum(axis=1)
    is_watched = total > 0
    if is_watched.any():
        log_ages = log_ages - np.average(log_ages, weights=by_cell.sum(axis=0))
    shares = by_cell / np.where(is_watched, total, 1.0)[:, None]
    mean = shares @ log_ages
    deviation = log_ages - mean[:, None]
    # A unit that fails when new must not bend the hazard of a fleet that is old (Huber, 1964).
    limit = _FARTHEST_AGE * np.sqrt((shares * deviation**2).sum(axis=1, keepdims=True))
    influence = deviation.clip(-limit, limit)
    influence -= (shares * influence).sum(axis=1, keepdims=True)
    score = (failures * influence).sum(axis=1)
    information = n_failures * (shares * influence * deviation).sum(axis=1)
    return Counts(n_failures, total, mean, score, information)
