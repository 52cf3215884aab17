"""The censored likelihood of a location-scale model, with analytic derivatives: the fast path.

With y the time or its logarithm, measured from a centre among the failures, z = y/sigma − b. The working
coordinates are b and ln(sigma). In them the likelihood stays close to quadratic under the heaviest censoring,
where the usual (mu, sigma) bend it into a long curved valley.
"""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from relcore.inference.differences import Slopes
from relcore.inference.likelihood import Likelihood
from relcore.inference.parameters import Box
from relcore.life.location_scale import LocationScale
from relcore.life.standard import Curve, Standard, log1mexp
from relcore.samples.arrays import Array, Ints
from relcore.samples.lifetimes import Lifetimes, reweighted
from relcore.samples.tally import Tally

# Beyond these, sigma (as a multiple of the data's range) and b are on their way to 0 or infinity.
SIGMA_RANGE = (1e-14, 1e3)
FARTHEST_B = 1e4


class LocationScaleLikelihood(Likelihood):
    def __init__(self, model: LocationScale, sample: Lifetimes, fixed: Mapping[str, float]) -> None:
        self.model, self.parameters, self.fixed = model, model.parameters, fixed
        naming = model.naming
        mu, sigma = naming.to_standard(*(np.float64(fixed.get(p.key, 1.0)) for p in model.parameters))
        self._load(sample, np.full(sample.n_groups, mu) if naming.location in fixed else None)
        self._find_range(sample.longest)
        self.evidence = sample.n_failures
        b = np.full(sample.n_groups, 0.0 if naming.location in fixed else FARTHEST_B)
        narrowest, widest = (self.range * limit for limit in SIGMA_RANGE)
        if naming.spread is None or naming.spread in fixed:
            narrowest = widest = np.full(sample.n_groups, sigma)
            b *= 1 + self.range / sigma
        self.box = Box(np.c_[-b, np.log(narrowest)], np.c_[b, np.log(widest)])
        self.admissible = Box(np.full_like(self.box.lower, -np.inf), np.full_like(self.box.upper, np.inf))

    def _load(self, sample: Lifetimes, centre: Array | None) -> None:
        parts = [*map(self._transformed, (sample.failures, sample.survivors, sample.entries, sample.intervals))]
        failures, *_, intervals = parts
        self.sample, self.n_exact, self.n_failures = sample, failures.counts, sample.n_failures
        total = failures.reduce(np.add, failures.weight * failures.time, 0.0)
        self.jacobian = -total if self.model.positive else np.zeros(sample.n_groups)
        if centre is None:
            found_by = intervals.reduce(np.add, intervals.weight * intervals.columns[1], 0.0)
            centre = np.where(self.n_exact > 0, total / self.n_exact, found_by / self.n_failures)
        self.centre = centre
        self.failures, self.survivors, self.entries, self.intervals = (
            part.with_columns(*(column - part.spread(centre) for column in part.columns)) for part in parts
        )

    def resampled(self, group: int, count: int, rng: np.random.Generator) -> Iterator[tuple[Likelihood, int]]:
        for sample in reweighted(self.sample, group, count, rng):
            other = copy.copy(self)
            other._load(sample, np.full(sample.n_groups, self.centre[group]))
            yield other, sample.n_groups

    def _transformed(self, part: Tally) -> Tally:
        if self.model.positive:
            return part.with_columns(*map(np.log, part.columns))
        if len(part.columns) == 1:
            return part
        return part.with_columns(np.where(part.time > 0, part.time, -np.inf), part.columns[1])

    def _find_range(self, longest: Array) -> None:
        self.top = (np.log(longest) if self.model.positive else longest) - self.centre
        self.range = np.abs(self.top)
        for part in (self.failures, self.survivors, self.entries, self.intervals):
            bottom = part.reduce(np.minimum, part.columns[-1], 0.0)
            self.range = np.maximum(self.range, np.abs(bottom))
        self.range = np.maximum(self.range, 1.0 if self.model.positive else longest)

    def values(self, point: Array, group: Ints) -> list[Array]:
        sigma = np.exp(point[:, 1])
        values = self.model.naming.from_standard(self.centre[group] + point[:, 0] * sigma, sigma)
        return [
            np.full(len(group), self.fixed[parameter.key]) if parameter.key in self.fixed else value
            for parameter, value in zip(self.parameters, values, strict=True)
        ]

    def start(self, group: Ints) -> Array:
        """Sigma from the scatter of the failures, and the b that a Weibull of that sigma would have."""
        squares = self.failures.sums(lambda y: [y * y], 1, group) + self.intervals.sums(lambda _, y: [y * y], 1, group)
        sigma = np.maximum(np.sqrt(squares[0] / self.n_failures[group]), self.top[group] / 4)
        sigma = np.where((sigma > 1e-12 * self.range[group]) & (self.n_exact[group] > 0), sigma, self.range[group])
        log_sigma = np.clip(np.log(sigma), self.box.lower[group, 1], self.box.upper[group, 1])
        inverse = np.exp(-log_sigma)
        shift = self.top[group] * inverse

        def hazard(*columns: Array) -> list[Array]:
            *_, y, inverse, shift = columns
            return [np.exp(y * inverse - shift)]

        parts = (self.failures, self.survivors, self.intervals)
        total = sum(part.sums(hazard, 1, group, inverse, shift)[0] for part in parts)
        return np.c_[shift + np.log(total / self.n_failures[group]), log_sigma]

    def __call__(self, point: Array, group: Ints) -> Array:
        return self.slopes(point, group, self.box, np.empty(0), False).value

    def slopes(self, point: Array, group: Ints, box: Box, floor: Array, rough: bool) -> Slopes:
        standard, log_sigma = self.model.standard, point[:, 1]
        arguments = (6, group, point[:, 0], np.exp(-log_sigma))
        value, d, du, dd, ddu, dduu = (
            self.failures.sums(partial(_point_terms, standard.log_density), *arguments)
            + self.survivors.sums(partial(_point_terms, standard.log_survival), *arguments)
            - self.entries.sums(partial(_point_terms, standard.log_survival), *arguments)
            + self.intervals.sums(partial(_interval_terms, standard), *arguments)
        )
        n_exact = self.n_exact[group]
        return Slopes(
            value - n_exact * log_sigma + self.jacobian[group],
            np.array([-d, -du - n_exact]).T,
            np.array([[dd, ddu], [ddu, dduu + du]]).T,
        )


