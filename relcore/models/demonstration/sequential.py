"""Wald's sequential probability ratio test, for trials and for time on test.

The log-likelihood ratio of the bad level to the good one jumps at each failure, and falls steadily
as testing goes on. The test ends as soon as that ratio reaches one of two limits. A test's size is
its number of trials, or its time on test.
"""

import math
from dataclasses import dataclass
from enum import IntEnum
from functools import cache, lru_cache

import numpy as np
from scipy import special

from relcore.models.demonstration.exact import ROOM_FOR_ROUNDING
from relcore.samples.arrays import Array, Ints

# The exact figures are given where the lines lie at most this many failures apart, and the test is
# all but sure to have ended by that many failures.
WIDEST = 80
LAST_FAILURE = 30_000

# Paths are followed until those that go on have this share of the smaller risk.
_NEGLIGIBLE = 1e-9
# In time, spans that agree to this many decimals of the lines' slope share their probabilities.
_SPAN_DECIMALS = 10
# An operating characteristic is stored at the levels with about these log-odds of passing.
_LOG_ODDS = np.linspace(-5.75, 5.75, 24)


class WaldDecision(IntEnum):
    """This is what a sequential test says of the results so far."""

    reject = -1
    go_on = 0
    accept = 1

    @property
    def words(self) -> str:
        return self.name.replace("_", " ")


@dataclass(frozen=True)
class Performance:
    """How a sequential test ends at each of some true levels. What is out of reach is NaN."""

    accepted: Array
    rejected: Array
    expected_size: Array


@dataclass(frozen=True)
class WaldTest:
    """The test of a good level against a bad one, with Wald's limits for two nominal risks."""

    timed: bool
    good: float
    """This and `bad` are failure rates if the test is `timed`, and else failure probabilities."""
    bad: float
    producer_risk: float
    consumer_risk: float

    @property
    def accept_limit(self) -> float:
        return math.log(self.consumer_risk) - math.log1p(-self.producer_risk)

    @property
    def reject_limit(self) -> float:
        return math.log1p(-self.consumer_risk) - math.log(self.producer_risk)

    @property
    def fall(self) -> float:
        """The log-likelihood ratio falls by this much in each trial, or unit of time."""
        if self.timed:
            return self.bad - self.good
        return math.log1p((self.bad - self.good) / (1 - self.bad))

    @property
    def jump(self) -> float:
        """Each failure adds this much to the log-likelihood ratio."""
        log_ratio = math.log(self.bad) - math.log(self.good)
        return log_ratio if self.timed else log_ratio + self.fall

    @property
    def width(self) -> float:
        """The two lines lie this many failures apart."""
        return (self.reject_limit - self.accept_limit) / self.jump

    @property
    def typical_failures(self) -> float:
        """The test has about this many failures where it lasts longest, between the two levels."""
        return -self.accept_limit * self.reject_limit / self.jump**2

    def line(self, limit: float, failures: Array) -> Array:
        """Return the size at which so many failures put the log-likelihood ratio at a limit."""
        return (failures * self.jump - limit) / self.fall

    def failures_at(self, limit: float, size: Array) -> Array:
        """Return the failures that put the log-likelihood ratio at a limit, at this size."""
        return (limit + size * self.fall) / self.jump

    def accept_at(self, failures: Array) -> Array:
        """Return the least size that accepts, with so many failures."""
        size = self.line(self.accept_limit, failures)
        return size if self.timed else np.ceil(size / ROOM_FOR_ROUNDING)

    def reject_at(self, failures: Array) -> Array:
        """Return the greatest size that rejects, which may be too small to hold these failures."""
        size = self.line(self.reject_limit, failures)
        return size if self.timed else np.floor(size * ROOM_FOR_ROUNDING)

    def decisions(self, size: Array, failures: Array) -> Ints:
        """Return the `WaldDecision` for each total size and total of failures."""
        accepts = size >= self.accept_at(failures)
        rejects = size <= self.reject_at(failures)
        return np.select(
            [accepts, rejects], [WaldDecision.accept, WaldDecision.reject], WaldDecision.go_on
        )

    @np.errstate(all="ignore")
    def telling_levels(self) -> Array:
        """Return true levels that span the operating characteristic, by Wald's approximation.

        At each, the likelihood ratio to some power is a martingale.
        """
        power = _LOG_ODDS / np.where(_LOG_ODDS > 0, self.reject_limit, -self.accept_limit)
        per_size = power * self.fall if self.timed else np.expm1(power * self.fall)
        return per_size / np.expm1(power * self.jump)


