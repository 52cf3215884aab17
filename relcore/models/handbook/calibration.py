"""Fits a handbook model to field returns."""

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
from relcore.models.life.standard import log1mexp
from relcore.samples.arrays import Array, Ints
from relcore.samples.frequency import batch_sizes
from relcore.samples.lifetimes import Lifetimes

PER_FIT = 1e-9
WIDEST = 10.0
"""A constant is sought between 0 and this many times its usual value."""


@dataclass(frozen=True)
class Returns:
    """Each profile's failures and hours; then any failures within an interval, with its profile and width."""

    failures: Array
    hours: Array
    constant: float
    """The part of the log-likelihood that no parameter changes."""
    span_profile: Ints
    span_width: Array
    span_count: Array

    @property
    def total(self) -> float:
        return float(self.failures.sum() + self.span_count.sum())


def counted_returns(profile: Ints, failures: Array, hours: Array, n_profiles: int) -> Returns:
    constant = float(np.sort(xlogy(failures, hours) - gammaln(failures + 1)).sum())
    totals = (
        np.bincount(profile, column, n_profiles).astype(float) for column in (failures, hours)
    )
    return Returns(next(totals), next(totals), constant, profile[:0], hours[:0], hours[:0])


def lifetime_returns(sample: Lifetimes, n_profiles: int) -> Returns:
    spans, hours = sample.intervals, np.zeros(n_profiles)
    assert spans.level is not None and sample.failures.level is not None
    for part, sign in (
        (sample.failures, 1),
        (sample.survivors, 1),
        (spans, 1),
        (sample.entries, -1),
    ):
        assert part.level is not None
        hours += sign * np.bincount(part.level, part.weight * part.time, n_profiles)
    failures = np.bincount(sample.failures.level, sample.failures.weight, n_profiles).astype(float)
    return Returns(
        failures, hours.clip(0), 0.0, spans.level, spans.columns[1] - spans.time, spans.weight
    )


