"""The law of units that are replaced, not repaired."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relcore.decisions.fleet import Costs, Fleet
from relcore.inference.draws import DRAWS, ParameterDraws
from relcore.models.life.model import LifeModel
from relcore.samples.arrays import Array
from relcore.samples.frequency import FrequencyTable

ROUGH_AGES = 48
MOST_CELLS = 20_000_000
MOST_LIVES = 200
"""In a horizon, when failed units are replaced."""

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)


def _cumulants(mean: Array, square: Array, cube: Array) -> Array:
    return np.array(
        [mean, (square - mean * mean).clip(0), cube - mean * (3 * square - 2 * mean * mean)]
    )


@dataclass(frozen=True)
class ReplacedUnits(Fleet):
    model: LifeModel
    ages: FrequencyTable
    """Of the units in service."""
    survivors: float
    """The number of units that have not failed, in service or not."""
    repaired: bool = False
    """Whether a unit goes on as new after a failure, whatever the forecast is told."""

    @property
    def in_service(self) -> float:
        return float(self.ages.weight.sum())

    @property
    def removed(self) -> float:
        return self.survivors - self.in_service

    @property
    def oldest(self) -> float:
        return float(self.ages.time.max())

    def most_failures(self, replace: bool) -> float:
        return np.inf if replace or self.repaired else self.in_service

    def _hazard(self, t: Array, points: ParameterDraws) -> Array:
        found = self.model.cumulative_hazard(t, *points.columns) + np.zeros((len(points), 1))
        return np.where((t == 0) & self.model.positive, 0.0, found)

    def _failed_within(self, ages: Array, spans: Array, points: ParameterDraws) -> Array:
        """By point, age and span."""
        later = self._hazard((ages[:, None] + spans).ravel(), points).reshape(
            len(points), len(ages), len(spans)
        )
        # A unit that has outlived all that a point allows fails at once.
        return -np.expm1(
            -np.nan_to_num(later - self._hazard(ages, points)[..., None], nan=np.inf).clip(0)
        )

    def failures(self, points: ParameterDraws, horizon: float, replace: bool, rough: bool) -> Array:
        if replace or self.repaired:
            return self._renewals(points, horizon, rough)
        ages = self.ages.thinned(
            ROUGH_AGES if rough else max(ROUGH_AGES, MOST_CELLS // len(points))
        )
        chance = self._failed_within(ages.time, np.array([horizon]), points)[..., 0]
        return _cumulants(chance, chance, chance) @ ages.weight

    def _renewals(self, points: ParameterDraws, horizon: float, rough: bool) -> Array:
        """Lives are rounded to a lattice, on which the renewal equations are divisions of power series."""
        scan, hazard = self._scan
        lives = horizon / np.trapezoid(np.exp(-hazard), np.minimum(scan, horizon))
        if lives > MOST_LIVES:
            return np.full((3, len(points)), np.nan)
        steps = int(
            np.clip(8 * lives, 64, 512)
            if rough
            else min(max(200 * lives, 1000), 5e5 // len(points))
        )
        ends = (np.arange(steps) + 0.5) * horizon / (steps - 0.5)
        # Damping keeps the terms beyond the horizon from wrapping round.
        damping = 1e-3 ** (np.arange(steps) / steps)
        new = np.fft.rfft(
            np.diff(-np.expm1(-self._hazard(ends, points)), prepend=0.0) * damping, 4 * steps
        )
        renewed = 1 / (1 - new)
        # Given a failure at each step: the first three moments of all from then on, that one included.
        series = renewed * np.array(
            [np.ones_like(renewed), 2 * renewed - 1, 6 * renewed * (renewed - 1) + 1]
        )
        moments = np.cumsum(np.fft.irfft(series)[..., :steps] / damping, axis=-1)[..., ::-1]
        ages = self.ages.thinned(
            max(12 if rough else ROUGH_AGES, 0 if rough else MOST_CELLS // (len(points) * steps))
        )
        found = np.zeros((3, len(points)))
        for block in np.array_split(
            np.arange(len(ages)), -(-len(ages) * len(points) * steps // 2_000_000)
        ):
            first = np.diff(self._failed_within(ages.time[block], ends, points), prepend=0.0)
            found += _cumulants(*np.einsum("pas,mps->mpa", first, moments)) @ ages.weight[block]
        return found

    @cached_property
    def _scan(self) -> tuple[Array, Array]:
        ages, points = self.longest * np.geomspace(1e-12, 1e9, 2101), self.best.thinned(DRAWS)
        return ages, np.fmax.accumulate(
            -np.log(points.weight @ np.exp(-self._hazard(ages, points)))
        )

    def _age_at(self, hazard: float) -> float:
        ages, found = self._scan
        return float(ages[min(int(np.searchsorted(found, hazard)), len(ages) - 1)])

    def periods(self) -> tuple[float, float]:
        found = self._scan[1]
        last = self._age_at(min(16.0, found[0] + 0.9999 * (found[-1] - found[0])))
        return min(self._age_at(found[0] + 1e-9), last / 10) / 1.1, last

    def cost_rates(self, points: ParameterDraws, periods: Array, costs: Costs) -> Array:
        low, high = self.periods()
        knots = np.unique(
            np.r_[0.0, low * np.geomspace(1e-6, 1, 12), np.geomspace(low, high, 150), periods]
        )
        knots = knots[knots <= periods[-1]]
        widths = np.diff(knots)
        nodes = knots[:-1, None] + widths[:, None] * (_NODES + 1) / 2
        working = np.exp(-self._hazard(nodes.ravel(), points)).reshape(len(points), *nodes.shape)
        service = np.cumsum(working @ _WEIGHTS * widths / 2, axis=1)[
            :, np.searchsorted(knots, periods) - 1
        ]
        failed = -np.expm1(-self._hazard(periods, points))
        return (costs.planned + (costs.failure - costs.planned) * failed) / service

    def failure_rate(self, points: ParameterDraws) -> Array:
        if self.model.positive:
            return np.nan_to_num(1 / self.model.mean_life(*points.values), nan=0.0)
        # A life that the model makes negative lasts no time.
        return self.cost_rates(points, np.array([2 * self.periods()[1]]), Costs(1.0, 1.0))[:, 0]
