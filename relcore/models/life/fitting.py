"""Fits a life model to every group, once the groups that can have no estimate are set aside."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from relcore.errors import listed
from relcore.inference.fit import Effort, Fit, maximise
from relcore.inference.likelihood import Likelihood
from relcore.inference.parameters import Limits, fixed_values
from relcore.inference.status import Diagnostics, Status
from relcore.models.life.custom import falls
from relcore.models.life.likelihood import LifeLikelihood
from relcore.models.life.location_scale import LocationScale
from relcore.models.life.location_scale_likelihood import LocationScaleLikelihood
from relcore.models.life.model import LifeModel
from relcore.models.life.modes import KnownModesLikelihood
from relcore.models.life.shifted import FAILURES_AFTER_ONSET
from relcore.models.life.starting_values import StartingValues
from relcore.samples.arrays import Array, Ints
from relcore.samples.frequency import extreme
from relcore.samples.lifetimes import Lifetimes

MOST_MODES = 20


def life_likelihood(
    model: LifeModel, sample: Lifetimes, limits: Limits, effort: Effort
) -> Likelihood:
    """Return the model's likelihood, with analytic derivatives where it has them."""
    if isinstance(model, LocationScale) and len(limits) == len(fixed_values(limits)):
        return LocationScaleLikelihood(model, sample, fixed_values(limits))
    return LifeLikelihood(model, sample, limits, _scenes(sample, effort))


def known_modes_likelihood(
    modes: Sequence[int], sample: Lifetimes, limits: Limits, effort: Effort
) -> KnownModesLikelihood:
    return KnownModesLikelihood(modes, sample, limits, _scenes(sample, effort))


@np.errstate(all="ignore")
def fit_life(
    model: LifeModel,
    sample: Lifetimes,
    limits: Limits,
    effort: Effort,
    diagnostics: Diagnostics,
    among: Ints | None = None,
) -> Fit:
    """Fits the groups in `among`, by default all, unless `diagnostics` rules them out."""
    among = np.arange(sample.n_groups) if among is None else among
    likelihood = life_likelihood(model, sample, limits, effort)
    n_free = likelihood.box.free.sum(axis=1)
    if not limits and not model.may_fall and len(model.parameters) > 1:
        _rule_out_collapse(sample, among, diagnostics)
    _rule_out_too_little(sample, among, n_free, model.suggest is not None, diagnostics)
    if model.threshold == "onset" and "onset" not in limits:
        diagnostics.mark(
            among[sample.n_failures[among] < FAILURES_AFTER_ONSET],
            Status.not_identifiable,
            f"Too few failures: {FAILURES_AFTER_ONSET} must follow the onset. Use a simpler model.",
        )
    return maximise(likelihood, diagnostics, effort, among)


@np.errstate(all="ignore")
def rule_out_falling(model: LifeModel, fit: Fit, sample: Lifetimes, times: Sequence[float]) -> Fit:
    """Checks a user's formula at its best point, over the data's ages and those that were asked about."""
    last = np.maximum(sample.longest[fit.group], max(times, default=0.0))
    fit.diagnostics.mark(
        fit.group[falls(model, fit.values, last)],
        Status.failed,
        "At its best point, this cumulative hazard is negative or falls with age, which no life's can. "
        "Change the formula, or narrow its parameters' ranges.",
    )
    return fit.still_usable()


@np.errstate(all="ignore")
def modes_by_group(sample: Lifetimes, diagnostics: Diagnostics) -> dict[tuple[int, ...], Ints]:
    """Each set of failure modes, with the groups that have just those; the empty set where no mode is known."""
    assert sample.mode is not None
    known = sample.mode >= 0
    found: list[list[int]] = [[] for _ in range(sample.n_groups)]
    for group, mode in np.unique(np.c_[sample.group[known], sample.mode[known]], axis=0).tolist():
        found[group].append(mode)
    sets: dict[tuple[int, ...], list[int]] = {}
    for group, modes in enumerate(found):
        if len(modes) > MOST_MODES:
            diagnostics.mark(
                group,
                Status.failed,
                f"There are over {MOST_MODES} failure modes. Merge the rare ones.",
            )
        elif diagnostics.usable[group]:
            sets.setdefault(tuple(modes), []).append(group)
    return {modes: np.array(groups) for modes, groups in sets.items()}


