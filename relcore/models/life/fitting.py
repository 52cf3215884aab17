"""Fits a life model to every group, once the groups that can have no estimate are set aside."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from relcore.diagnostics import Code, Diagnostic
from relcore.errors import listed
from relcore.inference.fit import Effort, Fit, maximise
from relcore.inference.likelihood import Likelihood
from relcore.inference.parameters import Limits, fixed_values
from relcore.inference.status import Diagnostics, Status
from relcore.models.life.collapse import first_failed, has_spike, last_working
from relcore.models.life.custom import falls
from relcore.models.life.likelihood import LifeLikelihood
from relcore.models.life.location_scale import LocationScale
from relcore.models.life.location_scale_likelihood import LocationScaleLikelihood
from relcore.models.life.model import LifeModel
from relcore.models.life.modes import KnownModesLikelihood
from relcore.models.life.shifted import FAILURES_AFTER_ONSET
from relcore.models.life.starting_values import StartingValues
from relcore.samples.arrays import Ints
from relcore.samples.lifetimes import Lifetimes

MOST_MODES = 20
FEWEST_OF_A_MODE = 3

_HOLD_OR_SIMPLIFY = "Hold some with `fixed`, or use a simpler model."


def life_likelihood(
    model: LifeModel, sample: Lifetimes, limits: Limits, effort: Effort
) -> Likelihood:
    """Return the model's likelihood, with analytic derivatives where it has them."""
    fixed = fixed_values(limits)
    if isinstance(model, LocationScale) and len(limits) == len(fixed):
        return LocationScaleLikelihood(model, sample, fixed)
    return LifeLikelihood(model, sample, limits, starting_values(sample, effort))


def known_modes_likelihood(
    modes: Sequence[int], sample: Lifetimes, limits: Limits, effort: Effort
) -> KnownModesLikelihood:
    return KnownModesLikelihood(modes, sample, limits, starting_values(sample, effort))


def screen(sample: Lifetimes) -> Diagnostics:
    """Rule out the groups to which no model can be fitted."""
    diagnostics = Diagnostics.fresh(sample.n_groups)
    unfailed = sample.n_failures == 0
    diagnostics.mark(unfailed, Status.no_failures, "Nothing failed, so this model has no estimate.")
    diagnostics.mark(np.isinf(sample.longest), Status.failed, "Every time in this group is 0.")
    return diagnostics


@np.errstate(all="ignore")
def fit_life(
    model: LifeModel,
    sample: Lifetimes,
    limits: Limits,
    effort: Effort,
    diagnostics: Diagnostics,
    among: Ints | None = None,
) -> Fit:
    """Fit the groups in `among`, by default all, unless `diagnostics` rules them out."""
    among = np.arange(sample.n_groups) if among is None else among
    likelihood = life_likelihood(model, sample, limits, effort)
    if not limits and not model.may_fall and len(model.parameters) > 1:
        _rule_out_collapse(sample, among, diagnostics)
    _rule_out_few_inspections(sample, among, likelihood.box.free.sum(axis=1), diagnostics)
    rule_out_few_failures(model, sample, likelihood, among, "onset" in limits, diagnostics)
    return _with_spikes_noted(maximise(likelihood, diagnostics, effort, among), sample)


def rule_out_few_failures(
    model: LifeModel,
    sample: Lifetimes,
    likelihood: Likelihood,
    among: Ints,
    limits_onset: bool,
    diagnostics: Diagnostics,
) -> None:
    """Rule out the groups that have too few failures for a compound model."""
    if model.suggest is not None:
        diagnostics.mark(
            among[(sample.distinct_failures < likelihood.box.free.sum(axis=1))[among]],
            Status.not_identifiable,
            "Too few failures: this model needs as many, at different ages, as it has free "
            f"parameters. {_HOLD_OR_SIMPLIFY}",
        )
    if model.threshold == "onset" and not limits_onset:
        diagnostics.mark(
            among[sample.n_failures[among] < FAILURES_AFTER_ONSET],
            Status.not_identifiable,
            f"Too few failures: {FAILURES_AFTER_ONSET} must follow the onset. Use a simpler model.",
        )


@np.errstate(all="ignore")
def rule_out_falling(model: LifeModel, fit: Fit, sample: Lifetimes, times: Sequence[float]) -> Fit:
    """Check a user's formula at its best point, over the data's ages and those asked about."""
    last = np.maximum(sample.longest[fit.group], max(times, default=0.0))
    fit.diagnostics.mark(
        fit.group[falls(model, fit.values, last)],
        Status.failed,
        "At its best point, this cumulative hazard is negative or falls with age, which no life's "
        "can. Change the formula, or narrow its parameters' ranges.",
    )
    return fit.still_usable()


@np.errstate(all="ignore")
def modes_by_group(sample: Lifetimes, diagnostics: Diagnostics) -> dict[tuple[int, ...], Ints]:
    """Return each set of failure modes, with the groups that have just those.

    The groups in which no mode is known stand under the empty set.
    """
    assert sample.mode is not None
    known = sample.mode >= 0
    modes_of: list[list[int]] = [[] for _ in range(sample.n_groups)]
    for group, mode in np.unique(np.c_[sample.group[known], sample.mode[known]], axis=0).tolist():
        modes_of[group].append(mode)
    groups_of: dict[tuple[int, ...], list[int]] = {}
    for group, modes in enumerate(modes_of):
        if len(modes) > MOST_MODES:
            problem = f"There are over {MOST_MODES} failure modes. Merge the rare ones."
            diagnostics.mark(group, Status.failed, problem)
        elif diagnostics.usable[group]:
            groups_of.setdefault(tuple(modes), []).append(group)
    return {modes: np.array(groups) for modes, groups in groups_of.items()}


