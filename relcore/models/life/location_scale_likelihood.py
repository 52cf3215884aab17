"""The censored likelihood of a location-scale model, with analytic derivatives: the fast path.

With y the time or its logarithm, measured from a centre among the failures, z = y/sigma − b. The working
coordinates are b and ln(sigma). In them the likelihood stays close to quadratic under the heaviest censoring,
where the usual (mu, sigma) bend it into a long curved valley.
"""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from relcore.inference.differences import Derivatives
from relcore.inference.likelihood import Likelihood
from relcore.inference.parameters import Box
from relcore.models.life.location_scale import LocationScale
from relcore.models.life.standard import Curve, Standard, log1mexp
from relcore.samples.arrays import Array, Ints
from relcore.samples.frequency import FrequencyTable, Terms, extreme
from relcore.samples.lifetimes import Lifetimes, reweighted

# Beyond these, sigma (as a multiple of the data's range) and b are on their way to 0 or infinity.
SIGMA_RANGE = (1e-14, 1e3)
FARTHEST_B = 1e4


@dataclass(frozen=True)
class Regression:
    """At stress level l, y is measured from `shift[l]`, and b gains a coefficient times each of `features[l]`."""

    features: Array
    shift: Array


class LocationScaleLikelihood(Likelihood):
    """Inside, the coordinates are b, the features' coefficients, then ln(sigma); outside they follow the parameters."""

    regression: Regression | None = None

    def __init__(self, model: LocationScale, sample: Lifetimes, fixed: Mapping[str, float]) -> None:
        self.model, self.parameters, self.fixed = model, model.parameters, fixed
        naming = model.naming
        mu, sigma = naming.to_standard(
            *(np.float64(fixed.get(p.key, 1.0)) for p in model.parameters)
        )
        self._set_up(
            sample,
            [0 if parameter.key == naming.location else 1 for parameter in model.parameters],
            np.full(sample.n_groups, mu) if naming.location in fixed else None,
            float(sigma) if naming.spread is None or naming.spread in fixed else None,
        )

    def _set_up(
        self, sample: Lifetimes, inner: list[int], centre: Array | None, sigma: float | None
    ) -> None:
        """`inner` gives each parameter's inner coordinate. A centre or a sigma is given where it is held."""
        self.inner, self.evidence = inner, sample.n_failures
        self.width = 2 + (self.regression.features.shape[1] if self.regression else 0)
        self._load(sample, centre)
        parts = (self.failures, self.survivors, self.entries, self.intervals)
        times = [part.columns[len(part.columns) - self.width + 1] for part in parts]
        self.top, bottom = (
            extreme(np.maximum, parts, times, -np.inf),
            extreme(np.minimum, parts, times, np.inf),
        )
        self.range = np.maximum(
            np.maximum(self.top, -bottom), 1.0 if self.model.positive else sample.longest
        )
        upper = np.full((sample.n_groups, self.width), FARTHEST_B) * (
            1 + self.range[:, None] / sigma if sigma else 1
        )
        upper[
            :,
            [place for place, p in zip(inner, self.parameters, strict=True) if p.key in self.fixed],
        ] = 0.0
        lower = -upper
        if len(self.entries) and not sigma and (tail := self.model.standard.plain_tail):
            # Where every unit entered late, nothing stops the fit from sliding out along the tail.
            all_late = self.entries.counts >= self.n_failures + self.survivors.counts
            lower[all_late, 0] = np.maximum(lower[all_late, 0], -tail)
        lower[:, -1], upper[:, -1] = (np.log(sigma or self.range * limit) for limit in SIGMA_RANGE)
        self.box = Box(lower[:, inner], upper[:, inner])
        self.admissible = Box(
            np.full_like(self.box.lower, -np.inf), np.full_like(self.box.upper, np.inf)
        )
        self._inner_box = Box(lower, upper)

    def _load(self, sample: Lifetimes, centre: Array | None) -> None:
        parts = [
            *map(
                self._transformed,
                (sample.failures, sample.survivors, sample.entries, sample.intervals),
            )
        ]
        self.sample, self.n_exact, self.n_failures = sample, parts[0].counts, sample.n_failures
        total = parts[0].reduce(np.add, parts[0].weight * parts[0].time, 0.0)
        self.jacobian = -total if self.model.positive else np.zeros(sample.n_groups)
        if centre is None:
            found_by = parts[3].reduce(np.add, parts[3].weight * parts[3].columns[1], 0.0)
            centre = np.where(self.n_exact > 0, total / self.n_exact, found_by / self.n_failures)
        self.centre = centre
        # One at a time, so that a large fleet's logarithms are not all held twice.
        self.failures, self.survivors, self.entries, self.intervals = (
            self._centred(parts.pop(0)) for _ in range(4)
        )

    def _transformed(self, part: FrequencyTable) -> FrequencyTable:
        if self.model.positive:
            return part.with_columns(*map(np.log, part.columns))
        if len(part.columns) == 1:
            return part
        return part.with_columns(np.where(part.time > 0, part.time, -np.inf), part.columns[1])

    def _centred(self, part: FrequencyTable) -> FrequencyTable:
        if self.regression is None:
            return (
                part
                if not len(part)
                else part.with_columns(
                    *(column - part.spread(self.centre) for column in part.columns)
                )
            )
        shift, features = self.regression.shift[part.level], self.regression.features[part.level]
        return part.with_columns(*(column - shift for column in part.columns), *features.T.copy())

    def resampled(
        self, group: int, count: int, rng: np.random.Generator
    ) -> Iterator[tuple[Likelihood, int]]:
        for sample in reweighted(self.sample, group, count, rng):
            other = copy.copy(self)
            other._load(sample, np.full(sample.n_groups, self.centre[group]))
            yield other, sample.n_groups

    def _inside(self, point: Array) -> Array:
        inside = np.zeros((self.width, len(point)))
        inside[self.inner] = point.T
        return inside

    def _free_values(self, inside: Array, group: Ints) -> list[Array]:
        sigma = np.exp(inside[-1])
        return self.model.naming.from_standard(self.centre[group] + inside[0] * sigma, sigma)

    def values(self, point: Array, group: Ints) -> list[Array]:
        return [
            np.full(len(group), self.fixed[parameter.key]) if parameter.key in self.fixed else value
            for parameter, value in zip(
                self.parameters, self._free_values(self._inside(point), group), strict=True
            )
        ]

    def start(self, group: Ints) -> Array:
        """Sigma from the scatter of the failures; then one step towards the best Weibull, whose b has a closed form."""
        found = self.failures.sums(_powers, 2, group) + self.intervals.sums(
            lambda _, y, *__: _powers(y), 2, group
        )
        (mean, square), exact = found / self.n_failures[group], self.n_exact[group] > 0
        sigma = np.maximum(np.sqrt(square), self.top[group] / 4)
        sigma = np.where((sigma > 1e-12 * self.range[group]) & exact, sigma, self.range[group])
        least, most = self._inner_box.lower[group, -1], self._inner_box.upper[group, -1]
        log_sigma = np.minimum(np.maximum(np.log(sigma), least), most)
        inverse = np.exp(-log_sigma)
        shift = self.top[group] * inverse

        def hazard(*given: Array) -> Sequence[Array]:
            u = given[-self.width - 1] * given[-2]
            each = np.exp(u - given[-1])
            return each, (times_u := each * u), times_u * u

        parts = (self.failures, self.survivors, self.intervals)
        total, first, second = reduce(
            np.add, (part.sums(hazard, 3, group, inverse, shift) for part in parts)
        )
        # Weighted by the hazard, u = y/sigma has this mean and variance. When u grows by a factor, the score is
        # 1/factor + (the failures' mean u) − centre − variance·(factor − 1).
        centre = first / total
        variance = second / total - centre * centre
        half = (centre - variance - mean * inverse) / 2
        factor = np.fmin(np.fmax(1 / (half + np.sqrt(half * half + variance)), 0.5), 2.0)
        inside = np.zeros((len(group), self.width))
        inside[:, -1] = np.minimum(np.maximum(log_sigma - exact * np.log(factor), least), most)
        more = np.exp(log_sigma - inside[:, -1]) - 1
        inside[:, 0] = (
            shift + np.log(total / self.n_failures[group]) + more * (centre + variance * more / 2)
        )
        return inside[:, self.inner]

    def __call__(self, point: Array, group: Ints) -> Array:
        return self.derivatives(point, group, self.box, np.empty(0), False).value

    def derivatives(
        self, point: Array, group: Ints, box: Box, floor: Array, rough: bool
    ) -> Derivatives:
        standard, inside, features = self.model.standard, self._inside(point), self.width - 2
        arguments = [*inside[:-1], np.exp(-inside[-1])]
        pairs = [(i, j) for i in range(features) for j in range(i + 1)]

        def summed(part: FrequencyTable, terms: Terms) -> Array:
            each = partial(_with_features, terms, pairs, features) if features else terms
            return part.sums(each, 6 + 3 * features + len(pairs), group, *arguments)

        surviving = partial(_point_terms, standard.log_survival)
        sums = summed(self.failures, partial(_point_terms, standard.log_density)) + summed(
            self.survivors, surviving
        )
        if len(self.intervals) or len(self.entries):
            sums += summed(self.intervals, partial(_interval_terms, standard)) - summed(
                self.entries, surviving
            )
        (value, d, du, dd, ddu, dduu), n_exact = sums[:6], self.n_exact[group]
        gradient, hessian = np.empty(inside.shape), np.empty((self.width, *inside.shape))
        gradient[0], gradient[-1] = -d, -du - n_exact
        hessian[0, 0], hessian[0, -1], hessian[-1, 0], hessian[-1, -1] = dd, ddu, ddu, dduu + du
        if features:
            first, with_b, with_sigma = sums[6 : 6 + 3 * features].reshape(3, features, -1)
            gradient[1:-1] = -first
            hessian[0, 1:-1] = hessian[1:-1, 0] = with_b
            hessian[-1, 1:-1] = hessian[1:-1, -1] = with_sigma
            for (i, j), product in zip(pairs, sums[6 + 3 * features :], strict=True):
                hessian[1 + i, 1 + j] = hessian[1 + j, 1 + i] = product
        value = value - n_exact * inside[-1] + self.jacobian[group]
        return Derivatives(value, gradient[self.inner].T, hessian[self.inner][:, self.inner].T)


