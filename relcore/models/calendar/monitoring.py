"""What the earlier periods led one to expect, and whether the latest lie above it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from relcore.models.calendar.dynamics import CANDIDATES, Dynamics
from relcore.models.calendar.filtering import Start, Window
from relcore.models.calendar.lexis import Counts, LexisTable, counts
from relcore.models.calendar.mixtures import Mixture, batches, weights
from relcore.models.calendar.quiet import without_periods
from relcore.models.calendar.tracking import Filtered, filtered, seasons
from relcore.samples.arrays import Array, Mask
from relcore.samples.timeline import Periods

FALSE_ALARMS = np.array([0.0002, 0.0004, 0.0027, 0.0002, 0.0002, 0.0002])
"""The latest one, two and up to six periods raise the alarm if they are less likely than this.

The tests overlap, so together they raise about 3 false alarms in 1,000. Three periods get the most,
since a rise should be caught by then.
"""
MOST_PERIODS = len(FALSE_ALARMS)

_TAME_STEP, _TAME_NOISE = 0.1**2, 0.3**2
"""A swing that takes more than these variances to explain it deserves an alarm."""
_DOUBT_OF_DRIFT, _DOUBT_OF_NOISE = 0.1, 0.3
"""A monitor takes a fleet for steady until it is shown not to be, and so scales these priors."""
_LEAST_SEASON = 0.02

_SHAPES = np.geomspace(0.1, 20, 64)
_LOG_SHAPE_VARIANCE = 0.8**2
"""Before any failure, the log of a Weibull shape is taken to vary by this much around 0."""
_OWN_SHAPE_VARIANCE = 1.5**2
_AGEING_PRIOR = np.array([0.4, 0.3, 0.3])
"""These are the chances that a group does not age, ages as the fleet does, or in its own way."""


@dataclass(frozen=True)
class Ageing:
    """Each group's counts under a rough Weibull fit, and the shapes that it may have."""

    counts: Counts
    shape: Array
    fleet_shape: float
    fleet_shape_variance: float
    to_fleet_rate: Array | float = 1.0
    """A new group's own failures set its scale. This factor gives it the older groups' instead."""

    def starts(self) -> list[Start]:
        """Return the tilts for no ageing, for the fleet's, and for a group's own."""
        shapes = np.broadcast_arrays(1.0, self.fleet_shape, self.shape)
        variances = (0.0, self.fleet_shape_variance, _OWN_SHAPE_VARIANCE)
        return [
            Start(shape - self.shape, np.full(len(self.shape), variance))
            for shape, variance in zip(shapes, variances, strict=True)
        ]

    @cached_property
    def alike(self) -> Counts:
        """The counts if all groups aged as the fleet does, which is safer for their sum."""
        groups = self.counts
        tilt = (self.fleet_shape - self.shape)[:, None]
        expected = groups.expected * np.exp(tilt * groups.log_age)
        earlier = _earlier(expected.shape[1])
        is_used = _periods_used(expected > 0, earlier)
        before, after = ((is_used * array).sum(axis=1) for array in (groups.expected, expected))
        expected *= (before / np.maximum(after, 1e-300))[:, None]
        score = groups.age_score - tilt * groups.age_information
        return replace(groups, expected=expected, age_score=score)

    def together(self) -> "Ageing":
        """Return the fleet as one group."""
        factor = np.reshape(self.to_fleet_rate, (-1, 1))
        groups = replace(self.alike, expected=self.alike.expected * factor)
        expected = groups.expected.sum(axis=0, keepdims=True)
        log_age = (groups.expected * groups.log_age).sum(axis=0) / np.maximum(expected, 1e-300)
        sums = (groups.failures, groups.age_score, groups.age_information)
        failures, score, information = (array.sum(axis=0, keepdims=True) for array in sums)
        fleet = Counts(failures, expected, log_age, score, information)
        return replace(self, counts=fleet, shape=np.array([self.fleet_shape]), to_fleet_rate=1.0)


@dataclass(frozen=True)
class Expectation:
    """The failures to expect in some windows, by group and window. NaN stands for no basis."""

    failures: Array
    """These are the failures that there were."""
    mean: Array
    lower: Array
    upper: Array
    p_value: Array
    """This is the chance of more failures, and half that of as many."""


