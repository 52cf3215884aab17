"""The joint posterior density of a Weibull's scale and shape, and the panels that integrate it.

The outer variable is the log-excess, ln(shape − 1), on panels that are halved until smooth. The
inner one is the log-scale, ln(scale/unit), in which the density is log-concave. Its panels start
from the mode, and from the cliffs at which the prior or the likelihood drops doubly exponentially.

The paper's map to the unit square is not used: it depends on the unit of time, and puts a large
sample's posterior between its nodes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from relcore.inference.quadrature import Panels
from relcore.models.bayes.evidence import LEAST_EXPONENT, RowSums, WeibullData
from relcore.models.bayes.priors import AnyScalePrior, ScalePrior, ShapePrior
from relcore.samples.arrays import Array

LEAST_EXCESS = 1e-11
"""The likelihood takes a shape nearer to 1 than this as 1 + this."""
FARTHEST = 600.0
"""The log-excess goes no further from 0 than this."""

# Inner knots lie at these distances from the mode, in standard deviations;
_PEAK_REACH = 7.5
_AROUND_MODE = np.array([0.8, 1.7, 2.7, 4.0, 5.5, _PEAK_REACH])
# at these distances from a cliff, in the log of the term that makes it;
_AROUND_CLIFF = np.array([-3.8, -2.5, -1.2, 0.0, 1.5, 3.5, 7.0, 13.0])
_AROUND_PRIOR_CLIFF = _AROUND_CLIFF[:5]
# and where an exponential tail has lowered the log-density by these amounts.
_TAIL_REACH = 50.0
_ALONG_TAIL = np.array([1.5, 4.0, 9.0, 17.0, 30.0, _TAIL_REACH])
# This far beyond a cliff, the density is below exp(−exp(7)).
_CLIFF_FOOT = 7
# Under a flat prior, a wide interval makes a plateau between two cliffs. It gets this many knots,
_PLATEAU_KNOTS = 8
# and since it has no curvature, a peak is taken to be at most this wide in shape·log-scale.
_WIDEST_PEAK = 2.0
# With this many failures for each interval, the peak is too sharp for a cliff to matter.
_MANY_FAILURES = 50

# The outer mode is sought on a grid, which is refined until it resolves the peak.
_GRID_REACH = 9.0
_GRID_STEP = 0.75
_GRID_REFINEMENT = 6
_MOST_REFINEMENTS = 12
_RESOLVED_SECOND_DIFFERENCE = 4
# Outer knots start at these distances from that mode, in standard deviations.
_OUTWARDS = np.r_[1.5, 3.5, 7 * 2.5 ** np.arange(30.0)]
_MOST_HALVINGS = 8
_ROUGHNESS_TOLERANCE = 1e-4


@dataclass(frozen=True)
class Slices:
    """The joint density on a row of inner panels for each of some shapes."""

    shape: Array
    panels: Panels
    log_density: Array

    @property
    def log_scale(self) -> Array:
        """The nodes of the inner panels, with a row for each shape."""
        return self.panels.nodes.reshape(len(self.shape), -1)

    @cached_property
    def log_weighted(self) -> Array:
        """The log of the density times the inner rule's weight, at each node."""
        return self.log_density + np.log(self.panels.weights.reshape(len(self.shape), -1))

    def log_moment(self, order: int) -> Array:
        """Return, for each shape, the log of the integral of the density times scale**order."""
        terms = self.log_weighted + order * self.log_scale
        largest = np.maximum(terms.max(axis=1), -1e300)
        relative = np.exp(np.maximum(terms - largest[:, None], LEAST_EXPONENT))
        return largest + np.log(relative.sum(axis=1))


