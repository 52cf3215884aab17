"""Fits a life model to every group, once the groups that can have no estimate are set aside."""

from collections.abc import Mapping

import numpy as np

from relcore.inference.fit import Fit, maximise
from relcore.inference.status import Outcome, Status
from relcore.life.likelihood import LifeLikelihood
from relcore.life.location_scale import LocationScale
from relcore.life.location_scale_likelihood import LocationScaleLikelihood
from relcore.life.model import LifeModel
from relcore.samples.lifetimes import Lifetimes


@np.errstate(all="ignore")
def fit_life(model: LifeModel, sample: Lifetimes, fixed: Mapping[str, float] | None = None) -> Fit:
    held = {p.key: fixed[p.key] for p in model.parameters if fixed and p.key in fixed}
    outcome = screen(sample)
    _rule_out_degenerate(sample, len(model.parameters) - len(held), outcome)
    if isinstance(model, LocationScale):
        return maximise(LocationScaleLikelihood(model, sample, held), outcome)
    return maximise(LifeLikelihood(model, sample, held), outcome)


def screen(sample: Lifetimes) -> Outcome:
    """Rules out the groups to which no model can be fitted."""
    outcome = Outcome.fresh(sample.n_groups)
    outcome.mark(sample.n_failures == 0, Status.no_failures, "Nothing failed, so this model has no estimate.")
    outcome.mark(np.isinf(sample.longest), Status.failed, "Every time in the data set is 0.")
    return outcome


def _rule_out_degenerate(sample: Lifetimes, n_free: int, outcome: Outcome) -> None:
    """Decides from the data's pattern what a search could only suspect."""
    if n_free < 2:
        return
    failures, survivors, intervals = sample.failures, sample.survivors, sample.intervals
    last_working = np.max([part.reduce(np.maximum, part.time, 0.0) for part in (failures, survivors, intervals)], 0)
    first_failed = np.min([part.reduce(np.minimum, part.columns[-1], np.inf) for part in (failures, intervals)], 0)
    for group in np.flatnonzero(outcome.usable & (failures.sizes == 0) & (last_working >= first_failed)).tolist():
        if _distinct_probabilities(sample, group) < n_free:
            outcome.mark(
                group,
                Status.not_identifiable,
                f"The units were inspected at too few ages to separate {n_free} parameters. Hold one with `fixed`.",
            )
    # With late entry and no exact failure, a spread of lives can explain a shared inspection age better.
    touching = (last_working == first_failed) & ((failures.sizes > 0) | (sample.entries.sizes == 0))
    outcome.mark(
        (last_working < first_failed) | touching,
        Status.no_finite_maximum,
        "All the failures could share one age that no unit outlived, so the likelihood rises without end as the "
        "spread shrinks. Hold the shape or sigma with `fixed`, or use the exponential model.",
    )


def _distinct_probabilities(sample: Lifetimes, group: int) -> int:
    """With no exact failure, the likelihood sees the model only through the steps between the recorded ages."""
    survivors, intervals, entries = (part.only(group) for part in (sample.survivors, sample.intervals, sample.entries))
    ages = np.unique(np.concatenate([survivors.time, *intervals.columns, entries.time]))
    watched_from_new = survivors.counts[0] + intervals.counts[0] > entries.counts[0]
    return int(np.count_nonzero(ages) - 1 + watched_from_new)
