"""What a method hands back for some groups, before it is laid out as rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from relcore.diagnostics import Code
from relcore.inference.fit import Fit
from relcore.inference.quantities import Estimate, Name
from relcore.inference.rowwise import ONLY
from relcore.inference.status import Diagnostics, Status
from relcore.samples.arrays import Array
from relcore.samples.lifetimes import Lifetimes

FEW_FAILURES = 30
GOODNESS = Name("goodness_of_fit")
BAD_FIT = 0.01
# Rounding makes a tie go to the model listed first, and not to the last digits of a search.
AIC_DECIMALS = 6


@dataclass(frozen=True)
class ModelOutput:
    """One model's figures. Groups are numbered from 0, in the order in which they were given."""

    model: str
    estimates: Sequence[Estimate]
    diagnostics: Diagnostics | None
    """Figures that only accompany the other models have none, and no row in `fits`."""
    fits: Sequence[Fit] = ()
    """A likelihood model has several of these where groups differ in their parameters."""
    state: Mapping[int, Mapping[str, Any]] = field(default_factory=dict)
    """By group, this is the plain data that `restore` needs beyond the other rows."""


@dataclass(frozen=True)
class Output:
    """The models of some groups, with each group's counts."""

    models: Sequence[ModelOutput]
    n_units: Array | None = None
    n_failures: Array | None = None
    n_observations: Array | None = None
    """This is the sample size in BIC, where that is not the number of units."""
    overall: "Output | None" = None
    """A pooled method's figures for all groups together go under the empty `group_key`."""


@dataclass(frozen=True)
class Ranking:
    """The scores by group and model, with NaN where there is no usable fit."""

    log_likelihood: Array
    n_free: Array

    @property
    def aic(self) -> Array:
        return 2 * self.n_free - 2 * self.log_likelihood

    @property
    def rank(self) -> Array:
        order = np.argsort(self.aic.round(AIC_DECIMALS), axis=1, kind="stable")
        return np.where(np.isnan(self.aic), np.nan, 1.0 + np.argsort(order, axis=1))


def ranking(models: Sequence[ModelOutput], n_groups: int) -> Ranking:
    log_likelihood, n_free = np.full((2, n_groups, len(models)), np.nan)
    for column, model in enumerate(models):
        for fit in model.fits:
            # On a ridge the parameters are unknown, but the log-likelihood is not.
            searched = fit.search.group
            on_ridge = fit.diagnostics.status[searched] == Status.not_identifiable
            log_likelihood[searched[on_ridge], column] = fit.search.log_likelihood[on_ridge]
            log_likelihood[fit.group, column] = fit.log_likelihood
            n_free[fit.group, column] = fit.n_free
    return Ranking(log_likelihood, n_free)


def single(name: Name, value: float, absent: str | None = None) -> Estimate:
    """Return a figure of a single group, with no bounds."""
    return Estimate(name, ONLY, np.array([float(value)]), absent=absent)


def goodness(diagnostics: Diagnostics, p_value: float, complaint: str) -> Estimate:
    """Return a single group's test of fit, and note a rejection."""
    if p_value < BAD_FIT:
        diagnostics.note(
            0,
            Code.bad_fit,
            f"{complaint} (goodness-of-fit p < {BAD_FIT}), "
            "so the figures and their bounds may mislead.",
        )
    return single(GOODNESS, p_value)


def note_failures_at_zero(diagnostics: Diagnostics, sample: Lifetimes) -> None:
    if sample.dead_on_arrival is not None:
        diagnostics.note(
            sample.has(sample.dead_on_arrival),
            Code.failures_at_zero,
            "Failures at time 0 count as failed before the data set's smallest positive time "
            "(for dates, one day).",
        )


def caution_if_few(
    diagnostics: Diagnostics,
    n_failures: Array | float,
    why: str = "the bounds are asymptotic, and may be too narrow",
) -> None:
    diagnostics.note(
        diagnostics.usable & np.less(n_failures, FEW_FAILURES),
        Code.few_failures,
        f"Fewer than {FEW_FAILURES} failures: {why}.",
    )