def ageing(tables: Iterable[LexisTable], n_periods: int) -> Ageing:
    """Fit each group's hazard roughly, leaving out the periods that may be raising an alarm."""
    earlier = _earlier(n_periods)
    log_prior = -(np.log(_SHAPES) ** 2) / (2 * _LOG_SHAPE_VARIANCE)
    series = []
    shapes = []
    exposure = []
    by_age = []
    fleet_profile = log_prior.copy()
    for table in tables:
        profile = _profile(table, earlier)
        shape, _ = _peak(profile + log_prior)
        expected = table.expected(lambda age: (age / age[-1]) ** shape)  # noqa: B023
        series.append(counts([table], [expected]))
        shapes.append(shape)
        exposure.append(table.exposure.sum(axis=1))
        by_age.append((table.ages, table.exposure[earlier].sum(0), table.exposure.sum(0)))
        fleet_profile += profile
    groups = Counts.stacked(series)
    expected = groups.expected * _scales(groups, np.array(exposure), earlier)[:, None]
    groups = replace(groups, expected=expected)
    fleet_shape, variance = _peak(fleet_profile)
    factors = _to_fleet_rate(groups, by_age, fleet_shape, earlier)
    return Ageing(groups, np.array(shapes), fleet_shape, variance, factors)


def _to_fleet_rate(
    groups: Counts, by_age: Sequence[tuple[Array, Array, Array]], shape: float, earlier: slice
) -> Array:
    """Return the factors that make new groups expect what the older ones had at the same ages.

    `by_age` has each group's ages, and its exposure between them: earlier, and in all periods.
    """
    oldest = max(ages[-1] for ages, _, _ in by_age)
    hazards = np.zeros((2, len(by_age)))
    for group, (ages, *exposures) in enumerate(by_age):
        hazards[:, group] = np.array(exposures) @ (
            np.diff((ages / oldest) ** shape) / np.diff(ages)
        )
    before, in_all = hazards
    expected = groups.expected.sum(axis=1)
    is_new = (before == 0) & (expected > 0) & (before.sum() > 0)
    rate = (groups.failures[:, earlier].sum() + 0.5) / max(before.sum(), 1e-300)
    return np.where(is_new, rate * in_all / np.maximum(expected, 1e-300), 1.0)


