"""A fleet of units that each have one life, and are replaced when it ends."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relcore.decisions.fleet import Costs, Fleet
from relcore.inference.draws import DRAWS, ParameterDraws
from relcore.inference.quadrature import Panels
from relcore.models.life.model import LifeModel
from relcore.samples.arrays import Array
from relcore.samples.frequency import FrequencyTable

ROUGH_AGES = 48
"""In a rough forecast, this many ages stand for all the units in service."""
ROUGH_RENEWAL_AGES = 12
"""The same number for a rough forecast in which failed units are replaced."""
MOST_CELLS = 20_000_000
"""A forecast merges neighbouring ages if it would need more hazards than this."""
MOST_LIVES = 200
"""No forecast is made for a horizon in which a unit would be replaced more often than this."""

_CELLS_PER_BLOCK = 2_000_000
_MOST_LATTICE_CELLS = 500_000
_DAMPING = 1e-3
_PADDING = 4
"""A power series is damped by `_DAMPING` over its length, and padded to this many lengths."""

_SCANNED_AGES = np.geomspace(1e-12, 1e9, 2101)
"""The life distribution is tabulated at these multiples of the greatest age on record."""
# A planned replacement is sought between the ages at which the cumulative hazard has these values.
_FIRST_HAZARD = 1e-9
_LAST_HAZARD = 16.0
_NEARLY_ALL = 0.9999
"""Where the cumulative hazard levels off, the search ends at this share of its whole rise."""

_GAUSS_ORDER = 5
_GAUSS_WEIGHTS = Panels(np.array([-1.0, 1.0]), _GAUSS_ORDER).weights[0]


@dataclass(frozen=True)
class ReplacedUnits(Fleet):
    """Units with independent lives from one distribution."""

    model: LifeModel
    ages: FrequencyTable
    """The ages of the units in service."""
    survivors: float
    """The number of units that have not failed, whether or not they are in service."""
    repaired: bool = False
    """Whether a unit goes on as new after a failure, even in a forecast without `replace`."""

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
        """Return the cumulative hazard by draw and age."""
        # Adding zeros gives a row for each draw even if the model has no parameters.
        hazard = self.model.cumulative_hazard(t, *points.columns) + np.zeros((len(points), 1))
        return np.where((t == 0) & self.model.positive, 0.0, hazard)

    def _failed_within(self, ages: Array, spans: Array, points: ParameterDraws) -> Array:
        """Return the probability that a working unit fails within a span, by draw, age and span."""
        end_ages = ages[:, None] + spans
        at_end = self._hazard(end_ages.ravel(), points).reshape(len(points), *end_ages.shape)
        at_start = self._hazard(ages, points)[..., None]
        # A unit that has outlived all that a draw allows gives ∞ − ∞, and fails at once.
        return -np.expm1(-np.nan_to_num(at_end - at_start, nan=np.inf).clip(0))

    def failures(self, points: ParameterDraws, horizon: float, replace: bool, rough: bool) -> Array:
        if replace or self.repaired:
            return self._renewals(points, horizon, rough)
        most_ages = ROUGH_AGES if rough else max(ROUGH_AGES, MOST_CELLS // len(points))
        ages = self.ages.thinned(most_ages)
        probability = self._failed_within(ages.time, np.array([horizon]), points)[..., 0]
        # A unit fails once or not at all, so every moment of its count is that probability.
        return _cumulants(probability, probability, probability) @ ages.weight

    def _renewals(self, points: ParameterDraws, horizon: float, rough: bool) -> Array:
        """Return the cumulants of the failures when each failed unit is replaced by a new one.

        Each unit starts a delayed renewal process, whose lives are rounded to a lattice.
        """
        scanned_ages, hazard = self._scan
        restricted_mean_life = np.trapezoid(np.exp(-hazard), np.minimum(scanned_ages, horizon))
        n_lives = horizon / restricted_mean_life
        if n_lives > MOST_LIVES:
            return np.full((3, len(points)), np.nan)

        n_steps = _lattice_size(n_lives, len(points), rough)
        # A life is rounded to the nearest step, and the last step's interval ends at the horizon.
        step_ends = (np.arange(n_steps) + 0.5) * horizon / (n_steps - 0.5)
        new_unit_failed = -np.expm1(-self._hazard(step_ends, points))
        moments = _renewal_moments(np.diff(new_unit_failed, prepend=0.0))

        cells_per_age = len(points) * n_steps
        most_ages = ROUGH_RENEWAL_AGES if rough else max(ROUGH_AGES, MOST_CELLS // cells_per_age)
        ages = self.ages.thinned(most_ages)
        n_blocks = math.ceil(len(ages) * cells_per_age / _CELLS_PER_BLOCK)
        cumulants = np.zeros((3, len(points)))
        for block in np.array_split(np.arange(len(ages)), n_blocks):
            failed = self._failed_within(ages.time[block], step_ends, points)
            first_failure = np.diff(failed, prepend=0.0)
            # The letters stand for draw, age, step and moment.
            unit_moments = np.einsum("das,mds->mda", first_failure, moments)
            cumulants += _cumulants(*unit_moments) @ ages.weight[block]
        return cumulants

    @cached_property
    def _scan(self) -> tuple[Array, Array]:
        """A wide grid of ages, and the cumulative hazard there of the best draws' mixture."""
        ages = self.longest * _SCANNED_AGES
        draws = self.best.thinned(DRAWS)
        reliability = draws.weight @ np.exp(-self._hazard(ages, draws))
        return ages, np.fmax.accumulate(-np.log(reliability))

    def _age_at(self, hazard: float) -> float:
        """Return the first scanned age with this cumulative hazard, or else the last of all."""
        ages, scanned_hazard = self._scan
        index = int(np.searchsorted(scanned_hazard, hazard))
        return float(ages[min(index, len(ages) - 1)])

    def periods(self) -> tuple[float, float]:
        """Return a range of ages from before the first failures until nearly all have happened."""
        _, hazard = self._scan
        levelled_off = hazard[0] + _NEARLY_ALL * (hazard[-1] - hazard[0])
        last = self._age_at(min(_LAST_HAZARD, levelled_off))
        first = self._age_at(hazard[0] + _FIRST_HAZARD)
        # The range spans a factor of ten at least, and starts a little early, since the best age
        # can be the very one at which failures begin.
        return min(first, last / 10) / 1.1, last

    def cost_rates(self, points: ParameterDraws, periods: Array, costs: Costs) -> Array:
        """Return the cost rates of age replacement (Barlow and Proschan, 1965), by draw and period.

        A cycle ends at a failure or at the planned age. The rate is a cycle's expected cost over
        its expected length, which is the integral of the reliability up to that age.
        """
        knots = _integration_knots(*self.periods(), periods)
        panels = Panels(knots, _GAUSS_ORDER)
        reliability = np.exp(-self._hazard(panels.nodes.ravel(), points))
        by_panel = reliability.reshape(len(points), *panels.nodes.shape)
        panel_integrals = by_panel @ _GAUSS_WEIGHTS * panels.half[:, 0]
        last_panels = np.searchsorted(knots, periods) - 1
        cycle_length = np.cumsum(panel_integrals, axis=1)[:, last_panels]

        failure_probability = -np.expm1(-self._hazard(periods, points))
        cycle_cost = costs.planned + (costs.failure - costs.planned) * failure_probability
        return cycle_cost / cycle_length

    def failure_rate(self, points: ParameterDraws) -> Array:
        """Return the reciprocal of the mean life at each draw, or 0 if the mean does not exist."""
        if self.model.positive:
            return np.nan_to_num(1 / self.model.mean_life(*points.values), nan=0.0)
        # A life that the model makes negative lasts no time, so the model's mean does not apply.
        # With unit costs, and a planned age that no unit reaches, the cost rate is the rate wanted.
        _, last = self.periods()
        return self.cost_rates(points, np.array([2 * last]), Costs(planned=1.0, failure=1.0))[:, 0]


