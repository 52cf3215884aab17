"""Fits Cox's proportional hazards to one group's lives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relcore.errors import listed
from relcore.inference.fit import Effort, Fit, maximise
from relcore.inference.status import Diagnostics, Status
from relcore.models.regression.checks import failures_by_level
from relcore.models.regression.covariates import LEAST_LOADING, MOST_CELLS, Design, weighted_squares
from relcore.models.regression.partial_likelihood import PartialLikelihood
from relcore.models.regression.risk_sets import RiskSets, risk_sets
from relcore.models.regression.screening import name_runaway_coefficients, screen_covariates
from relcore.samples.arrays import Ints
from relcore.samples.lifetimes import Lifetimes

# A covariate is constant in the risk sets if they hold less than this share of its scatter.
_LEAST_SHARE = 1e-10


@dataclass(frozen=True)
class StratifiedLives:
    """One group's lives or episodes, each with its level of the design and its stratum."""

    sample: Lifetimes
    design: Design
    stratum: Ints
    stratum_names: Sequence[tuple[str, ...]] = ((),)

    @cached_property
    def sets(self) -> RiskSets:
        return risk_sets(self.sample, self.stratum)


def rule_out_intervals(sample: Lifetimes, what: str, diagnostics: Diagnostics) -> None:
    if sample.upper is not None and (sample.failed & (sample.upper > sample.time)).any():
        diagnostics.mark(
            0,
            Status.failed,
            f"{what} needs the order of the failures, but some are known only to lie in an "
            "interval. Use a life model, such as weibull.",
        )


@np.errstate(all="ignore")
def fit_cox(
    lives: StratifiedLives, fixed: Mapping[str, float], diagnostics: Diagnostics
) -> Fit | None:
    """Return the fit, or None if the data rule one out before any search."""
    design = lives.design
    rule_out_intervals(lives.sample, "Cox's model", diagnostics)
    screen_covariates(design, failures_by_level(lives.sample, design.n_levels), fixed, diagnostics)
    if diagnostics.usable[0] and len(lives.sets.ages) * len(design.parameters) > MOST_CELLS:
        problem = (
            f"The ages at failure times the coefficients are over the limit of {MOST_CELLS:,}."
        )
        diagnostics.mark(0, Status.failed, f"{problem} Round the ages, or use `strata`.")
    if not diagnostics.usable[0]:
        return None
    likelihood = PartialLikelihood(lives.sets, design, fixed)
    _rule_out_constant_in_risk_sets(likelihood, diagnostics)
    if not diagnostics.usable[0]:
        return None
    fit = maximise(likelihood, diagnostics, Effort())
    name_runaway_coefficients(fit)
    return fit


def _rule_out_constant_in_risk_sets(
    likelihood: PartialLikelihood, diagnostics: Diagnostics
) -> None:
    free = np.flatnonzero(likelihood.box.free[0])
    sums = likelihood.sums(np.zeros(len(likelihood.parameters)))
    size = np.sqrt(np.diag(weighted_squares(likelihood.x, sums.expected()))).clip(1e-150)
    information = sums.score_and_information()[1] / np.outer(size, size)
    eigenvalues, directions = np.linalg.eigh(information[np.ix_(free, free)])
    loadings = np.abs(directions[:, eigenvalues < _LEAST_SHARE]).max(axis=1, initial=0.0)
    if lost := [likelihood.parameters[place].key for place in free[loadings > LEAST_LOADING]]:
        diagnostics.mark(
            0,
            Status.not_identifiable,
            f"The data do not determine {listed(lost)}: the units at risk at one age, in one "
            "stratum, do not differ in it. Leave the covariate out, or use a life model.",
        )
