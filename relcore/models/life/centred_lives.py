"""The censored log-likelihood of a location-scale model, with its analytic derivatives.

With y the time or its logarithm, measured from a centre among the failures, z = y/sigma − b.
Derivatives are by b and ln(sigma). In those the log-likelihood stays close to quadratic under
the heaviest censoring, where the usual (mu, sigma) bend it into a long curved valley.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce

import numpy as np

from relcore.inference.differences import Derivatives
from relcore.inference.parameters import Box
from relcore.models.life.location_scale import LocationScale
from relcore.models.life.standard import SMALLEST_EXTREME, Curve, Standard, log1mexp
from relcore.samples.arrays import Array, Ints
from relcore.samples.frequency import FrequencyTable, Terms, extreme
from relcore.samples.lifetimes import Lifetimes

# Beyond these, sigma (as a multiple of the data's range) and b are on their way to 0 or infinity.
SIGMA_RANGE = (1e-14, 1e3)
FARTHEST_B = 1e4
# Failures that scatter less than this, relative to the data's range, say nothing of sigma.
LEAST_SCATTER = 1e-12
N_TERMS = 6


@dataclass(frozen=True)
class CentredLives:
    """The records of some groups as y, each measured from its group's centre."""

    model: LocationScale
    failures: FrequencyTable
    survivors: FrequencyTable
    entries: FrequencyTable
    intervals: FrequencyTable
    centre: Array
    jacobian: Array
    """This turns a density of log times into one of times."""
    least_range: Array | float

    @property
    def _parts(self) -> tuple[FrequencyTable, ...]:
        return self.failures, self.survivors, self.entries, self.intervals

    @cached_property
    def n_failures(self) -> Array:
        return self.failures.counts + self.intervals.counts

    @cached_property
    def top(self) -> Array:
        """Return each group's largest y."""
        return extreme(np.maximum, self._parts, [p.columns[-1] for p in self._parts], -np.inf)

    @cached_property
    def range(self) -> Array:
        """Return how far each group's records reach from its centre."""
        bottom = extreme(np.minimum, self._parts, [p.columns[-1] for p in self._parts], np.inf)
        return np.maximum(np.maximum(self.top, -bottom), self.least_range)

    def pooled(self) -> "CentredLives":
        """Return all the groups as one, each still measured from its own centre."""
        parts = (
            FrequencyTable(part.columns, part.weight, np.array([0, len(part)]))
            for part in self._parts
        )
        failures, survivors, entries, intervals = parts
        jacobian = self.jacobian.sum(keepdims=True)
        return CentredLives(
            self.model, failures, survivors, entries, intervals, np.zeros(1), jacobian, 1.0
        )

    @cached_property
    def n_mergeable(self) -> Ints:
        """Return each group's number of rows, less its intervals, which cannot be averaged."""
        return self.failures.sizes + self.survivors.sizes + self.entries.sizes

    def merged(
        self, group: int, merge: Callable[[FrequencyTable], FrequencyTable]
    ) -> "CentredLives":
        """Return one group, with `merge` applied to each of its tables but the intervals."""
        parts = self._parts if len(self.centre) == 1 else [p.only(group) for p in self._parts]
        failures, survivors, entries, intervals = parts
        return replace(
            self,
            failures=merge(failures),
            survivors=merge(survivors),
            entries=merge(entries),
            intervals=intervals,
            centre=self.centre[[group]],
            jacobian=self.jacobian[[group]],
            least_range=np.broadcast_to(self.least_range, self.centre.shape)[[group]],
        )

    def cumulative_hazard(self, y: Array, b: Array, inverse_sigma: Array) -> Array:
        log_survival, _, _ = self.model.standard.log_survival(y * inverse_sigma - b)
        return -log_survival

    def box(self, b_is_held: bool, sigma: float | None) -> Box:
        """Return the limits of b and ln(sigma). `sigma` is given where it is held."""
        reach = FARTHEST_B * (1 + self.range / sigma if sigma else np.ones_like(self.range))
        upper = np.zeros((len(reach), 2))
        upper[:, 0] = 0.0 if b_is_held else reach
        lower = -upper
        tail = self.model.standard.plain_tail
        if len(self.entries) and not sigma and tail:
            # Where every unit entered late, nothing stops the fit from sliding out along the tail.
            all_late = self.entries.counts >= self.n_failures + self.survivors.counts
            lower[all_late, 0] = np.maximum(lower[all_late, 0], -tail)
        lower[:, 1], upper[:, 1] = (np.log(sigma or self.range * limit) for limit in SIGMA_RANGE)
        return Box(lower, upper)

    def start(self, group: Ints, box: Box) -> tuple[Array, Array]:
        """Return a first b and ln(sigma).

        Sigma comes from the scatter of the failures, and then takes one step towards that of the
        best Weibull, whose b has a closed form.
        """

        def within_box(log_sigma: Array) -> Array:
            return np.minimum(np.maximum(log_sigma, box.lower[group, 1]), box.upper[group, 1])

        n_failures, top, reach = self.n_failures[group], self.top[group], self.range[group]
        moments = self.failures.sums(_powers, 2, group)
        moments = moments + self.intervals.sums(lambda _, y: _powers(y), 2, group)
        mean, mean_square = moments / n_failures
        has_exact = self.failures.counts[group] > 0
        sigma = np.maximum(np.sqrt(mean_square), top / 4)
        sigma = np.where((sigma > LEAST_SCATTER * reach) & has_exact, sigma, reach)
        first_log_sigma = within_box(np.log(sigma))
        inverse_sigma = np.exp(-first_log_sigma)
        shift = top * inverse_sigma

        parts = (self.failures, self.survivors, self.intervals)
        sums = (part.sums(_hazard_moments, 3, group, inverse_sigma, shift) for part in parts)
        hazard, hazard_u, hazard_uu = reduce(np.add, sums)
        # Weighted by the hazard, u = y/sigma has this mean and variance. When u grows by a factor,
        # the score is 1/factor + (the failures' mean u) − mean_u − variance_u·(factor − 1).
        mean_u = hazard_u / hazard
        variance_u = hazard_uu / hazard - mean_u * mean_u
        half = (mean_u - variance_u - mean * inverse_sigma) / 2
        factor = np.fmin(np.fmax(1 / (half + np.sqrt(half * half + variance_u)), 0.5), 2.0)
        log_sigma = within_box(first_log_sigma - has_exact * np.log(factor))
        growth = np.exp(first_log_sigma - log_sigma) - 1
        b = shift + np.log(hazard / n_failures) + growth * (mean_u + variance_u * growth / 2)
        return b, log_sigma

    def derivatives(self, b: Array, log_sigma: Array, group: Ints) -> Derivatives:
        """Return the log-likelihood of each `group[i]` at its own b and ln(sigma)."""
        standard, inverse_sigma = self.model.standard, np.exp(-log_sigma)

        def summed(part: FrequencyTable, terms: Terms) -> Array:
            return part.sums(terms, N_TERMS, group, b, inverse_sigma)

        failing = partial(_point_terms, standard.log_density)
        surviving = partial(_point_terms, standard.log_survival)
        if standard is SMALLEST_EXTREME:
            sums = self._extreme_value_sums(b, inverse_sigma, group)
        else:
            sums = summed(self.failures, failing) + summed(self.survivors, surviving)
        if len(self.intervals) or len(self.entries):
            within = summed(self.intervals, partial(_interval_terms, standard))
            sums += within - summed(self.entries, surviving)
        value, d, du, dd, ddu, dduu = sums
        n_exact = self.failures.counts[group]
        gradient = np.array([-d, -du - n_exact])
        hessian = np.array([[dd, ddu], [ddu, dduu + du]])
        value = value - n_exact * log_sigma + self.jacobian[group]
        return Derivatives(value, gradient.T, hessian.T)

    @cached_property
    def _sum_of_failures(self) -> Array:
        """Return each group's sum of y over its exact failures."""
        return self.failures.reduce(np.add, self.failures.weighted(self.failures.time), 0.0)

    def _extreme_value_sums(self, b: Array, inverse_sigma: Array, group: Ints) -> Array:
        """Return the sums of `_point_terms` for the Weibull, in a third of the operations.

        Its log-density is z less the cumulative hazard, and the sum of z needs no pass over rows.
        """
        parts = (self.failures, self.survivors)
        moments = (part.sums(_hazard_moments, 3, group, inverse_sigma, b) for part in parts)
        hazard, hazard_u, hazard_uu = reduce(np.add, moments)
        n_exact = self.failures.counts[group]
        sum_u = self._sum_of_failures[group] * inverse_sigma
        value = sum_u - n_exact * b - hazard
        return np.array([value, n_exact - hazard, sum_u - hazard_u, -hazard, -hazard_u, -hazard_uu])