def _cumulants(mean: Array, square: Array, cube: Array) -> Array:
    """Return the first three cumulants, from the first three moments about 0."""
    variance = (square - mean * mean).clip(0)
    third = cube - mean * (3 * square - 2 * mean * mean)
    return np.array([mean, variance, third])


def _lattice_size(n_lives: float, n_draws: int, rough: bool) -> int:
    """Return the number of steps into which to cut a horizon of so many mean lives."""
    if rough:
        return int(np.clip(8 * n_lives, 64, 512))
    wanted = max(200 * n_lives, 1000)
    return int(min(wanted, _MOST_LATTICE_CELLS // n_draws))


def _renewal_moments(life_probabilities: Array) -> Array:
    """Return three moments of the failures from one failure on, by moment, draw and its step.

    The count includes that failure and ends at the last step. `life_probabilities` gives, by draw,
    the probability that a new unit's life is 0, 1, 2, ... steps. On such a lattice the renewal
    equations are divisions of power series, which the fast Fourier transform carries out.
    """
    n_steps = life_probabilities.shape[-1]
    # Damping keeps the terms beyond the horizon from wrapping round to the start.
    damping = _DAMPING ** (np.arange(n_steps) / n_steps)
    life_series = np.fft.rfft(life_probabilities * damping, _PADDING * n_steps)
    renewal = 1 / (1 - life_series)
    moment_factors = [np.ones_like(renewal), 2 * renewal - 1, 6 * renewal * (renewal - 1) + 1]
    moment_series = renewal * np.array(moment_factors)
    increments = np.fft.irfft(moment_series)[..., :n_steps] / damping
    by_steps_left = np.cumsum(increments, axis=-1)
    return by_steps_left[..., ::-1]


def _integration_knots(first: float, last: float, periods: Array) -> Array:
    """Return the ends of the panels from age 0 to the longest period, with every period among them.

    The panels are narrowest, in log time, between the `first` and the `last` ages of failure.
    """
    before_failures = first * np.geomspace(1e-6, 1, 12)
    during_failures = np.geomspace(first, last, 150)
    knots = np.unique(np.r_[0.0, before_failures, during_failures, periods])
    return knots[knots <= periods[-1]]