@lru_cache(maxsize=8)
def performance(test: WaldTest, true_levels: tuple[float, ...]) -> Performance:
    """Return the exact chances of the two decisions, and the expected size, at these levels.

    The chance of each count of failures that leaves the test undecided is carried from each step of
    either line to the next.
    """
    levels = np.array(true_levels)
    if test.width > WIDEST:
        return Performance(*np.full((3, len(levels)), np.nan))
    n_counts = math.ceil(test.width) + 2
    failures = np.arange(LAST_FAILURE + n_counts + 1.0)
    accept_at, reject_at = test.accept_at(failures).tolist(), test.reject_at(failures).tolist()
    slope = test.jump / test.fall
    negligible = _NEGLIGIBLE * min(test.producer_risk, test.consumer_risk)

    @cache
    def transition(span: float) -> tuple[Array, Array]:
        return _transition(test.timed, span, levels, n_counts)

    # The test is undecided from `fewest` failures up to, but without, `fatal`.
    fewest = 0
    fatal = int(np.searchsorted(reject_at, 0.0, side="right"))
    undecided = np.zeros((len(levels), n_counts))
    undecided[:, 0] = 1.0
    accepted, rejected, failures_at_end = np.zeros((3, len(levels)))
    size = 0.0
    while fewest < LAST_FAILURE and undecided.sum() > negligible:
        next_size = min(accept_at[fewest], reject_at[fatal])
        span = next_size - size
        moves, exceeds = transition(
            round(span / slope, _SPAN_DECIMALS) * slope if test.timed else span
        )
        n_open = fatal - fewest
        newly_rejected = (undecided[:, :n_open] * exceeds[:, n_open - 1 :: -1]).sum(axis=1)
        rejected += newly_rejected
        failures_at_end += fatal * newly_rejected
        undecided = (undecided[:, None] @ moves)[:, 0]
        undecided[:, n_open:] = 0.0
        size = next_size
        if size == accept_at[fewest]:
            accepted += undecided[:, 0]
            failures_at_end += fewest * undecided[:, 0]
            undecided[:, :-1] = undecided[:, 1:]
            undecided[:, -1] = 0.0
            fewest += 1
        if size == reject_at[fatal]:
            fatal += 1

    # By Wald's identity, the expected failures are the level times the expected size.
    figures = np.minimum(accepted, 1.0), np.minimum(rejected, 1.0), failures_at_end / levels
    has_ended = undecided.sum(axis=1) <= negligible
    return Performance(*np.where(has_ended, figures, np.nan))


@np.errstate(divide="ignore")
def _transition(timed: bool, span: float, levels: Array, n_counts: int) -> tuple[Array, Array]:
    """Return the chances of the failures in a span of testing, by level.

    The first are of going from each count to each other, and the second of more than each count.
    """
    counts = np.arange(n_counts)
    level = levels[:, None]
    if timed:
        expected = level * span
        log_chances = special.xlogy(counts, expected) - expected - special.gammaln(counts + 1)
        exceeds = special.pdtrc(counts, expected)
    else:
        passes = np.maximum(span - counts, 0.0)
        log_choose = np.r_[0.0, np.cumsum(np.log(passes / (counts + 1)))[:-1]]
        log_chances = log_choose + counts * np.log(level) + special.xlog1py(passes, -level)
        exceeds = np.where(passes > 0, special.betainc(counts + 1, np.maximum(passes, 1), level), 0)
    added = counts - counts[:, None]
    moves = np.where(added >= 0, np.exp(log_chances)[:, np.abs(added)], 0.0)
    return np.ascontiguousarray(moves), exceeds
