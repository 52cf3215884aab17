"""The likelihood of a virtual-age model.

Each gap between two events contributes minus the cumulative hazard between the virtual ages at
its two ends. A gap that ends in a failure also contributes the log hazard at its end. A failure
that is known only to lie in a span of ages contributes the log of the failures expected there.
Under a frailty model, each system's factor is integrated out of the product over its gaps.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from relcore.inference.exact import bounds_at_ends, poisson_mean_bounds
from relcore.inference.parameters import Limits
from relcore.inference.quantities import Bounds, Level, Quantity
from relcore.inference.rowwise import ONLY, RowwiseLikelihood
from relcore.inference.space import (
    Coordinate,
    linear_coordinate,
    log_coordinate,
    share_coordinate,
    variance_coordinate,
)
from relcore.models.frailty import FRAILTY_VARIANCE, log_mixed_poisson
from relcore.models.life.standard import log1mexp
from relcore.models.life.weibull_terms import shape_coordinate
from relcore.models.repair.models import RepairModel, Values, distinct_pairs
from relcore.samples.arrays import Array, Ints, Mask
from relcore.samples.events import Events

MANY_FAILURES = 500
"""With this many failures, the likelihood has one broad maximum along a single share of age."""

# NumPy's log is several times slower at 0, and so is its exp where it underflows. These two stand
# in for a log of −∞ and for any exponent that would underflow.
_LOG_OF_ZERO = -1e9
_LOWEST_EXPONENT = -700.0

_SCALE = 1
_FIRST_SHARE = 2
"""The parameters are the shape, the scale, and then the shares."""

_GRID_SIZE = 7
_GRID_LOG_SHAPES = np.linspace(-1.0, 1.8, _GRID_SIZE)
_GRID_LOG_SHAPE_JITTER = 0.4
_GRID_LOG_SCALE_SD = 2.0


class _GapTerms(NamedTuple):
    """The pieces of the log-likelihood at a batch of parameter points, with a column for each gap.

    A stencil or a population repeats its shares and shapes, so points share rows where they can.
    """

    shape: Array
    log_scale: Array
    frailty_variance: Array
    start_age: Array
    """The virtual age at the start of each gap, with a row for each distinct pair of shares."""
    log_end_age: Array
    """The log of the virtual age at the end of each gap, with the same rows."""
    age_row: Ints
    """Each point's row in the two arrays of ages."""
    unscaled_hazard: Array
    """The cumulative hazard over each gap if the scale were the greatest virtual age, with a row
    for each distinct combination of shares and shape."""
    hazard_row: Ints
    """Each point's row in `unscaled_hazard`."""
    hazard_factor: Array
    """For each point, the factor that turns its row into the cumulative hazard at its scale."""