@np.errstate(all="ignore")
def fit_known_modes(
    modes: Sequence[int],
    sample: Lifetimes,
    limits: Limits,
    effort: Effort,
    diagnostics: Diagnostics,
    among: Ints,
) -> Fit:
    likelihood = known_modes_likelihood(modes, sample, limits, effort)
    last_working = _last_working(sample)
    for place, mode in enumerate(modes):
        own = sample.having_mode(mode)
        diagnostics.mark(
            among[
                (_first_failed(own) >= last_working)[among] & likelihood.box.free[among, 2 * place]
            ],
            Status.not_identifiable,
            f"The data do not determine shape[{listed([sample.mode_names[mode]])}]: no unit outlived that mode's "
            "failures. Hold it with `fixed`.",
        )
    return maximise(likelihood, diagnostics, effort, among)


def _scenes(sample: Lifetimes, effort: Effort) -> Callable[[int], StartingValues]:
    @lru_cache(maxsize=1)
    def scene(group: int) -> StartingValues:
        one = sample.only(group)
        found: dict[tuple[str, int], list[float] | None] = {}

        def best_of(model: LifeModel) -> list[float] | None:
            key = model.name, len(model.parameters)
            if key not in found:
                fit = fit_life(model, one, {}, Effort(effort.seed), Diagnostics.fresh(1))
                found[key] = [float(values[0]) for values in fit.values] if len(fit.group) else None
            return found[key]

        return StartingValues(one, best_of)

    return scene


def screen(sample: Lifetimes) -> Diagnostics:
    """Rules out the groups to which no model can be fitted."""
    diagnostics = Diagnostics.fresh(sample.n_groups)
    diagnostics.mark(
        sample.n_failures == 0, Status.no_failures, "Nothing failed, so this model has no estimate."
    )
    diagnostics.mark(np.isinf(sample.longest), Status.failed, "Every time in the data set is 0.")
    return diagnostics


def _last_working(sample: Lifetimes) -> Array:
    parts = (sample.failures, sample.survivors, sample.intervals)
    return extreme(np.maximum, parts, [part.time for part in parts], 0.0)


def _first_failed(sample: Lifetimes) -> Array:
    parts = (sample.failures, sample.intervals)
    return extreme(np.minimum, parts, [part.columns[-1] for part in parts], np.inf)


def _rule_out_collapse(sample: Lifetimes, among: Ints, diagnostics: Diagnostics) -> None:
    """Decides from the data's pattern what a search could only suspect."""
    last_working, first_failed = _last_working(sample)[among], _first_failed(sample)[among]
    collapses = (last_working < first_failed) | (
        (last_working == first_failed) & (sample.failures.sizes[among] > 0)
    )
    # With one shared inspection age and no exact failure, the likelihood may instead have a ridge or a true maximum.
    for row in np.flatnonzero(
        (last_working == first_failed) & ~collapses & (sample.entries.sizes[among] == 0)
    ):
        collapses[row] = _distinct_probabilities(sample, int(among[row])) > 1
    diagnostics.mark(
        among[collapses],
        Status.no_finite_maximum,
        "All the failures could share one age that no unit outlived, so the likelihood rises without end as the "
        "spread shrinks. Hold the shape or sigma with `fixed`, or use the exponential model.",
    )


def _rule_out_too_little(
    sample: Lifetimes, among: Ints, n_free: Ints, compound: bool, diagnostics: Diagnostics
) -> None:
    for group in among[diagnostics.usable[among] & (sample.failures.sizes[among] == 0)].tolist():
        if _distinct_probabilities(sample, group) < n_free[group]:
            diagnostics.mark(
                group,
                Status.not_identifiable,
                f"The units were inspected at too few ages to separate {n_free[group]} parameters. "
                "Hold some with `fixed`, or use a simpler model.",
            )
    if compound:
        diagnostics.mark(
            among[(sample.failures.sizes + sample.intervals.sizes < n_free)[among]],
            Status.not_identifiable,
            "Too few failures: this model needs as many, at different ages, as it has free parameters. "
            "Hold some with `fixed`, or use a simpler model.",
        )


def _distinct_probabilities(sample: Lifetimes, group: int) -> int:
    """With no exact failure, the likelihood sees the model only through the steps between the recorded ages."""
    survivors, intervals, entries = (
        part.only(group) for part in (sample.survivors, sample.intervals, sample.entries)
    )
    ages = np.unique(np.concatenate([survivors.time, *intervals.columns, entries.time]))
    watched_from_new = survivors.counts[0] + intervals.counts[0] > entries.counts[0]
    return int(np.count_nonzero(ages) - 1 + watched_from_new)
