"""Forecasts of the calendar's factor, for groups that may move alone or with the rest."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from relcore.models.calendar.dynamics import STEADY, Dynamics
from relcore.models.calendar.filtering import Start, Window
from relcore.models.calendar.lexis import Counts
from relcore.models.calendar.mixtures import Mixture, batches, weights
from relcore.models.calendar.tracking import Filtered, filtered, tracked
from relcore.samples.arrays import Array, Ints, Mask
from relcore.samples.timeline import Periods

FREE_TILT = 1.0
"""This is the prior variance of the tilt, where the age model's shape was fitted to the group."""
_FEW_FAILURES, _FEW_BESIDE_OWN = 20, 0.1
"""The rest of the fleet has few failures if it has this many, and this share of a group's own."""
_MOST_COMPONENTS = 16


@dataclass(frozen=True)
class CountSeries:
    """Counts under age models. A group has a series for its chosen model and each rival."""

    counts: Counts
    log_hazard: Array
    """This is the log of the age model's mean hazard in each period, less its mean over all."""
    group: Ints
    is_chosen: Mask
    has_fitted_shape: Mask

    def sums(self, is_counted: Mask) -> "CountSeries":
        """Return a series for each row of a mask over the groups, under their chosen models."""
        groups = self.counts.take(self.is_chosen)
        summed = groups.sums(is_counted)
        unaged = is_counted @ (groups.expected * np.exp(-self.log_hazard[self.is_chosen]))
        log_hazard = np.log((summed.expected + 1e-300) / (unaged + 1e-300))
        every = np.ones(len(summed), bool)
        return CountSeries(summed, log_hazard, np.arange(len(summed)), every, ~every)


@dataclass(frozen=True)
class Drift:
    """Predictions by window and series."""

    steady_variance: Array
    """This is the variance of the age model's log rate, had it been fitted before the window."""
    factor: Mixture
    """This is the factor on the expected failures, with only the variance that it adds."""


@dataclass(frozen=True)
class _RestOfFleet:
    """The calendar's factor among all but one fold, for each fold."""

    fold: Ints
    """This is each group's fold."""
    counts: Counts
    path: Array
    ahead: Mixture


def drift(
    series: CountSeries, periods: Periods, dynamics: Dynamics, windows: Sequence[Window]
) -> Drift:
    """Predict each series in each window, from the periods before that window."""
    rest = None
    if series.group.any() and len(dynamics) > 1:
        rest = _rest_of_fleet(series, periods, dynamics, windows)
    steady_variance = np.empty((len(windows), len(series.group), 1))
    factor = None
    for batch in batches(len(series.group), 2 * len(windows) * len(dynamics)):
        tilt_variance = np.where(series.has_fitted_shape[batch], FREE_TILT, 0.0)
        start = Start(np.zeros(len(batch)), tilt_variance)
        mixture = _predicted(series, batch, start, periods, dynamics, windows, rest)
        steady_variance[:, batch] = mixture.variance[..., [STEADY]]
        added_variance = (mixture.variance - steady_variance[:, batch]).clip(0)
        relative = _main_components(replace(mixture, variance=added_variance))
        if factor is None:
            factor = np.empty((3, len(windows), len(series.group), relative.weight.shape[-1]))
        factor[:, :, batch] = relative.weight, relative.mean, relative.variance
    assert factor is not None
    return Drift(steady_variance, Mixture(*factor))