class RepairLikelihood(RowwiseLikelihood):
    """The log-likelihood of one group's events under a virtual-age model.

    Unless the user limits the scale, its coordinate is ln(failures expected / failures seen). That
    is close to 0 at the optimum whatever the other parameters are, so a search has one dimension
    less to explore.
    """

    def __init__(
        self, model: RepairModel, events: Events, limits: Limits, resolution: float
    ) -> None:
        self.model = model
        self.events = events
        self.resolution = resolution
        self.n_failures = float(events.failures.sum())
        # A failure at the same recorded time as the event before it has no density to contribute.
        is_inexact = events.is_tied | events.is_span
        self.inexact_rows = np.flatnonzero(is_inexact)
        self.is_exact_failure = events.failed & ~is_inexact
        self.scale_is_relative = not model.constant and "scale" not in limits
        super().__init__(model.parameters, self._coordinates(limits), limits, events.system)
        if model.frailty:
            self.cluster = events.system
            self.SAMPLED = "systems"
        self.evidence = np.minimum(self.evidence, self.n_failures)
        self.easy_to_scan = (
            self.scale_is_relative and len(model.factors) == 1 and self.n_failures >= MANY_FAILURES
        )
        self.many_optima = any(key not in self.fixed for key in model.factors)

    def _coordinates(self, limits: Limits) -> list[Coordinate]:
        """Return the working coordinate of each parameter."""
        mean_time_between_failures = self.events.exposure / self.n_failures
        between_systems = []
        if self.model.frailty:
            noise = len(self.events.names) / self.n_failures
            between_systems = [variance_coordinate(noise, *limits.get(FRAILTY_VARIANCE.key, ()))]
        if self.model.constant:
            rate = log_coordinate(1 / mean_time_between_failures, *limits.get("rate", ()))
            return [rate, *between_systems]
        if self.scale_is_relative:
            scale = linear_coordinate(1.0)
        else:
            scale = log_coordinate(mean_time_between_failures, *limits["scale"])
        # In a history of n events, a share of age within 1/n of 0 or 1 still matters.
        longest_history = np.diff(self.events.last, prepend=-1).max()
        reach = 2 + np.log(longest_history)
        shares = [share_coordinate(reach, *limits.get(key, ())) for key in self.model.factors]
        return [shape_coordinate("shape", limits), scale, *shares, *between_systems]

    @property
    def sample_size(self) -> Array:
        n_systems = len(self.events.names) if self.model.frailty else np.inf
        return np.array([min(self.n_failures, n_systems)])

    @property
    def distinct_failures(self) -> Array:
        return np.array([self.n_failures])

    def log_prior(self, point: Array, group: Ints) -> Array | None:
        """Return Jeffreys's prior for a Poisson mean, which fades as the systems differ more."""
        if self.many_optima or not (self.model.constant or self.scale_is_relative):
            return None
        log_mean = point[:, 0 if self.model.constant else _SCALE]
        fading = np.exp(-point[:, -1]) if self.model.frailty else 1.0
        return fading * log_mean / 2

    def own_bounds(
        self,
        point: Array,
        covariance: Array,
        group: Ints,
        wanted: Mask,
        quantities: Sequence[Quantity],
        level: Level,
    ) -> Iterator[Bounds]:
        """Yield the exact bounds of a constant rate that all systems share."""
        if len(self.parameters) > 1 or self.fixed:
            return
        events = self.events
        is_stopped = len(events.names) == 1 and bool(events.failed[-1] & ~events.is_span[-1])
        means = poisson_mean_bounds(self.n_failures, level.tail, is_stopped)
        rates = np.clip(means / events.exposure, *self.space.coordinates[0].ends or ())
        yield Bounds(ONLY, bounds_at_ends(quantities, [rates], level), "chi_square")

    def gap_hazards(self, point: Array) -> Array:
        """Return the cumulative hazard over each gap at one point, for a factor of 1."""
        gaps = self._gap_terms(point)
        return gaps.hazard_factor[0] * gaps.unscaled_hazard[0]

    def _working_values(self, point: Array) -> Values:
        """Return the parameters by key, but with a relative scale still as its coordinate."""
        keys = [parameter.key for parameter in self.parameters]
        return dict(zip(keys, super().values(point, ONLY), strict=True))

    def _gap_terms(self, point: Array) -> _GapTerms:
        """Return the virtual ages and the cumulative hazards of the gaps at each point."""
        values = self._working_values(point)
        shape, working_scale = self.model.weibull(values)
        start_age, age_row = self.model.ages(values, self.events)
        log_end_age = np.log(start_age + self.events.gap)

        # Ages are divided by their maximum first, so that age**shape cannot overflow.
        log_oldest = log_end_age.max(axis=1, keepdims=True)
        is_new = start_age <= 0
        log_start_ratio = np.log(start_age + is_new) - log_oldest
        log_start_ratio[is_new] = _LOG_OF_ZERO
        log_end_ratio = log_end_age - log_oldest

        combinations, hazard_row = distinct_pairs(age_row, shape)
        rows = combinations[:, 0].astype(np.intp)
        shapes = combinations[:, 1:]
        unscaled_hazard = _power_difference(log_end_ratio[rows], log_start_ratio[rows], shapes)
        if self.events.size is not None:
            unscaled_hazard *= self.events.size[self.events.system]

        log_oldest = log_oldest[age_row, 0]
        if self.scale_is_relative:
            log_factor_to_match = np.log(self.n_failures / unscaled_hazard.sum(axis=1))[hazard_row]
            log_scale = log_oldest - (working_scale + log_factor_to_match) / shape
        else:
            log_scale = np.log(working_scale)
        return _GapTerms(
            shape=shape,
            log_scale=log_scale,
            frailty_variance=self.model.frailty_variance(values),
            start_age=start_age,
            log_end_age=log_end_age,
            age_row=age_row,
            unscaled_hazard=unscaled_hazard,
            hazard_row=hazard_row,
            hazard_factor=np.exp(shape * (log_oldest - log_scale)),
        )

    def total(self, point: Array, group: Ints) -> Array:
        """Return the log-likelihood at each point."""
        gaps = self._gap_terms(point)
        shape = gaps.shape
        n_exact = self.summed(self.is_exact_failure[None], group, np.zeros_like(group))
        log_failure_ages = np.where(self.is_exact_failure, gaps.log_end_age, 0.0)
        sum_log_ages = self.summed(log_failure_ages, group, gaps.age_row)
        log_hazard = n_exact * (np.log(shape) - shape * gaps.log_scale) + (shape - 1) * sum_log_ages
        log_likelihood = log_hazard + self._log_survival(gaps, group)
        if self.events.size is not None:
            log_sizes = np.log(self.events.size[self.events.system]) * self.is_exact_failure
            log_likelihood += self.summed(log_sizes[None], group, np.zeros_like(group))
        if len(self.inexact_rows):
            log_likelihood += self._inexact_log_likelihood(gaps, group)
        return log_likelihood

    def _log_survival(self, gaps: _GapTerms, group: Ints) -> Array:
        """Return what the running time between failures adds to the log-likelihood."""
        if not self.model.frailty:
            return -gaps.hazard_factor * self.summed(gaps.unscaled_hazard, group, gaps.hazard_row)
        events = self.events
        hazard = events.by_system(gaps.unscaled_hazard)[gaps.hazard_row]
        hazard *= gaps.hazard_factor[:, None]
        terms = log_mixed_poisson(events.n_failures, hazard, gaps.frailty_variance[:, None])
        weights = 1.0 if self.weights is None else self.weights[:, events.last][group]
        return (weights * terms).sum(axis=1)

    def _inexact_log_likelihood(self, gaps: _GapTerms, group: Ints) -> Array:
        """Return the terms of the failures that lie in a span, or within the clock's resolution.

        In a Poisson process, any number of failures can share a span. Under the other models,
        each tied failure is the first since a repair.
        """
        events, rows = self.events, self.inexact_rows
        is_span = events.is_span[rows]
        age = gaps.start_age[:, rows][gaps.age_row]
        start = np.where(is_span, events.earliest[rows], age)
        end = np.where(is_span, events.time[rows], age + self.resolution)
        shape = gaps.shape[:, None]
        log_expected = shape * (np.log(end) - gaps.log_scale[:, None])
        log_expected += log1mexp(shape * np.log(start / end))
        log_expected += np.log(events.sizes[events.system[rows]])
        terms = log_expected if self.model.ignores_actions else log1mexp(-np.exp(log_expected))
        weights = 1.0 if self.weights is None else self.weights[:, rows][group]
        return (weights * events.failures[rows] * terms).sum(axis=1)

    def values(self, point: Array, group: Ints) -> list[Array]:
        """Return the parameters at each point, with the scale in units of time."""
        values = super().values(point, group)
        if self.scale_is_relative and len(point):
            blocks = self.blocks(len(point))
            log_scales = [self._gap_terms(point[block]).log_scale for block in blocks]
            values[_SCALE] = np.exp(np.concatenate(log_scales))
        return values

    def start(self, group: Ints) -> Array:
        """Return the origin of the working coordinates, where a local search starts."""
        return np.zeros((len(group), len(self.parameters)))

    def suggest(self, group: int, rng: np.random.Generator) -> list[Array]:
        """Return starting points for a global search: a jittered grid of shapes and shares."""
        fractions = np.r_[0.0, (np.arange(_GRID_SIZE) + rng.random()) / _GRID_SIZE, 1.0]
        lower = self.box.lower[0, _FIRST_SHARE:]
        upper = self.box.upper[0, _FIRST_SHARE:]
        share_axes = lower[:, None] + (upper - lower)[:, None] * fractions
        shape_axis = _GRID_LOG_SHAPES + _GRID_LOG_SHAPE_JITTER * rng.random()
        log_shapes, *shares = (axis.ravel() for axis in np.meshgrid(shape_axis, *share_axes))
        scale_sd = 0.0 if self.scale_is_relative else _GRID_LOG_SCALE_SD
        scales = rng.normal(0, scale_sd, len(log_shapes))
        return [np.column_stack([log_shapes, scales, *shares])]


def _power_difference(log_end: Array, log_start: Array, shape: Array) -> Array:
    """Return end**shape − start**shape, and overwrite both arrays of logs.

    A fit spends most of its time here, so no temporary array is made.
    """
    log_end *= shape
    log_start *= shape
    np.maximum(log_start, _LOWEST_EXPONENT, out=log_start)
    difference = np.exp(log_end, out=log_end)
    difference -= np.exp(log_start, out=log_start)
    return difference