@np.errstate(all="ignore")
def fit_known_modes(
    modes: Sequence[int],
    sample: Lifetimes,
    limits: Limits,
    effort: Effort,
    diagnostics: Diagnostics,
    among: Ints,
) -> Fit:
    """Fit a Weibull to each of these failure modes, in the groups that have just those."""
    likelihood = known_modes_likelihood(modes, sample, limits, effort)
    last_seen_working = last_working(sample)
    for place, mode in enumerate(modes):
        of_mode, name = sample.having_mode(mode), listed([sample.mode_names[mode]])
        none_outlived = first_failed(of_mode) >= last_seen_working
        shape_is_free = likelihood.box.free[:, 2 * place]
        diagnostics.mark(
            among[(none_outlived & shape_is_free)[among]],
            Status.not_identifiable,
            f"The data do not determine shape[{name}]: no unit "
            "outlived that mode's failures. Hold it with `fixed`.",
        )
        is_rare = shape_is_free & diagnostics.usable & (of_mode.n_failures < FEWEST_OF_A_MODE)
        caution = Diagnostic.of(
            Code.few_failures,
            f"The mode {name} has under {FEWEST_OF_A_MODE} failures, too few for a shape, so all "
            f"figures at late ages may be far out. Hold shape[{name}] with `fixed`.",
        )
        diagnostics.add(among[is_rare[among]], caution.with_severity("warning"))
    return _with_spikes_noted(maximise(likelihood, diagnostics, effort, among), sample)


def starting_values(sample: Lifetimes, effort: Effort) -> Callable[[int], StartingValues]:
    """Return what gives a group's starting values. It fits each simpler model once at most."""

    @lru_cache(maxsize=1)
    def of_group(group: int) -> StartingValues:
        lives = sample.only(group)
        estimates: dict[tuple[str, int], list[float] | None] = {}

        def best_of(model: LifeModel) -> list[float] | None:
            key = model.name, len(model.parameters)
            if key not in estimates:
                fit = fit_life(model, lives, {}, Effort(effort.seed), Diagnostics.fresh(1))
                estimates[key] = np.concatenate(fit.values).tolist() or None
            return estimates[key]

        return StartingValues(lives, best_of)

    return of_group


def _with_spikes_noted(fit: Fit, sample: Lifetimes) -> Fit:
    box = fit.likelihood.box.take(fit.group)
    at_upper_limit = box.free & (fit.point >= box.upper)
    if at_upper_limit.any():
        parameters = fit.likelihood.parameters
        fit.diagnostics.note(
            fit.group[has_spike(parameters, fit.values, at_upper_limit, sample, fit.group)],
            Code.degenerate,
            "A component has shrunk to a spike on failures at nearly one age, and only the limit "
            "on its shape stops it. This is no maximum, so the model gets no rank. If those "
            "failures were found at an inspection, give them as intervals.",
        )
    return fit


def _rule_out_collapse(sample: Lifetimes, among: Ints, diagnostics: Diagnostics) -> None:
    """Decide from the data's pattern what a search could only suspect."""
    working, failed = last_working(sample)[among], first_failed(sample)[among]
    touches = working == failed
    collapses = (working < failed) | (touches & (sample.failures.sizes[among] > 0))
    # With one shared inspection age and no exact failure, there may be a ridge or a true maximum.
    for row in np.flatnonzero(touches & ~collapses & (sample.entries.sizes[among] == 0)):
        collapses[row] = _distinct_probabilities(sample, int(among[row])) > 1
    diagnostics.mark(
        among[collapses],
        Status.no_finite_maximum,
        "All the failures could share one age that no unit outlived, so the likelihood rises "
        "without end as the spread shrinks. Hold the shape or sigma with `fixed`, or use the "
        "exponential model.",
    )


def _rule_out_few_inspections(
    sample: Lifetimes, among: Ints, n_free: Ints, diagnostics: Diagnostics
) -> None:
    only_inspected = diagnostics.usable[among] & (sample.failures.sizes[among] == 0)
    for group in among[only_inspected].tolist():
        if _distinct_probabilities(sample, group) < n_free[group]:
            diagnostics.mark(
                group,
                Status.not_identifiable,
                f"The units were inspected at too few ages to separate {n_free[group]} "
                f"parameters. {_HOLD_OR_SIMPLIFY}",
            )


def _distinct_probabilities(sample: Lifetimes, group: int) -> int:
    """Count the steps between the recorded ages. With no exact failure, nothing else is seen."""
    survivors = sample.survivors.only(group)
    intervals = sample.intervals.only(group)
    entries = sample.entries.only(group)
    ages = np.unique(np.concatenate([survivors.time, *intervals.columns, entries.time]))
    watched_from_new = survivors.counts[0] + intervals.counts[0] > entries.counts[0]
    return int(np.count_nonzero(ages) - 1 + watched_from_new)
