"""What a method hands back, before it is laid out as rows."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from relcore.charts.chart import Chart
from relcore.diagnostics import Code
from relcore.inference.fit import Fit
from relcore.inference.quantities import Estimate, Name
from relcore.inference.status import Diagnostics, Status
from relcore.samples.arrays import Array
from relcore.samples.lifetimes import Lifetimes
from relcore.samples.records import Groups

FEW_FAILURES = 30
GOODNESS = Name("goodness_of_fit")
BAD_FIT = 0.01


@dataclass(frozen=True)
class ModelResult:
    model: str
    estimates: Sequence[Estimate]
    diagnostics: Diagnostics | None
    """None for figures that stand in for another model's, and have no row in `fits`."""
    fits: Sequence[Fit] = ()
    """For a likelihood model. There are several where groups differ in their parameters."""


@dataclass(frozen=True)
class Findings:
    groups: Groups
    models: Sequence[ModelResult]
    n_units: Array | None = None
    n_failures: Array | None = None
    n_observations: Array | None = None
    """The sample size in BIC, where that is not the number of units."""
    charts: Callable[[int], Iterable[Chart]] | None = None
    """Gives one group's, if they are wanted."""


@dataclass(frozen=True)
class Ranking:
    """By group and model; NaN where there is no usable fit."""

    log_likelihood: Array
    n_free: Array

    @property
    def aic(self) -> Array:
        return 2 * self.n_free - 2 * self.log_likelihood

    @property
    def rank(self) -> Array:
        # Rounding makes a tie go to the model listed first, and not to the last digits of a search.
        order = np.argsort(self.aic.round(6), axis=1, kind="stable")
        return np.where(np.isnan(self.aic), np.nan, 1.0 + np.argsort(order, axis=1))


def ranking(models: Sequence[ModelResult], n_groups: int) -> Ranking:
    log_likelihood, n_free = np.full((2, n_groups, len(models)), np.nan)
    for column, model in enumerate(models):
        for fit in model.fits:
            # On a ridge the parameters are unknown, but the height is not.
            ridge = fit.diagnostics.status[fit.search.group] == Status.not_identifiable
            log_likelihood[fit.search.group[ridge], column] = fit.search.log_likelihood[ridge]
            log_likelihood[fit.group, column], n_free[fit.group, column] = (
                fit.log_likelihood,
                fit.n_free,
            )
    return Ranking(log_likelihood, n_free)


def ranked_fits(models: Sequence[ModelResult], n_groups: int, group: int) -> list[tuple[str, Fit]]:
    """One group's usable fits, best first, each with its model's name."""
    ranks = ranking(models, n_groups).rank[group]
    return [
        (models[place].model, fit.take(np.flatnonzero(fit.group == group)))
        for place in np.argsort(ranks).tolist()
        for fit in models[place].fits
        if group in fit.group
    ]


def note_failures_at_zero(diagnostics: Diagnostics, sample: Lifetimes) -> None:
    if sample.dead_on_arrival is not None:
        diagnostics.note(
            sample.has(sample.dead_on_arrival),
            Code.failures_at_zero,
            "Failures at time 0 count as failed before the data set's smallest positive time (for dates, one day).",
        )


def goodness(diagnostics: Diagnostics, p_value: float, complaint: str) -> Estimate:
    """For a single group."""
    if p_value < BAD_FIT:
        diagnostics.note(
            0,
            Code.bad_fit,
            f"{complaint} (goodness-of-fit p < {BAD_FIT}), so the figures and their bounds may mislead.",
        )
    return Estimate(GOODNESS, np.zeros(1, np.intp), np.array([p_value]))


def caution_if_few(
    diagnostics: Diagnostics,
    n_failures: Array,
    why: str = "the bounds are asymptotic, and may be too narrow",
) -> None:
    diagnostics.note(
        diagnostics.usable & np.less(n_failures, FEW_FAILURES),
        Code.few_failures,
        f"Fewer than {FEW_FAILURES} failures: {why}.",
    )