@dataclass(frozen=True)
class JointDensity:
    """The product of the two priors and the likelihood. The scale's prior is in the data's unit."""

    scale_prior: AnyScalePrior
    shape_prior: ShapePrior
    data: WeibullData

    @property
    def n_scale_moments(self) -> int:
        """The number of the scale's first two moments that exist."""
        return self.data.scale_moments(self.scale_prior, self.shape_prior)

    @property
    def n_shape_moments(self) -> int:
        """The number of the shape's first two moments that exist."""
        return self.data.shape_moments(self.shape_prior)

    def slices(self, log_excess: Array, order: int) -> Slices:
        """Return the density at these values of ln(shape − 1), on Gauss's rule of this order."""
        shape = 1 + np.maximum(np.exp(log_excess), LEAST_EXCESS)
        sums = self.data.row_sums(shape)
        panels = Panels(self._inner_knots(sums), order)
        log_scale = panels.nodes.reshape(len(shape), -1)
        log_density = (
            self.data.log_likelihood(sums, log_scale)
            + self.scale_prior.log_density_of_log(log_scale)
            + self.shape_prior.log_density_of_log(log_excess)[:, None]
        )
        return Slices(shape, panels, np.where(np.isnan(log_density), -np.inf, log_density))

    def _inner_mode(self, sums: RowSums) -> tuple[Array, Array]:
        """Return each shape's modal log-scale, and the standard deviation that the curvature gives.

        The slope's root is bisected in arcsinh(shape·log-scale), which is as fine as it need be
        both near 0 and far from it.
        """
        shape = sums.shape
        high = np.arcsinh(1e3 * shape)
        low = -high
        of_intervals = np.zeros_like(shape)
        for _ in range(32 + int(np.log2(high.max() / 7))):
            middle = (low + high) / 2
            log_divisor = np.sinh(middle)
            of_prior, prior_curvature = self.scale_prior.slopes_of_log(log_divisor / shape)
            exposure = np.exp(sums.log_exposure - log_divisor)
            if sums.spans:
                of_intervals = sums.spans.slope(log_divisor[:, None])[:, 0]
            rising = of_prior / shape + exposure - self.data.exact - of_intervals > 0
            low = np.where(rising, middle, low)
            high = np.where(rising, high, middle)
        of_data = shape * np.sqrt(exposure + 1e-3 * of_intervals)
        width = 1 / np.hypot(np.sqrt(prior_curvature), of_data)
        if not isinstance(self.scale_prior, ScalePrior):
            width = np.minimum(width, _WIDEST_PEAK / shape)
        return log_divisor / shape, width

    def _cliff_knots(self, sums: RowSums) -> list[Array]:
        """Return knots around the cliffs of the prior, the exposure and the narrowest interval."""
        shapes = sums.shape[:, None]
        cliffs = []
        if isinstance(self.scale_prior, ScalePrior):
            of_prior = np.log(self.scale_prior.a) + _AROUND_PRIOR_CLIFF / self.scale_prior.b
            cliffs.append(of_prior + np.zeros_like(shapes))
        if len(self.data.at_risk):
            cliffs.append((sums.log_exposure[:, None] + _AROUND_CLIFF) / shapes)
        if sums.spans:
            cliffs.append((sums.spans.narrowest[:, None] + _AROUND_CLIFF) / shapes)
            if not isinstance(self.scale_prior, ScalePrior):
                plateau = np.linspace(sums.log_exposure, sums.spans.narrowest, _PLATEAU_KNOTS)
                cliffs.append(plateau.T / shapes)
        return cliffs

    def _inner_knots(self, sums: RowSums) -> Array:
        """Return the ends of the panels in the log-scale, with a row for each shape."""
        data, b = self.data, self.scale_prior.b
        failures = data.failures
        shapes = sums.shape[:, None]
        mode, width = (column[:, None] for column in self._inner_mode(sums))
        peak_start = mode - _PEAK_REACH * width
        peak_end = mode + _PEAK_REACH * width
        cliffs = self._cliff_knots(sums)

        # Far out the density falls exponentially, and more slowly for each moment.
        density_rate = b + failures + failures * (shapes - 1)
        moment_rate = b + failures - self.n_scale_moments + failures * (shapes - 1)
        slowest_rate = moment_rate
        if len(data.intervals) and b + data.exact > 0:
            # Before their cliff, the intervals add nothing to that rate.
            slowest_rate = np.minimum(moment_rate, b + data.exact * shapes)
        tails = [mode + _ALONG_TAIL / density_rate, mode + _ALONG_TAIL / slowest_rate]

        if failures > _MANY_FAILURES * (len(data.intervals) + 1):
            tail_start = peak_end
        else:
            tail_start = np.maximum(peak_end, np.max([cliff[:, -1:] for cliff in cliffs], axis=0))
        last = np.maximum(tail_start + _TAIL_REACH / moment_rate, peak_end)

        foot = (sums.log_exposure[:, None] - _CLIFF_FOOT - np.log1p(failures)) / shapes
        if isinstance(self.scale_prior, ScalePrior):
            foot = np.maximum(foot, np.log(self.scale_prior.a) - _CLIFF_FOOT / b)
        first = np.minimum(foot, peak_start)

        peak = [mode, mode - _AROUND_MODE * width, mode + _AROUND_MODE * width]
        reach = _PEAK_REACH * width
        geometric = mode + reach * ((last - mode) / reach) ** np.linspace(0.2, 1, 5)
        knots = np.concatenate([*peak, first, geometric, *cliffs, *tails], axis=1)
        return np.sort(np.clip(knots, first, last), axis=1)

    def outer_knots(self) -> Array:
        """Return the ends of the panels in the log-excess: from the mode outwards, then refined."""
        mode, width = self._outer_mode()
        borderline = self.data.has_borderline_moment(self.scale_prior, self.shape_prior)
        left_rate = self.shape_prior.alpha - 1 if borderline else self.shape_prior.alpha
        right_rate = self.data.shape_tail_rate(self.shape_prior)
        first = min(-_tail_length(left_rate), mode - _GRID_REACH)
        last = max(_tail_length(right_rate), mode + _GRID_REACH)
        outwards = width * _OUTWARDS
        knots = np.clip(mode + np.r_[-outwards, 0, outwards], first, last)
        return self._halved_until_smooth(np.unique(knots))

    def _outer_mode(self) -> tuple[float, float]:
        """Return the marginal mode of the log-excess, and a standard deviation of at most 1."""
        step = _GRID_STEP
        grid = np.arange(-_GRID_REACH, _GRID_REACH + step / 2, step)
        for _ in range(_MOST_REFINEMENTS):
            log_marginal = self.slices(grid, order=3).log_moment(0)
            best = int(np.clip(log_marginal.argmax(), 1, len(grid) - 2))
            before, at_best, after = log_marginal[best - 1 : best + 2]
            second_difference = 2 * at_best - before - after
            if not second_difference > _RESOLVED_SECOND_DIFFERENCE:
                break
            step /= _GRID_REFINEMENT
            grid = grid[best] + step * np.arange(-_GRID_REFINEMENT - 1.0, _GRID_REFINEMENT + 2.0)
        width = step / np.sqrt(second_difference) if second_difference > step**2 else 1.0
        return grid[best], width

    def _halved_until_smooth(self, knots: Array) -> Array:
        """Return the knots, with more wherever the mass or a moment that exists is still rough."""
        all_knots = [knots]
        ends = np.c_[knots[:-1], knots[1:]]
        log_totals = None
        for _ in range(_MOST_HALVINGS):
            panels = Panels(ends, 8)
            log_integrands = self._log_integrands(panels)
            if log_totals is None:
                log_terms = log_integrands + np.log(panels.weights)
                log_totals = logsumexp(log_terms, axis=(1, 2, 3), keepdims=True)
            roughness = panels.roughness(np.exp(log_integrands - log_totals))[..., 0]
            rough = ends[(roughness > _ROUGHNESS_TOLERANCE).any(axis=0)]
            if not len(rough):
                break
            middles = rough.mean(axis=1)
            all_knots.append(middles)
            ends = np.r_[np.c_[rough[:, 0], middles], np.c_[middles, rough[:, 1]]]
        return np.unique(np.concatenate(all_knots))

    def _log_integrands(self, panels: Panels) -> Array:
        """Return the outer log-integrands of the mass, and of each parameter's highest moment."""
        slices = self.slices(panels.nodes.ravel(), order=4)
        of_mass = slices.log_moment(0)
        of_scale = slices.log_moment(self.n_scale_moments)
        of_shape = of_mass + self.n_shape_moments * np.log(slices.shape)
        return np.reshape([of_mass, of_scale, of_shape], (3, *panels.nodes.shape))


def _tail_length(rate: float) -> float:
    """Return how far from 0 the log-excess must go for a tail of this rate to be negligible."""
    return min(40 / rate + 12, FARTHEST)