def centred(model: LocationScale, sample: Lifetimes, centre: Array | None) -> CentredLives:
    """Measure each group from this centre, or else from the mean of its failures."""
    records = (sample.failures, sample.survivors, sample.entries, sample.intervals)
    parts = [_on_model_scale(model, part) for part in records]
    failures, survivors, entries, intervals = parts
    total = failures.reduce(np.add, failures.weighted(failures.time), 0.0)
    if centre is None:
        total_upper = intervals.reduce(np.add, intervals.weight * intervals.columns[1], 0.0)
        n_exact = failures.counts
        centre = np.where(n_exact > 0, total / n_exact, total_upper / sample.n_failures)
    for part in filter(len, parts):
        for column in part.columns:
            column -= part.spread(centre)
    jacobian = -total if model.positive else np.zeros(sample.n_groups)
    least_range = 1.0 if model.positive else sample.longest
    return CentredLives(
        model, failures, survivors, entries, intervals, centre, jacobian, least_range
    )


def _on_model_scale(model: LocationScale, part: FrequencyTable) -> FrequencyTable:
    """Return a table with columns of its own, which hold y."""
    if model.positive:
        return part.with_columns(*map(np.log, part.columns))
    columns = [column.astype(float) for column in part.columns]
    if len(columns) > 1:
        # An interval that starts at 0 has no lower limit.
        columns[0][part.time <= 0] = -np.inf
    return part.with_columns(*columns)


def _powers(y: Array) -> Sequence[Array]:
    return y, y * y


def _hazard_moments(*arguments: Array) -> Sequence[Array]:
    """Return a Weibull's cumulative hazard at a row's last time, and that times u and u²."""
    *_, y, inverse_sigma, shift = arguments
    u = y * inverse_sigma
    hazard = u - shift
    np.exp(hazard, out=hazard)
    hazard_u = hazard * u
    u *= hazard_u
    return hazard, hazard_u, u


def _point_terms(
    curve: Callable[[Array], Curve], y: Array, b: Array, inverse_sigma: Array
) -> Sequence[Array]:
    """Return a row's log-likelihood, and its derivatives by z (d, dd) times powers of y/sigma."""
    u = y * inverse_sigma
    value, d, dd = curve(u - b)
    ddu = dd * u
    du = ddu if d is dd else d * u
    return value, d, du, dd, ddu, ddu * u


def _interval_terms(
    standard: Standard, low: Array, high: Array, b: Array, inverse_sigma: Array
) -> Sequence[Array]:
    """Return the same six terms for a failure between two times."""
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
