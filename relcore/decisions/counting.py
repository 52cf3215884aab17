"""The cumulants of the number of failures in a cohort, with or without replacement."""

import math

import numpy as np

from relcore.decisions.fleet import Scenario
from relcore.fitted.units import Cohort, cumulative_hazard
from relcore.inference.draws import ParameterDraws
from relcore.samples.arrays import Array, Ints

ROUGH_STATES = 48
"""In a rough forecast, this many states, such as ages, stand for all of a cohort's units."""
ROUGH_RENEWAL_STATES = 12
"""This is the same number for a rough forecast in which failed units are replaced."""
MOST_CELLS = 20_000_000
"""A forecast merges neighbouring states if it would need more hazards than this."""
MOST_LIVES = 200
"""No forecast is made for a horizon in which a unit would be replaced more often than this."""

_CELLS_PER_BLOCK = 2_000_000
_MOST_LATTICE_CELLS = 500_000
_DAMPING = 1e-3
_PADDING = 4
"""A power series is damped by `_DAMPING` over its length, and padded to this many lengths."""


def failed_within(
    cohort: Cohort, states: Ints | slice, spans: Array, points: ParameterDraws, factor: Array
) -> Array:
    """Return the chance of failing within each span from now, by draw, state and span."""
    return -np.expm1(-factor[:, None, None] * cohort.hazard_within(states, spans, points))


def first_failures(
    cohort: Cohort, points: ParameterDraws, factor: Array, scenario: Scenario, rough: bool
) -> Array:
    """Return the cumulants of the failures, by order and draw, when no unit is replaced."""
    cohort = cohort.thinned(ROUGH_STATES if rough else max(ROUGH_STATES, MOST_CELLS // len(points)))
    spans = scenario.spans(cohort.ages)[:, None]
    probability = failed_within(cohort, slice(None), spans, points, factor)[..., 0]
    # A unit fails once or not at all, so every moment of its count is that probability.
    return _cumulants(probability, probability, probability) @ cohort.counts


def renewals(
    cohort: Cohort,
    points: ParameterDraws,
    factor: Array,
    scenario: Scenario,
    n_lives: float,
    rough: bool,
) -> Array:
    """Return the cumulants of the failures when each failed unit is replaced by a new one.

    Each unit starts a delayed renewal process, whose lives are rounded to a lattice. The horizon
    holds about `n_lives` of them.
    """
    if n_lives > MOST_LIVES:
        return np.full((3, len(points)), np.nan)
    n_steps = _lattice_size(n_lives, len(points), rough)
    # A life is rounded to the nearest step, and the last step's interval ends at the horizon.
    step = scenario.horizon / (n_steps - 0.5)
    step_ends = (np.arange(n_steps) + 0.5) * step
    new_unit_hazard = cumulative_hazard(cohort.distribution, step_ends, points)
    new_unit_failed = -np.expm1(-factor[:, None] * new_unit_hazard)
    moments = _renewal_moments(np.diff(new_unit_failed, prepend=0.0))

    cells_per_state = len(points) * n_steps
    affordable = max(ROUGH_STATES, MOST_CELLS // cells_per_state)
    cohort = cohort.thinned(ROUGH_RENEWAL_STATES if rough else affordable)
    per_block = math.ceil(_CELLS_PER_BLOCK / cells_per_state)
    cumulants = np.zeros((3, len(points)))
    for first in range(0, len(cohort.counts), per_block):
        states = slice(first, first + per_block)
        spans = scenario.spans(cohort.ages[states])[:, None]
        failed = failed_within(cohort, states, np.minimum(step_ends, spans), points, factor)
        first_failure = np.diff(failed, prepend=0.0)
        # The letters stand for draw, unit, step and moment.
        if (spans == scenario.horizon).all():
            unit_moments = np.einsum("dus,mds->mdu", first_failure, moments)
        else:
            # A warranty that ends some steps early leaves that many fewer after each failure.
            steps_lost = np.rint((scenario.horizon - spans) / step).astype(np.intp)
            later = np.minimum(np.arange(n_steps) + steps_lost, n_steps - 1)
            unit_moments = np.einsum("dus,mdus->mdu", first_failure, moments[:, :, later])
        cumulants += _cumulants(*unit_moments) @ cohort.counts[states]
    return cumulants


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
