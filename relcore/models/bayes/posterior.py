"""The posterior of a Weibull's scale and shape, by nested quadrature.

The outer variable is s = ln(shape − 1), on panels that are halved until smooth. The inner one is u = ln(scale/unit), in
which the density is log-concave; its panels start from the mode and from the two places where it falls off a cliff.
The paper's map to the unit square depends on the unit of time, and puts a large sample's posterior between its nodes.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import optimize
from scipy.special import exprel, logsumexp

from relcore.inference.draws import ParameterDraws
from relcore.inference.quadrature import Panels, Running
from relcore.models.bayes.evidence import WeibullData
from relcore.models.bayes.priors import ScalePrior, ShapePrior
from relcore.models.life.standard import log1mexp
from relcore.samples.arrays import Array

LEAST_EXCESS = 1e-11
"""The likelihood takes a shape nearer to 1 than this as 1 + this."""
FARTHEST = 600.0

_NEAR = np.array([0.8, 1.7, 2.7, 4.0, 5.5, 7.5])
_CLIFF = np.array([-3.8, -2.5, -1.2, 0.0, 1.5, 3.5, 7.0, 13.0])
_TAIL = np.array([1.5, 4.0, 9.0, 17.0, 30.0, 50.0])


@dataclass(frozen=True)
class Model:
    scale: ScalePrior
    """With `a` in the evidence's unit."""
    shape: ShapePrior
    data: WeibullData

    def log_likelihood(self, shape: Array, exposure: Array, u: Array) -> Array:
        """Less the constant for the unit of time. `u` has a row for each shape."""
        data, theta = self.data, shape[:, None]
        found = (
            data.exact * (np.log(theta) - theta * u)
            + (theta - 1) * data.log_times
            - np.exp(exposure[:, None] - theta * u)
        )
        for weight, log_span in zip(data.spans.weight, data.log_spans(shape), strict=True):
            x = log_span[:, None] - theta * u
            found += weight * np.where(x < -30, x, log1mexp(-np.exp(x)))
        return np.where(np.isnan(found), -np.inf, found)

    def _mode(self, shape: Array, exposure: Array) -> tuple[Array, Array]:
        """Of u for each shape, by bisection on the slope; and the width that the curvature there implies."""
        data, b, centre = self.data, self.scale.b, np.log(self.scale.a)
        spans, weight = data.log_spans(shape), data.spans.weight[:, None]
        low, high = -np.arcsinh(1e3 * shape), np.arcsinh(1e3 * shape)
        for _ in range(32 + int(np.log2(high.max() / 7))):
            middle = (low + high) / 2
            x = np.sinh(middle)
            prior, survived = np.exp(b * (centre - x / shape)), np.exp(exposure - x)
            within = (
                (weight / exprel(np.exp(np.minimum(spans - x, 6.0)))).sum(axis=0)
                if len(spans)
                else 0.0
            )
            rising = b * (prior - 1) / shape + survived - data.exact - within > 0
            low, high = np.where(rising, middle, low), np.where(rising, high, middle)
        return x / shape, 1 / np.hypot(
            b * np.sqrt(prior), shape * np.sqrt(survived + 1e-3 * within)
        )

    def inner_knots(self, shape: Array, exposure: Array) -> Array:
        mode, width = (column[:, None] for column in self._mode(shape, exposure))
        theta, b, failures = shape[:, None], self.scale.b, self.data.failures
        cliffs = [np.log(self.scale.a) + _CLIFF[:5] / b + 0 * theta]
        if len(self.data.watches):
            cliffs.append((exposure[:, None] + _CLIFF) / theta)
        if len(self.data.spans):
            cliffs.append((self.data.log_spans(shape).min(axis=0)[:, None] + _CLIFF) / theta)
        # Far out the density falls exponentially, and more slowly for each moment.
        powers = range(1 + self.data.scale_moments(self.scale, self.shape))
        rates = [b + failures - k + failures * (theta - 1) for k in powers]
        reach = np.maximum(mode + 7.5 * width, np.max([cliff[:, -1:] for cliff in cliffs], axis=0))
        reach = np.where(failures > 50 * (len(self.data.spans) + 1), mode + 7.5 * width, reach)
        slowest = (
            rates[-1]
            if len(self.data.spans) == 0
            else np.minimum(rates[-1], b + self.data.exact * theta)
        )
        last = np.maximum(reach + 50 / rates[-1], mode + 7.5 * width)
        first = np.maximum(
            np.log(self.scale.a) - 7 / b, (exposure[:, None] - 7 - np.log1p(failures)) / theta
        )
        first = np.minimum(first, mode - 7.5 * width)
        tails = [mode + _TAIL / rate for rate in (rates[0], slowest)]
        between = mode + 7.5 * width * ((last - mode) / (7.5 * width)) ** np.linspace(0.2, 1, 5)
        knots = np.concatenate(
            [mode, mode - _NEAR * width, mode + _NEAR * width, first, between, *cliffs, *tails],
            axis=1,
        )
        return np.sort(np.clip(knots, first, last), axis=1)

    def slices(self, s: Array, order: int) -> "Slices":
        shape = 1 + np.maximum(np.exp(s), LEAST_EXCESS)
        exposure = self.data.log_exposure(shape)
        panels = Panels(self.inner_knots(shape, exposure), order)
        u = panels.nodes.reshape(len(s), -1)
        likelihood = self.log_likelihood(shape, exposure, u)
        density = (
            likelihood
            + self.scale.log_density_of_log(u)
            + self.shape.log_density_of_log(s)[:, None]
        )
        return Slices(shape, panels, likelihood, np.where(np.isnan(density), -np.inf, density))

    def outer_knots(self) -> Array:
        """From the mode outwards, then halved wherever the mass or a moment that exists is not yet smooth."""
        step, grid = 0.75, np.arange(-9.0, 9.1, 0.75)
        for _ in range(12):
            height = self.slices(grid, 3).log_mass(0)
            best = int(np.clip(height.argmax(), 1, len(grid) - 2))
            bend = 2 * height[best] - height[best - 1] - height[best + 1]
            if not bend > 4:
                break
            step /= 6
            grid = grid[best] + step * np.arange(-7.0, 8.0)
        width = step / np.sqrt(bend) if bend > step**2 else 1.0
        shape_moments = self.data.shape_moments(self.shape)
        edge = self.data.scale_moments(self.scale, self.shape) == self.scale.b + self.data.failures
        left = min(40 / (self.shape.alpha - edge) + 12, FARTHEST)
        right = min(40 / (self.shape.beta - shape_moments - self.data.growth) + 12, FARTHEST)
        outwards = width * np.r_[1.5, 3.5, 7 * 2.5 ** np.arange(30.0)]
        knots = np.unique(
            np.clip(
                grid[best] + np.r_[-outwards, 0, outwards],
                min(-left, grid[best] - 9),
                max(right, grid[best] + 9),
            )
        )
        pairs, kept, totals = np.c_[knots[:-1], knots[1:]], [knots], None
        for _ in range(8):
            panels = Panels(pairs, 8)
            slices = self.slices(panels.nodes.ravel(), 4)
            masses = [
                slices.log_mass(k) for k in (0, self.data.scale_moments(self.scale, self.shape))
            ]
            logs = np.reshape(
                [*masses, masses[0] + shape_moments * np.log(slices.shape)],
                (3, *panels.nodes.shape),
            )
            totals = (
                logsumexp(logs + np.log(panels.weights), axis=(1, 2, 3), keepdims=True)
                if totals is None
                else totals
            )
            rough = pairs[(panels.roughness(np.exp(logs - totals))[..., 0] > 1e-4).any(axis=0)]
            if not len(rough):
                break
            kept.append(rough.mean(axis=1))
            pairs = np.r_[np.c_[rough[:, 0], kept[-1]], np.c_[kept[-1], rough[:, 1]]]
        return np.unique(np.concatenate(kept))


