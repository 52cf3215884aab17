"""The fit of a handbook model to field returns, with a constant failure rate in each profile."""

import copy
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, gammaln, kl_div, xlogy

from relcore.errors import listed
from relcore.inference.fit import Effort, Fit, maximise
from relcore.inference.likelihood import Likelihood
from relcore.inference.parameters import Limits
from relcore.inference.rowwise import ONLY, RowwiseLikelihood
from relcore.inference.space import Coordinate, linear_coordinate, soft_coordinate
from relcore.inference.status import Diagnostics, Status
from relcore.models.handbook.handbooks import Handbook, Profiles
from relcore.models.life.censoring import exposure_rows, log_failure_probability
from relcore.samples.arrays import Array, Ints
from relcore.samples.bootstrap_weights import bootstrap_weights
from relcore.samples.lifetimes import Lifetimes

PER_FIT = 1e-9
"""One FIT is this many failures an hour."""
WIDEST = 10.0
"""A constant is sought between 0 and this many times its usual value."""

_CANDIDATES_PER_PARAMETER = 40
# Candidates lie around the start, with standard deviations of up to these in working coordinates.
_RATE_SCATTER = 1.0
_CONSTANT_SCATTER = 0.4

# The test of fit pools the profiles that expect fewer failures than this.
_FEWEST_EXPECTED = 2

# The test of identifiability moves each parameter by this share of its value.
_RELATIVE_STEP = 1e-3
_LEAST_SINGULAR_VALUE = 1e-6
_LEAST_LOADING = 1e-3


@dataclass(frozen=True)
class Returns:
    """Field returns, reduced to the statistics that suffice for constant failure rates."""

    failures: Array
    """Each profile had this many failures, besides those within intervals."""
    hours: Array
    """Each profile's units are known to have worked for this long."""
    constant: float
    """No parameter changes this part of the log-likelihood."""
    span_profile: Ints
    """This and the next two describe the failures that are known only to lie within an interval."""
    span_width: Array
    span_count: Array

    @property
    def total(self) -> float:
        """The number of failures of both kinds."""
        return float(self.failures.sum() + self.span_count.sum())


def counted_returns(profile: Ints, failures: Array, hours: Array, n_profiles: int) -> Returns:
    """Return the statistics of rows that each give a Poisson count of failures in some hours."""
    # Sorting makes the sum independent of the order of the rows.
    constant = float(np.sort(xlogy(failures, hours) - gammaln(failures + 1)).sum())
    return Returns(
        failures=np.bincount(profile, failures, n_profiles).astype(float),
        hours=np.bincount(profile, hours, n_profiles).astype(float),
        constant=constant,
        span_profile=profile[:0],
        span_width=hours[:0],
        span_count=hours[:0],
    )


def lifetime_returns(sample: Lifetimes, n_profiles: int) -> Returns:
    """Return the statistics of lifetimes whose `level` is their profile."""
    hours = np.zeros(n_profiles)
    for rows, sign in exposure_rows(sample):
        assert rows.level is not None
        hours += sign * np.bincount(rows.level, rows.weight * rows.time, n_profiles)
    exact, intervals = sample.failures, sample.intervals
    assert exact.level is not None and intervals.level is not None
    lower, upper = intervals.columns
    return Returns(
        failures=np.bincount(exact.level, exact.weight, n_profiles).astype(float),
        hours=hours.clip(0),
        constant=0.0,
        span_profile=intervals.level,
        span_width=upper - lower,
        span_count=intervals.weight,
    )