def _earlier(n_periods: int) -> slice:
    """Return all but the latest periods, or the first half of a short record."""
    return slice(max(n_periods - MOST_PERIODS, min(n_periods // 2, MOST_PERIODS), 1))


def _periods_used(is_watched: Mask, earlier: slice) -> Mask:
    """Say by group which periods are the earlier ones. A group that is newer uses all."""
    is_used = np.zeros_like(is_watched)
    is_used[:, earlier] = True
    return is_used | ~is_watched[:, earlier].any(axis=1, keepdims=True)


def _profile(table: LexisTable, periods: slice) -> Array:
    """Return the profile log-likelihood of the Weibull shape, on a grid."""
    exposure, failures = table.exposure[periods].sum(axis=0), table.failures[periods].sum(axis=0)
    if not (exposure.any() and failures.any()):
        return np.zeros(len(_SHAPES))
    hazard = np.diff((table.ages / table.ages[-1]) ** _SHAPES[:, None]) / np.diff(table.ages)
    return np.log(hazard) @ failures - failures.sum() * np.log(hazard @ exposure)


def _peak(profile: Array) -> tuple[float, float]:
    """Return the best shape and its variance, from a parabola through the top of the grid."""
    top = int(np.clip(profile.argmax(), 1, len(profile) - 2))
    before, middle, after = profile[top - 1 : top + 2]
    step = np.log(_SHAPES[1] / _SHAPES[0])
    curvature = max(2 * middle - before - after, 1e-3)
    shape = _SHAPES[top] * np.exp(step * np.clip((after - before) / (2 * curvature), -1, 1))
    return float(shape), float((shape * step) ** 2 / curvature)


def _scales(groups: Counts, exposure: Array, earlier: slice) -> Array:
    """Return the factors that make the expected failures about as many as there were.

    A group that has had none gets no more than the fleet's rate would give it.
    """
    is_used = _periods_used(exposure > 0, earlier)
    arrays = (groups.failures, groups.expected, exposure)
    failures, expected, time = ((array * is_used).sum(axis=1) for array in arrays)
    at_fleet_rate = time * (failures.sum() + 0.5) / max(time.sum(), 1e-300)
    wanted = np.where(failures > 0, failures, np.minimum(at_fleet_rate, 0.5))
    return wanted / np.where(expected > 0, expected, 1.0)


def expectation(
    groups: Ageing, periods: Periods, is_unjudged: Mask, windows: Sequence[Window], tail: float
) -> Expectation:
    """Predict each window at the level that the periods before it had reached.

    Ageing, a season and the periods' own noise are expected. A further drift is not, since that is
    what an alarm is for. Nothing is learnt from the periods that are not to be judged.
    """
    recorded = groups.counts
    groups = replace(groups, counts=without_periods(recorded, is_unjudged))
    dynamics = _candidates(periods)
    offsets = [(np.zeros(groups.counts.expected.shape), dynamics)]
    if (season := _season_of_others(groups, periods, dynamics)) is not None:
        offsets.append((season, dynamics.take(~dynamics.is_seasonal)))
    prior = np.concatenate([np.outer(_AGEING_PRIOR, bank.prior).ravel() for _, bank in offsets])
    is_tame = np.concatenate([np.tile(_is_tame(bank), len(_AGEING_PRIOR)) for _, bank in offsets])

    figures = np.full((5, len(groups.shape), len(windows)), np.nan)
    for batch in batches(len(groups.shape), len(windows) * len(prior)):
        series = groups.counts.take(batch)
        parts = [
            filtered(series, periods, bank, start.take(batch), windows, offset[batch], moving=False)
            for offset, bank in offsets
            for start in groups.starts()
        ]
        ahead = Filtered.joined(parts, axis=2)
        for place, window in enumerate(windows):
            n_failures = series.failures[:, : window.first].sum(axis=1)
            weight = weights(ahead.log_likelihood[place], prior, n_failures)
            factor = _tamed(Mixture(weight, ahead.mean[place], ahead.variance[place]), is_tame)
            figures[:, batch, place] = _figures(recorded.take(batch), window, factor, tail)
    return Expectation(*figures)


def _candidates(periods: Periods) -> Dynamics:
    is_plain = (CANDIDATES.slope_step == 0) & (CANDIDATES.jump == 0)
    dynamics = CANDIDATES.take(is_plain).within(len(periods) * periods.months)
    prior = dynamics.prior * np.where(dynamics.drifts, _DOUBT_OF_DRIFT, 1.0)
    return replace(dynamics, prior=prior * np.where(dynamics.noise > 0, _DOUBT_OF_NOISE, 1.0))


def _is_tame(dynamics: Dynamics) -> Mask:
    return (dynamics.level_step <= _TAME_STEP) & (dynamics.noise <= _TAME_NOISE)


def _season_of_others(groups: Ageing, periods: Periods, dynamics: Dynamics) -> Array | None:
    """Return for each group the log season of the rest of the fleet, if any shows one."""
    if len(groups.shape) == 1 or not dynamics.is_seasonal.any():
        return None
    fold, is_other = groups.alike.folds()
    season = seasons(groups.alike.sums(is_other), periods, dynamics, _earlier(len(periods)).stop)
    return season[fold] if np.abs(season).max() > _LEAST_SEASON else None


def _tamed(mixture: Mixture, is_tame: Mask) -> Mixture:
    """Return one normal distribution, no wider than the tame candidates make it.

    The tail of the whole mixture is that of its wildest candidate, which can explain any rise away.
    """
    weight = (mixture.weight + 1e-300 * is_tame) * is_tame
    tame = replace(mixture, weight=weight / weight.sum(axis=-1, keepdims=True)).collapsed()
    whole = mixture.collapsed()
    return replace(whole, variance=np.minimum(whole.variance, tame.variance))


def _figures(series: Counts, window: Window, factor: Mixture, tail: float) -> Array:
    """Return the fields of `Expectation` for one window."""
    failures = series.failures[:, window.periods] @ window.shares
    expected = series.expected[:, window.periods] @ window.shares
    p_value = 1 - (factor.at_most(failures, expected) + factor.at_most(failures - 1, expected)) / 2
    bounds = [factor.count_quantile(share, expected) for share in (tail, 1 - tail)]
    figures = np.array([factor.mean_count(expected), *bounds, p_value])
    has_basis = series.expected[:, : window.first].any(axis=1) & (expected > 0)
    return np.r_[[failures], np.where(has_basis, figures, np.nan)]