def _point_terms(curve: Callable[[Array], Curve], y: Array, b: Array, inverse_sigma: Array) -> Sequence[Array]:
    """A row's log-likelihood, and its derivatives in z (d, dd) times the powers of u = y/sigma."""
    u = y * inverse_sigma
    value, d, dd = curve(u - b)
    ddu = dd * u
    return value, d, d * u, dd, ddu, ddu * u


def _interval_terms(standard: Standard, low: Array, high: Array, b: Array, inverse_sigma: Array) -> Sequence[Array]:
    """The same six terms for a failure between two times."""
    u = np.stack([low * inverse_sigma, high * inverse_sigma])
    z = u - b
    log_cdf, log_survival = standard.log_cdf(z), standard.log_survival(z)[0]
    value = np.where(
        z[1] < 0,
        log_cdf[1] + log1mexp(log_cdf[0] - log_cdf[1]),
        log_survival[0] + log1mexp(log_survival[1] - log_survival[0]),
    )
    log_density, density_slope, _ = standard.log_density(z)
    first = np.exp(log_density - value)
    # An end with no density, such as minus infinity, adds nothing.
    first, density_slope, u = (np.where(first > 0, term, 0.0) for term in (first, density_slope, u))
    first[0] *= -1
    second = first * density_slope
    d, du = first.sum(axis=0), (first * u).sum(axis=0)
    dd, ddu, dduu = (term.sum(axis=0) for term in (second, second * u, second * u * u))
    return value, d, du, dd - d * d, ddu - d * du, dduu - du * du
