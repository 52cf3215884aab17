"""The moments, quantiles and predictions of a Weibull's posterior, by nested quadrature."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import optimize
from scipy.special import gammaln, logsumexp

from relcore.inference.draws import ParameterDraws
from relcore.inference.quadrature import Panels, Running
from relcore.models.bayes.density import FARTHEST, LEAST_EXCESS, JointDensity
from relcore.models.bayes.evidence import LEAST_EXPONENT, WeibullData
from relcore.models.bayes.priors import AnyScalePrior, ShapePrior
from relcore.samples.arrays import Array

# Nodes with less probability than these are left out of averages, and out of the draws.
_NEGLIGIBLE_MASS = 1e-15
_LEAST_MASS_OF_A_DRAW = 1e-10

# Beyond these logs of the cumulative hazard, the reliability rounds to 1 or to 0.
_LOG_HAZARD_RANGE = np.array([-40.0, 7.0])
_CERTAIN_FAILURE = 6
_ROOT_TOLERANCE = 1e-10


class Posterior:
    """The joint posterior, on Gauss's rule of some order between the outer `knots`.

    `mass`, `shape` and `log_scale` list the nodes whose probability is not negligible. The scale is
    relative to `unit`.
    """

    def __init__(self, density: JointDensity, knots: Array, order: int) -> None:
        self.density = density
        self.unit = density.data.unit
        self.outer = Panels(knots[None], order + 2)
        self.slices = density.slices(self.outer.nodes.ravel(), order)
        self.log_weights = np.log(self.outer.weights.ravel())
        log_marginal = self.slices.log_moment(0)
        self.log_total = float(logsumexp(log_marginal + self.log_weights))
        self.marginal = np.exp(log_marginal - self.log_total)

        mass = np.exp(self.slices.log_weighted + (self.log_weights - self.log_total)[:, None])
        kept = mass > _NEGLIGIBLE_MASS
        self.nodes_per_slice = kept.sum(axis=1)
        self.mass = mass[kept]
        self.shape = np.repeat(self.slices.shape, self.nodes_per_slice)
        self.log_scale = self.slices.log_scale[kept]

    def scale_moments(self) -> tuple[float, float]:
        """Return the scale's mean and standard deviation, or NaN for one that does not exist."""
        n_moments = self.density.n_scale_moments
        if n_moments < 1:
            return np.nan, np.nan
        log_mean = logsumexp(self.slices.log_moment(1) + self.log_weights) - self.log_total
        mean = self.unit * np.exp(log_mean)
        if n_moments < 2:
            return mean, np.nan
        # A difference of the first two moments would lose a large sample's variance to rounding.
        log_ratio = self.slices.log_scale - log_mean
        log_deviation = np.maximum(log_ratio, 0) + np.log(-np.expm1(-np.abs(log_ratio)))
        log_mass = self.slices.log_weighted + (self.log_weights - self.log_total)[:, None]
        terms = np.exp(np.maximum(log_mass + 2 * log_deviation, LEAST_EXPONENT))
        return mean, mean * np.sqrt(terms.sum())

    def mean_life(self) -> float:
        """Return a new unit's mean life, which exists if the scale's mean does."""
        if self.density.n_scale_moments < 1:
            return np.nan
        log_terms = self.slices.log_moment(1) + gammaln(1 + 1 / self.slices.shape)
        return self.unit * np.exp(logsumexp(log_terms + self.log_weights) - self.log_total)

    def shape_moments(self) -> tuple[float, float]:
        """Return the shape's mean and standard deviation, or NaN for one that does not exist."""
        n_moments = self.density.n_shape_moments
        if n_moments < 1:
            return np.nan, np.nan
        # In logarithms, a vast shape of tiny probability neither overflows nor is lost.
        shape = self.slices.shape
        log_mass = self.slices.log_moment(0) + self.log_weights - self.log_total
        mean = np.exp(log_mass + np.log(shape)).sum()
        if n_moments < 2:
            return mean, np.nan
        variance = np.exp(log_mass + 2 * np.log(np.abs(shape - mean))).sum()
        return mean, np.sqrt(variance)

    def beyond_reach(self) -> float:
        """Return the share of the mass, or of a moment, that lies past the outermost nodes."""
        data, shape_prior = self.density.data, self.density.shape_prior
        slowest_rate = min(shape_prior.alpha, data.shape_tail_rate(shape_prior))
        lost = [np.exp(-slowest_rate * FARTHEST), self.marginal[-1]]
        if data.has_borderline_moment(self.density.scale_prior, shape_prior):
            lost.append(LEAST_EXCESS ** (shape_prior.alpha - 1))
        return float(max(lost))

    @cached_property
    def _outer_integral(self) -> Running:
        return Running(self.outer, self.marginal.reshape(self.outer.nodes.shape))

    @cached_property
    def _inner_integrals(self) -> Running:
        density = np.exp(self.slices.log_density + (self.log_weights - self.log_total)[:, None])
        return Running(self.slices.panels, density.reshape(self.slices.panels.nodes.shape))

    def _probability_below(self, log_scale: Array) -> float:
        """Return the probability that the log-scale is below a limit, given for each slice."""
        return float(self._inner_integrals.up_to(log_scale).sum())

    def shape_below(self, shape: float) -> float:
        """Return the probability that the shape is below this value."""
        return float(self._outer_integral.up_to(np.log([shape - 1]))[0])

    def scale_below(self, scale: float) -> float:
        """Return the probability that the scale is below this value."""
        return self._probability_below(np.full(len(self.slices.shape), np.log(scale / self.unit)))

    def shape_quantile(self, share: float) -> float:
        """Return the value below which the shape lies with this probability."""

        def cdf(log_excess: float) -> float:
            return self._outer_integral.up_to(np.array([log_excess]))[0]

        return 1 + np.exp(_invert(cdf, share, self.outer.knots[0, [0, -1]]))

    def age_quantile(self, log_hazard: float, share: float) -> float:
        """Return a quantile of the age at which the cumulative hazard has this logarithm.

        For a logarithm of 0, that age is the scale.
        """
        shift = log_hazard / self.slices.shape

        def cdf(log_age: float) -> float:
            return self._probability_below(log_age - shift)

        return self.unit * np.exp(_invert(cdf, share, self._log_age_range(log_hazard)))

    def reliability_quantile(self, t: float, share: float) -> float:
        """Return the value below which the reliability at t lies with this probability."""
        if t == 0:
            return 1.0
        log_age = np.log(t / self.unit)

        def probability_above(log_hazard: float) -> float:
            return self._probability_below(log_age - log_hazard / self.slices.shape)

        log_hazard = _invert(probability_above, share, _LOG_HAZARD_RANGE)
        return float(np.exp(-np.exp(log_hazard)))

    def reliability(self, t: float) -> tuple[float, float]:
        """Return the reliability's posterior mean, which is the predictive one, and deviation."""
        if t == 0:
            return 1.0, 0.0
        failed = self._share_failed(np.log(t / self.unit))
        mean = min(float(self.mass @ failed), 1.0)
        return 1 - mean, float(np.sqrt(self.mass @ (failed - mean) ** 2))

    def predictive_age(self, share: float) -> float:
        """Return the age by which a new unit fails with this predictive probability."""

        def cdf(log_age: float) -> float:
            return float(self.mass @ self._share_failed(log_age))

        log_hazard = np.log(-np.log1p(-share))
        return self.unit * np.exp(_invert(cdf, share, self._log_age_range(log_hazard)))

    def points(self) -> ParameterDraws:
        """Return the nodes as weighted draws of the Weibull's shape and scale."""
        kept = self.mass > _LEAST_MASS_OF_A_DRAW
        scale = self.unit * np.exp(self.log_scale[kept])
        return ParameterDraws([self.shape[kept], scale], self.mass[kept] / self.mass[kept].sum())

    def _share_failed(self, log_age: float) -> Array:
        """Return each node's probability of a failure by this age."""
        log_hazard = self.shape * (log_age - self.log_scale)
        return -np.expm1(-np.exp(np.clip(log_hazard, LEAST_EXPONENT, _CERTAIN_FAILURE)))

    def _log_age_range(self, log_hazard: float) -> Array:
        """Return the least and the greatest log-age at which any node reaches this log-hazard."""
        log_ages = self.log_scale + log_hazard / self.shape
        return np.array([log_ages.min(), log_ages.max()])


def _invert(function: Callable[[float], float], target: float, ends: Array) -> float:
    """Return where a monotone function meets the target between two ends, or else the nearer."""

    def excess(x: float) -> float:
        return function(x) - target

    at_ends = [excess(end) for end in ends]
    if at_ends[0] * at_ends[1] > 0:
        return float(ends[np.argmin(np.abs(at_ends))])
    return optimize.brentq(excess, *ends, xtol=_ROOT_TOLERANCE, maxiter=200)


def posteriors(
    scale: AnyScalePrior, shape: ShapePrior, data: WeibullData, orders: tuple[int, ...]
) -> list[Posterior]:
    """Return the posterior on Gauss's rule of each order. Their differences estimate the error."""
    density = JointDensity(scale.in_units_of(data.unit), shape, data)
    knots = density.outer_knots()
    return [Posterior(density, knots, order) for order in orders]