@dataclass(frozen=True)
class Slices:
    """The joint density on a row of inner panels for each of some shapes."""

    shape: Array
    panels: Panels
    log_likelihood: Array
    log_density: Array

    @property
    def u(self) -> Array:
        return self.panels.nodes.reshape(len(self.shape), -1)

    @cached_property
    def log_weighted(self) -> Array:
        return self.log_density + np.log(self.panels.weights.reshape(len(self.shape), -1))

    def log_mass(self, power: int) -> Array:
        """For each shape, the log of the integral of scale**power."""
        terms = self.log_weighted + power * self.u
        top = np.maximum(terms.max(axis=1), -1e300)
        return top + np.log(np.exp(np.maximum(terms - top[:, None], -700.0)).sum(axis=1))


class Posterior:
    def __init__(self, model: Model, knots: Array, order: int) -> None:
        self.model, self.unit = model, model.data.unit
        self.outer = Panels(knots[None], order + 2)
        self.slices = model.slices(self.outer.nodes.ravel(), order)
        self.log_weights = np.log(self.outer.weights.ravel())
        marginal = self.slices.log_mass(0)
        self.log_total = float(logsumexp(marginal + self.log_weights))
        self.marginal = np.exp(marginal - self.log_total)
        self.mass = np.exp(self.slices.log_weighted + (self.log_weights - self.log_total)[:, None])
        self.notable = self.mass > 1e-15
        self.u, self.shape = (
            self.slices.u[self.notable],
            np.broadcast_to(self.slices.shape[:, None], self.mass.shape)[self.notable],
        )

    def scale_moments(self) -> tuple[float, float]:
        """The mean and the standard deviation; NaN where analysis shows that one does not exist."""
        exist = self.model.data.scale_moments(self.model.scale, self.model.shape)
        logs = [
            logsumexp(self.slices.log_mass(k) + self.log_weights) - self.log_total
            if exist >= k
            else np.nan
            for k in (1, 2)
        ]
        mean = self.unit * np.exp(logs[0])
        return mean, mean * np.sqrt(np.expm1(logs[1] - 2 * logs[0]))

    def shape_moments(self) -> tuple[float, float]:
        exist, shape = self.model.data.shape_moments(self.model.shape), self.slices.shape
        log_mass = self.slices.log_mass(0) + self.log_weights - self.log_total
        mean = np.exp(log_mass + np.log(shape)).sum() if exist >= 1 else np.nan
        return mean, np.sqrt(
            np.exp(log_mass + 2 * np.log(np.abs(shape - mean))).sum()
        ) if exist >= 2 else np.nan

    def beyond_reach(self) -> float:
        """The share of the mass, or of a moment that only just exists, that lies past the outermost nodes."""
        data, shape = self.model.data, self.model.shape
        rates = [shape.alpha, shape.beta - data.shape_moments(shape) - data.growth]
        lost = [np.exp(-min(rates) * FARTHEST), self.marginal[-1]]
        if data.scale_moments(self.model.scale, shape) == self.model.scale.b + data.failures:
            lost.append(LEAST_EXCESS ** (shape.alpha - 1))
        return float(max(lost))

    def shape_quantile(self, share: float) -> float:
        ends = self.outer.knots[0, [0, -1]]
        return 1 + np.exp(_solve(lambda s: self._of_shape.up_to(np.array([s]))[0] - share, ends))

    def shape_below(self, shape: float) -> float:
        return float(self._of_shape.up_to(np.log([shape - 1]))[0])

    def scale_below(self, scale: float) -> float:
        return float(
            self._running.up_to(np.full(len(self.slices.shape), np.log(scale / self.unit))).sum()
        )

    def points(self) -> ParameterDraws:
        """Of the Weibull's shape and scale."""
        mass = self.mass[self.notable]
        kept = mass > 1e-10
        return ParameterDraws(
            [self.shape[kept], self.unit * np.exp(self.u[kept])], mass[kept] / mass[kept].sum()
        )

    @cached_property
    def _of_shape(self) -> Running:
        return Running(self.outer, self.marginal.reshape(self.outer.nodes.shape))

    @cached_property
    def _running(self) -> Running:
        density = np.exp(self.slices.log_density + (self.log_weights - self.log_total)[:, None])
        return Running(self.slices.panels, density.reshape(self.slices.panels.nodes.shape))

    def age_quantile(self, log_hazard: float, share: float) -> float:
        """Of the age at which the cumulative hazard has this logarithm; at 0, that age is the scale."""
        shift, known = log_hazard / self.slices.shape, self.u + log_hazard / self.shape
        ends = np.array([known.min(), known.max()])
        return self.unit * np.exp(
            _solve(lambda x: self._running.up_to(x - shift).sum() - share, ends)
        )

    def reliability_quantile(self, t: float, share: float) -> float:
        log_age = np.log(t / self.unit)
        log_hazard = _solve(
            lambda w: self._running.up_to(log_age - w / self.slices.shape).sum() - share,
            np.array([-40.0, 7.0]),
        )
        return float(np.exp(-np.exp(log_hazard)))

    def _failed(self, log_age: float) -> Array:
        return -np.expm1(-np.exp(np.clip(self.shape * (log_age - self.u), -700, 6)))

    def reliability(self, t: float) -> tuple[float, float]:
        """The predictive reliability, which is the posterior mean; and the standard deviation."""
        failed, mass = self._failed(np.log(t / self.unit)), self.mass[self.notable]
        mean = min(float(mass @ failed), 1.0)
        return 1 - mean, float(np.sqrt(mass @ (failed - mean) ** 2))

    def predictive_age(self, share: float) -> float:
        mass, known = self.mass[self.notable], self.u + np.log(-np.log1p(-share)) / self.shape
        return self.unit * np.exp(
            _solve(
                lambda x: float(mass @ self._failed(x)) - share,
                np.array([known.min(), known.max()]),
            )
        )


def _solve(excess: Callable[[float], float], ends: Array) -> float:
    """The root of a function that crosses 0 once; or else the nearer end."""
    at_ends = [excess(end) for end in ends]
    if at_ends[0] * at_ends[1] > 0:
        return float(ends[np.argmin(np.abs(at_ends))])
    return optimize.brentq(excess, *ends, xtol=1e-10, maxiter=200)


def posteriors(
    scale: ScalePrior, shape: ShapePrior, data: WeibullData, orders: tuple[int, ...]
) -> list[Posterior]:
    """One for each order of Gauss's rule; their differences estimate the error."""
    model = Model(replace(scale, a=scale.a / data.unit), shape, data)
    knots = model.outer_knots()
    return [Posterior(model, knots, order) for order in orders]
