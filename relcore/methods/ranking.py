"""Which of a group's models fit best, and which the data rule out."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtri

from relcore.diagnostics import REJECTIONS, Code
from relcore.fitted.rows import RIVAL_AIC
from relcore.inference.fit import Fit
from relcore.inference.status import Status
from relcore.methods.output import BAD_FIT, ModelOutput
from relcore.samples.arrays import Array, Ints, Mask

# Rounding makes a tie go to the model listed first, and not to the last digits of a search.
AIC_DECIMALS = 6
RULED_OUT_AIC = 7.0
"""A model that is no simpler than the best is ruled out only if it lies this far behind."""


@dataclass(frozen=True)
class Ranking:
    """The scores by group and model, with NaN where there is no usable fit."""

    log_likelihood: Array
    n_free: Array
    has_few_failures: Mask
    """This is true where several free parameters rest on fewer distinct failures."""
    is_degenerate: Mask
    is_rejected: Mask
    """This is true where a test, or a model with no estimate, speaks against the model."""

    @cached_property
    def aic(self) -> Array:
        return 2 * self.n_free - 2 * self.log_likelihood

    @cached_property
    def rank(self) -> Array:
        aic = np.where(self.has_few_failures | self.is_degenerate, np.nan, self.aic)
        order = np.argsort(aic.round(AIC_DECIMALS), axis=1, kind="stable")
        return np.where(np.isnan(aic), np.nan, 1.0 + np.argsort(order, axis=1))

    @cached_property
    def is_ruled_out(self) -> Mask:
        """Say which models are rejected, or lie too far behind the best."""

        def of_best(scores: Array) -> Array:
            return np.fmax.reduce(np.where(self.rank == 1, scores, np.nan), axis=1, keepdims=True)

        # A simpler model has narrower bounds, and so lends a verdict less than it takes.
        margin = np.where(self.n_free < of_best(self.n_free), RIVAL_AIC, RULED_OUT_AIC)
        return self.is_rejected | (self.aic > of_best(self.aic) + margin)


def ranking(models: Sequence[ModelOutput], n_groups: int) -> Ranking:
    log_likelihood, n_free, n_distinct = np.full((3, n_groups, len(models)), np.nan)
    is_degenerate, is_rejected = np.zeros((2, n_groups, len(models)), bool)
    for column, model in enumerate(models):
        is_degenerate[:, column] = model.has({Code.degenerate}, n_groups)
        is_rejected[:, column] = model.has(REJECTIONS, n_groups)
        for fit in model.fits:
            # On a ridge the parameters are unknown, but the log-likelihood is not.
            searched = fit.search.group
            on_ridge = fit.diagnostics.status[searched] == Status.not_identifiable
            log_likelihood[searched[on_ridge], column] = fit.search.log_likelihood[on_ridge]
            log_likelihood[fit.group, column] = fit.log_likelihood
            n_free[fit.group, column] = np.nan if fit.likelihood.is_partial else fit.n_free
            n_distinct[fit.group, column] = fit.likelihood.distinct_failures[fit.group]
    has_few_failures = (n_free > 1) & (n_distinct < n_free)
    return Ranking(log_likelihood, n_free, has_few_failures, is_degenerate, is_rejected)


def weigh_unranked(models: Sequence[ModelOutput], n_groups: int) -> None:
    """Say why a fit has no rank, and reject the models that one with no rank far outdoes."""
    scores = ranking(models, n_groups)
    for column, model in enumerate(models):
        if model.diagnostics:
            model.diagnostics.note(
                scores.has_few_failures[:, column],
                Code.few_failures,
                "This model has more free parameters than there are distinct failures, "
                "so it gets no rank.",
            )
        for fit in model.fits:
            group, supremum = _unranked_suprema(fit, scores.has_few_failures[:, column])
            if len(group):
                _reject_outdone(models, scores, model.model, group, supremum, fit.likelihood.n_free)


def _unranked_suprema(fit: Fit, has_few_failures: Mask) -> tuple[Ints, Array]:
    """Return the groups in which a model has no rank, and how high its likelihood gets there.

    A model with many optima can reach any likelihood on a spike, so it is no evidence.
    """
    likelihood, status = fit.likelihood, fit.diagnostics.status
    supremum = np.full(len(status), np.nan)
    if not (likelihood.many_optima or likelihood.is_partial):
        has_no_maximum = np.flatnonzero(status == Status.no_finite_maximum)
        supremum[fit.search.group] = fit.search.log_likelihood
        if len(has_no_maximum):
            supremum[has_no_maximum] = np.fmax(
                supremum[has_no_maximum], likelihood.supremum(has_no_maximum)
            )
        has_estimate = (status <= Status.boundary) & ~has_few_failures
        is_enough = likelihood.evidence >= likelihood.n_free
        supremum[has_estimate | ~is_enough | (status == Status.failed)] = np.nan
    group = np.flatnonzero(np.isfinite(supremum))
    return group, supremum[group]


def _reject_outdone(
    models: Sequence[ModelOutput],
    scores: Ranking,
    better: str,
    group: Ints,
    supremum: Array,
    n_free: int,
) -> None:
    for column, model in enumerate(models):
        if not model.diagnostics:
            continue
        degrees_of_freedom = np.maximum(n_free - scores.n_free[group, column], 1)
        ratio = 2 * (supremum - scores.log_likelihood[group, column])
        is_outdone = ratio > chdtri(degrees_of_freedom, BAD_FIT)
        model.diagnostics.note(
            group[is_outdone & ~model.diagnostics.has(REJECTIONS)[group]],
            Code.bad_fit,
            f"The data reject this model (p < {BAD_FIT}): {better} has no rank, but fits them far "
            "better. So the figures and their bounds may mislead.",
        )