class HandbookLikelihood(RowwiseLikelihood):
    """A handbook model's log-likelihood. Its rows are the profiles, then the intervals."""

    def __init__(
        self, handbook: Handbook, profiles: Profiles, returns: Returns, limits: Limits
    ) -> None:
        self.handbook = handbook
        self.profiles = profiles
        self.returns = returns
        half_intervals = returns.span_count * returns.span_width / 2
        n_profiles = len(returns.hours)
        self.exposure = returns.hours + np.bincount(
            returns.span_profile, half_intervals, n_profiles
        )
        self.observed_rate = np.maximum(returns.failures, 1.0) / np.maximum(self.exposure, 1.0)
        at_observed_rate = (
            xlogy(returns.failures, self.observed_rate) - self.observed_rate * returns.hours
        )
        self.constant = returns.constant + at_observed_rate.sum()
        # The failures in each row. A batch of bootstrap copies has a row of these for each copy.
        self.counts = np.r_[returns.failures, returns.span_count][None]
        self.typical_constants = {
            name: np.array([np.clip(usual, *limits.get(name, (usual, usual)))])
            for name, usual in handbook.usual.items()
        }
        self._last_factors: tuple[Mapping[str, Array], Array] | None = None

        rates = [self._rate_coordinate(term, limits) for term in range(len(handbook.rates))]
        constants = [
            linear_coordinate(usual, *limits.get(name, (0.0, WIDEST * usual)))
            for name, usual in handbook.usual.items()
        ]
        rows = np.arange(self.counts.size)
        super().__init__(handbook.parameters, [*rates, *constants], limits, rows)
        self.many_optima = any(name not in self.fixed for name in handbook.usual)
        self.evidence = np.array([returns.total])

    def _factors(self, known: Mapping[str, Array]) -> Array:
        """Return the base rates' factors. They are kept, since each rate asks for them in turn."""
        if self._last_factors is None or self._last_factors[0] is not known:
            constants = {name: known[name] for name in self.handbook.usual}
            self._last_factors = known, self.profiles.factors(self.handbook, constants)
        return self._last_factors[1]

    def _rate_coordinate(self, term: int, limits: Limits) -> Coordinate:
        """Return a base rate's coordinate: the arcsinh of the percentage of failures it causes.

        Unlike the rate itself, that share hardly changes with the term's constants.
        """

        def one_percent(known: Mapping[str, Array]) -> Array:
            """Return the base rate at which the term causes 1% of the failures."""
            expected = PER_FIT * (self._factors(known)[term] * self.exposure).sum(axis=-1)
            return 0.01 * self.returns.total / np.where(expected > 0, expected, 1.0)

        key = self.handbook.rates[term].key
        if key in limits:
            return soft_coordinate(one_percent(self.typical_constants), *limits[key])
        return Coordinate(
            lambda x, known, _: np.sinh(x) * one_percent(known),
            lambda rate, known, _: np.arcsinh(rate / one_percent(known)),
            None,
            reach=(0.0, np.inf),
            horizon=30.0,
        )

    def rates(self, point: Array) -> Array:
        """Return the failure rates per hour, by point and profile."""
        return PER_FIT * self.profiles.failure_rates(self.handbook, self.values(point, ONLY))

    def total(self, point: Array, group: Ints) -> Array:
        """Return the log-likelihood at each point.

        Each rate is taken relative to its profile's observed rate, so large counts lose no digits.
        """
        returns = self.returns
        rate = self.rates(point)
        counts = self.counts[group]
        per_failure = np.c_[
            np.log(rate / self.observed_rate),
            log_failure_probability(rate[:, returns.span_profile] * returns.span_width),
        ]
        terms = np.where(counts > 0, counts * per_failure, 0.0)
        terms[:, : len(returns.hours)] -= (rate - self.observed_rate) * returns.hours
        return terms.sum(axis=1) + self.constant

    def resampled(
        self, group: int, count: int, rng: np.random.Generator
    ) -> Iterator[tuple[Likelihood, int]]:
        """Yield bootstrap copies in which the failures are reweighted, and the hours are not."""
        for counts in bootstrap_weights(self.counts[0], count, rng):
            copies = copy.copy(self)
            copies.counts = counts
            yield copies, len(counts)

    def start(self, group: Ints) -> Array:
        """Return the usual constants, with base rates that share the failures equally."""
        n_rates = len(self.handbook.rates)
        any_rates = [np.ones(1)] * n_rates
        point = self.space.point([*any_rates, *self.typical_constants.values()], ONLY)
        point[:, :n_rates] = np.arcsinh(100 / n_rates)
        return np.clip(point, self.box.lower, self.box.upper)[group]

    def suggest(self, group: int, rng: np.random.Generator) -> list[Array]:
        """Return the start, and candidates at various distances around it."""
        start = self.start(ONLY)
        widest = np.r_[
            np.full(len(self.handbook.rates), _RATE_SCATTER),
            np.full(len(self.handbook.constants), _CONSTANT_SCATTER),
        ]
        scatter = widest * rng.random((_CANDIDATES_PER_PARAMETER * start.size, 1))
        return [np.r_[start, start + scatter * rng.normal(size=scatter.shape)]]

    def goodness_of_fit(self, point: Array) -> float | None:
        """Return the p-value of the Poisson deviance between profiles, if there are enough."""
        returns = self.returns
        expected = self.rates(point)[0] * self.exposure
        n_profiles = len(expected)
        in_intervals = np.bincount(returns.span_profile, returns.span_count, n_profiles)
        cell = np.where(expected < _FEWEST_EXPECTED, 0, np.arange(1, n_profiles + 1))
        observed = np.bincount(cell, returns.failures + in_intervals).astype(float)
        expected = np.bincount(cell, expected).astype(float)
        degrees_of_freedom = np.count_nonzero(expected) - self.box.free.sum()
        if degrees_of_freedom <= 0:
            return None
        deviance = 2 * kl_div(observed, expected).sum()
        return float(chdtrc(degrees_of_freedom, deviance))

    def inseparable(self) -> list[str]:
        """Return the free parameters whose effects on the rates can cancel, whatever the data."""
        free = np.flatnonzero(self.box.free[0])
        _, singular_values, directions = np.linalg.svd(np.linalg.qr(self._elasticities(free), "r"))
        rank = np.count_nonzero(singular_values > _LEAST_SINGULAR_VALUE)
        null_space = directions[rank:]
        involved = np.abs(null_space).max(axis=0, initial=0) > _LEAST_LOADING
        return [self.parameters[index].key for index in free[involved]]

    def _elasticities(self, free: Ints) -> Array:
        """Return d ln(rate) / d ln(parameter) at the start, by exposed profile and parameter."""
        values = np.array(self.values(self.start(ONLY), ONLY))
        steps = _RELATIVE_STEP * np.eye(len(values))[:, free] * np.where(values > 0, values, 1.0)
        lower = self.profiles.failure_rates(self.handbook, list(values - steps))
        upper = self.profiles.failure_rates(self.handbook, list(values + steps))
        log_ratios = np.nan_to_num(np.log(upper / lower)[:, self.exposure > 0])
        return log_ratios.T / (2 * _RELATIVE_STEP)


@np.errstate(all="ignore")
def calibrate(
    handbook: Handbook,
    profiles: Profiles,
    returns: Returns,
    limits: Limits,
    effort: Effort,
    diagnostics: Diagnostics,
) -> Fit | None:
    """Return the maximum-likelihood fit; or None, with the reason in `diagnostics`."""
    if not returns.total:
        diagnostics.mark(0, Status.no_failures, "Nothing failed, so this model has no estimate.")
        return None
    likelihood = HandbookLikelihood(handbook, profiles, returns, limits)
    if likelihood.box.free.any() and (names := likelihood.inseparable()):
        diagnostics.mark(
            0,
            Status.not_identifiable,
            f"These profiles cannot separate {listed(names)}. Add profiles that differ in those "
            "stresses, or leave some of these parameters out of `free`.",
        )
        return None
    return maximise(likelihood, diagnostics, effort)