def _predicted(
    series: CountSeries,
    batch: Ints,
    start: Start,
    periods: Periods,
    dynamics: Dynamics,
    windows: Sequence[Window],
    rest: _RestOfFleet | None,
) -> Mixture:
    """Return the predictions of all the candidates: alone, without ageing, and with the rest."""
    counts = series.counts.take(batch)
    ahead = filtered(counts, periods, dynamics, start, windows)
    prior = dynamics.prior
    if dynamics.drifts.any():
        # A fit by age takes a rise with the calendar for wear. So each candidate that drifts has a
        # twin, in which the fleet's mean hazard does not follow its age.
        drifting = dynamics.take(dynamics.drifts & ~dynamics.is_seasonal)
        ageless = replace(counts, log_age=np.zeros_like(counts.log_age))
        undone = filtered(ageless, periods, drifting, start, windows, -series.log_hazard[batch])
        ahead = Filtered.joined([ahead, undone], axis=2)
        prior = np.r_[prior, drifting.prior]
    if rest:
        fold = rest.fold[series.group[batch]]
        on_top = dynamics.take(~dynamics.is_seasonal)
        following = replace(counts, expected=counts.expected * np.exp(rest.path[fold]))
        own = filtered(following, periods, on_top, start, windows)
        with_rest = replace(
            own,
            mean=own.mean + rest.ahead.mean[:, fold],
            variance=own.variance + rest.ahead.variance[:, fold],
            log_likelihood=own.log_likelihood
            + _log_weight_of_rest(rest.counts.take(fold), counts, windows),
        )
        ahead = Filtered.joined([ahead, with_rest], axis=2)
        prior = np.r_[prior, on_top.prior]
    # The sums of the other folds overlap, and so have no vote on each other.
    has_vote = series.is_chosen[batch, None] & (not start.is_anchored)
    return _weighed(ahead, prior, counts.failures * has_vote, windows)


def _log_weight_of_rest(rest: Counts, own: Counts, windows: Sequence[Window]) -> Array:
    """Return the log of the prior weight of following the rest, which grows with its failures."""
    n_rest, n_own = (
        np.array([of.failures[:, : window.first].sum(axis=1) for window in windows])
        for of in (rest, own)
    )
    return np.log((n_rest + 1e-6) / (n_rest + _FEW_BESIDE_OWN * n_own + _FEW_FAILURES))[..., None]


def _weighed(ahead: Filtered, prior: Array, votes: Array, windows: Sequence[Window]) -> Mixture:
    by_first: dict[int, Array] = {}
    for window, log_likelihood in zip(windows, ahead.log_likelihood, strict=True):
        if window.first not in by_first:
            n_failures = votes[:, : window.first].sum(axis=1)
            by_first[window.first] = weights(log_likelihood, prior, n_failures)
    weight = np.array([by_first[window.first] for window in windows])
    return Mixture(weight, ahead.mean, ahead.variance)


def _rest_of_fleet(
    series: CountSeries, periods: Periods, dynamics: Dynamics, windows: Sequence[Window]
) -> _RestOfFleet:
    fold, is_other = series.counts.take(series.is_chosen).folds()
    rest = series.sums(is_other)
    # The age models match the failures on the whole, so a steady fleet's factor is 1.
    start = Start.untilted(len(is_other), is_anchored=True)
    mixture = _predicted(rest, rest.group, start, periods, dynamics, windows, None)
    path = tracked(rest.counts, periods, dynamics, start, max(window.first for window in windows))
    return _RestOfFleet(fold, rest.counts, path, mixture.collapsed())


def _main_components(mixture: Mixture) -> Mixture:
    """Keep the heaviest components, and merge all the others into one."""
    if mixture.weight.shape[-1] <= _MOST_COMPONENTS:
        return mixture
    order = np.argsort(-mixture.weight, axis=-1, kind="stable")
    arrays = (mixture.weight, mixture.mean, mixture.variance)
    weight, mean, variance = (np.take_along_axis(array, order, axis=-1) for array in arrays)
    heavy = np.s_[..., : _MOST_COMPONENTS - 1]
    light = np.s_[..., _MOST_COMPONENTS - 1 :]
    left = np.maximum(weight[light].sum(axis=-1, keepdims=True), 1e-300)
    merged = Mixture(weight[light] / left, mean[light], variance[light]).collapsed()
    return Mixture(
        np.concatenate([weight[heavy], left], axis=-1),
        np.concatenate([mean[heavy], merged.mean], axis=-1),
        np.concatenate([variance[heavy], merged.variance], axis=-1),
    )
