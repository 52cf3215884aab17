"""Runs the filter over many series and candidates, to predict the factor or to trace its past."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.special import softmax

from relcore.models.calendar.dynamics import Dynamics
from relcore.models.calendar.filtering import TILT, Filter, Start, Window, season_waves
from relcore.models.calendar.lexis import Counts
from relcore.samples.arrays import Array
from relcore.samples.timeline import Periods

_STATES_PER_BLOCK = 250_000


@dataclass(frozen=True)
class Filtered:
    """Predictions of the log of the calendar's factor, by window, series and candidate."""

    mean: Array
    variance: Array
    log_likelihood: Array
    """This is the log-likelihood of the periods before the window."""

    @classmethod
    def joined(cls, parts: Sequence["Filtered"], axis: int) -> "Filtered":
        columns = zip(*((p.mean, p.variance, p.log_likelihood) for p in parts), strict=True)
        return cls(*(np.concatenate(arrays, axis) for arrays in columns))


def filtered(
    counts: Counts,
    periods: Periods,
    dynamics: Dynamics,
    start: Start,
    windows: Sequence[Window],
    offset: Array | float = 0.0,
    moving: bool = True,
) -> Filtered:
    """Predict each window. The candidates with a season must come after those without.

    `offset` is a known part of the log factor, by series and period.
    """
    plain = counts
    counts = replace(counts, expected=counts.expected * np.exp(offset))
    by_bank = []
    for bank in _banks(dynamics):
        width = TILT + 1 + len(season_waves(periods, bank)[0])
        size = max(1, _STATES_PER_BLOCK // (len(bank) * max(width**2, 40)))
        blocks = [slice(first, first + size) for first in range(0, len(counts), size)]
        filters = (Filter(counts.take(b), periods, bank, start.take(b)) for b in blocks)
        by_bank.append(Filtered.joined([_run(one, windows, moving) for one in filters], axis=1))
    ahead = Filtered.joined(by_bank, axis=2)
    with_offset, without = (
        np.array([of.expected[:, window.periods] @ window.shares for window in windows]) + 1e-300
        for of in (counts, plain)
    )
    return replace(ahead, mean=ahead.mean + np.log(with_offset / without)[..., None])


def tracked(
    counts: Counts, periods: Periods, dynamics: Dynamics, start: Start, n_seen: int
) -> Array:
    """Return the log of each period's factor as it appeared at that period's end, by series.

    The periods after the first `n_seen` keep the last such value.
    """
    filters = [Filter(counts, periods, bank, start) for bank in _banks(dynamics)]
    path = np.zeros(counts.failures.shape)
    for period in range(n_seen):
        log_factors = np.hstack([state.step(period) for state in filters])
        log_likelihood = np.hstack([state.log_likelihood for state in filters])
        weights = softmax(log_likelihood + np.log(dynamics.prior), axis=1)
        path[:, period:] = (weights * log_factors).sum(axis=1, keepdims=True)
    return path


def seasons(counts: Counts, periods: Periods, dynamics: Dynamics, n_seen: int) -> Array:
    """Return the log of the season's factor by series and period, as the first periods show it."""
    start = Start.untilted(len(counts))
    filters = [Filter(counts, periods, bank, start) for bank in _banks(dynamics)]
    for state, period in product(filters, range(n_seen)):
        state.step(period)
    log_likelihood = np.hstack([state.log_likelihood for state in filters])
    weights = softmax(log_likelihood + np.log(dynamics.prior), axis=1)
    waves = [np.einsum("isc,ip->scp", state.mean[TILT + 1 :], state.harmonics) for state in filters]
    return np.einsum("sc,scp->sp", weights, np.concatenate(waves, axis=1))


def _banks(dynamics: Dynamics) -> list[Dynamics]:
    """Set the candidates with a season apart, as their state is far larger."""
    banks = [dynamics.take(dynamics.is_seasonal == has_season) for has_season in (False, True)]
    return [bank for bank in banks if len(bank)]


def _run(state: Filter, windows: Sequence[Window], moving: bool) -> Filtered:
    mean, variance, log_likelihood = np.empty((3, len(windows), *state.log_likelihood.shape))
    n_seen = 0
    for place in sorted(range(len(windows)), key=lambda place: windows[place].first):
        for period in range(n_seen, windows[place].first):
            state.step(period)
        n_seen = windows[place].first
        mean[place], variance[place] = state.predict(windows[place], moving)
        log_likelihood[place] = state.log_likelihood
    return Filtered(mean, variance, log_likelihood)