def _powers(y: Array, *_: Array) -> Sequence[Array]:
    return y, y * y


def _with_features(
    terms: Terms, pairs: Sequence[tuple[int, int]], count: int, *given: Array
) -> Sequence[Array]:
    """The six terms with the stresses' share of b, then their products with the features."""
    split = len(given) - 2 * count - 2
    features, (b, *coefficients, inverse_sigma) = (
        given[split : split + count],
        given[split + count :],
    )
    b = b + sum(
        feature * coefficient for feature, coefficient in zip(features, coefficients, strict=True)
    )
    six = terms(*given[:split], b, inverse_sigma)
    products = [six[place] * feature for place in (1, 3, 4) for feature in features]
    return [*six, *products, *(products[count + i] * features[j] for i, j in pairs)]


def _point_terms(
    curve: Callable[[Array], Curve], y: Array, b: Array, inverse_sigma: Array
) -> Sequence[Array]:
    """A row's log-likelihood, and its derivatives in z (d, dd) times the powers of u = y/sigma."""
    u = y * inverse_sigma
    value, d, dd = curve(u - b)
    ddu = dd * u
    return value, d, ddu if d is dd else d * u, dd, ddu, ddu * u


def _interval_terms(
    standard: Standard, low: Array, high: Array, b: Array, inverse_sigma: Array
) -> Sequence[Array]:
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