class HandbookLikelihood(RowwiseLikelihood):
    def __init__(
        self, handbook: Handbook, profiles: Profiles, returns: Returns, limits: Limits
    ) -> None:
        self.handbook, self.profiles, self.returns = handbook, profiles, returns
        self.exposure = returns.hours + np.bincount(
            returns.span_profile, returns.span_count * returns.span_width / 2, len(returns.hours)
        )
        self.observed = np.maximum(returns.failures, 1.0) / np.maximum(self.exposure, 1.0)
        self.constant = (
            returns.constant
            + (xlogy(returns.failures, self.observed) - self.observed * returns.hours).sum()
        )
        self.counts = np.r_[returns.failures, returns.span_count][None]
        self.typical = {
            name: np.array([np.clip(usual, *limits.get(name, (usual, usual)))])
            for name, usual in handbook.usual.items()
        }
        self._memo: tuple[Mapping[str, Array], Array] | None = None
        axes = [self._rate_coordinate(place, limits) for place in range(len(handbook.rates))]
        axes += [
            linear_coordinate(usual, *limits.get(name, (0.0, WIDEST * usual)))
            for name, usual in handbook.usual.items()
        ]
        super().__init__(handbook.parameters, axes, limits, np.arange(self.counts.size))
        self.many_optima = any(name not in self.fixed for name in handbook.usual)
        self.evidence = np.array([returns.total])

    def _factors(self, known: Mapping[str, Array]) -> Array:
        """Kept from one base rate to the next, since all of a point's rates ask for the same factors."""
        if self._memo is None or self._memo[0] is not known:
            self._memo = (
                known,
                self.profiles.factors(
                    self.handbook, {name: known[name] for name in self.handbook.usual}
                ),
            )
        return self._memo[1]

    def _rate_coordinate(self, place: int, limits: Limits) -> Coordinate:
        """The coordinate stands for the term's share of the failures, which hardly changes with its constants."""

        def size(known: Mapping[str, Array]) -> Array:
            expected = PER_FIT * (self._factors(known)[place] * self.exposure).sum(axis=-1)
            return 0.01 * self.returns.total / np.where(expected > 0, expected, 1.0)

        key = self.handbook.rates[place].key
        if key in limits:
            return soft_coordinate(size(self.typical), *limits[key])
        return Coordinate(
            lambda x, known, _: np.sinh(x) * size(known),
            lambda v, known, _: np.arcsinh(v / size(known)),
            None,
            (0.0, np.inf),
            30.0,
        )

    def rates(self, point: Array) -> Array:
        """Per hour, by point and profile."""
        return PER_FIT * self.profiles.failure_rates(self.handbook, self.values(point, ONLY))

    def total(self, point: Array, group: Ints) -> Array:
        """Each rate is taken relative to its profile's own observed rate, so that large counts lose no digits."""
        returns, rate, counts = self.returns, self.rates(point), self.counts[group]
        each = np.c_[
            np.log(rate / self.observed),
            log1mexp(-rate[:, returns.span_profile] * returns.span_width),
        ]
        terms = np.where(counts > 0, counts * each, 0.0)
        terms[:, : rate.shape[1]] -= (rate - self.observed) * returns.hours
        return terms.sum(axis=1) + self.constant

    def resampled(
        self, group: int, count: int, rng: np.random.Generator
    ) -> Iterator[tuple[Likelihood, int]]:
        """Each failure gets an exponential weight."""
        for size in batch_sizes(count, self.counts.size):
            other = copy.copy(self)
            other.counts = rng.gamma(np.repeat(self.counts, size, axis=0))
            yield other, size

    def start(self, group: Ints) -> Array:
        count = len(self.handbook.rates)
        point = self.space.point([*[np.ones(1)] * count, *self.typical.values()], ONLY)
        point[:, :count] = np.arcsinh(100 / count)
        return np.clip(point, self.box.lower, self.box.upper)[group]

    def suggest(self, group: int, rng: np.random.Generator) -> list[Array]:
        start, count = self.start(ONLY), len(self.handbook.rates)
        scatter = np.r_[np.full(count, 1.0), np.full(start.size - count, 0.4)] * rng.random(
            (40 * start.size, 1)
        )
        return [np.r_[start, start + scatter * rng.normal(size=scatter.shape)]]

    def goodness_of_fit(self, point: Array) -> float | None:
        """The p-value of the Poisson deviance between profiles. Those that expect under two failures are pooled."""
        returns, expected = self.returns, self.rates(point)[0] * self.exposure
        seen = returns.failures + np.bincount(
            returns.span_profile, returns.span_count, len(expected)
        )
        cell = np.where(expected < 2, -1, np.arange(len(expected))) + 1
        seen, expected = (np.bincount(cell, each).astype(float) for each in (seen, expected))
        spare = np.count_nonzero(expected) - self.box.free.sum()
        return float(chdtrc(spare, 2 * kl_div(seen, expected).sum())) if spare > 0 else None

    def inseparable(self) -> list[str]:
        """The free parameters whose effects on the profiles' rates can cancel, whatever the returns."""
        free, values = (
            np.flatnonzero(self.box.free[0]),
            np.array(self.values(self.start(ONLY), ONLY)),
        )
        moves = 1e-3 * np.eye(len(values))[:, free] * np.where(values > 0, values, 1.0)
        lower, upper = (
            self.profiles.failure_rates(self.handbook, list(values + move))
            for move in (-moves, moves)
        )
        effects = np.nan_to_num(np.log(upper / lower)[:, self.exposure > 0]).T / 2e-3
        _, sizes, directions = np.linalg.svd(np.linalg.qr(effects, "r"))
        lost = np.abs(directions[np.count_nonzero(sizes > 1e-6) :]).max(axis=0, initial=0) > 1e-3
        return [self.parameters[place].key for place in free[lost]]


@np.errstate(all="ignore")
def calibrate(
    handbook: Handbook,
    profiles: Profiles,
    returns: Returns,
    limits: Limits,
    effort: Effort,
    diagnostics: Diagnostics,
) -> Fit | None:
    if not returns.total:
        diagnostics.mark(0, Status.no_failures, "Nothing failed, so this model has no estimate.")
        return None
    likelihood = HandbookLikelihood(handbook, profiles, returns, limits)
    if likelihood.box.free.any() and (names := likelihood.inseparable()):
        diagnostics.mark(
            0,
            Status.not_identifiable,
            f"These profiles cannot separate {listed(names)}. Add profiles that differ in those stresses, "
            "or leave some of these parameters out of `free`.",
        )
        return None
    return maximise(likelihood, diagnostics, effort)
