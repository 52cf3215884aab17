"""What the estimators share: each figure is a one-sided bound, at some confidence."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from relcore.inference.quantities import Estimate, Level, Name
from relcore.samples.arrays import Array, Ints

# After n trials with no failure, each rule puts the failure probability at its number over n.
RULES = {"rule_of_three": 3.0, "rule_of_two": 2.0, "rule_of_one": 1.0}
ESTIMATORS = (
    "mle",
    "fixed_confidence",
    "minmax_likelihood",
    "confidence_mode",
    "integrated_confidence",
    "bayes",
)
EXACT = "exact"
"""This is the classical estimate, with bounds on the sides asked for. It is given on request."""
QUANTITIES = (
    "failure_rate",
    "failure_probability",
    "reliability",
    "mean_life",
    "quantile",
    "hazard",
    "scale",
    "mu",
    "failure_rate_mode",
    "failure_rate_median",
    "failure_probability_median",
)

ByEstimator = dict[str, list[Estimate]]
"""These are the estimates, by the name of their estimator."""


@dataclass(frozen=True)
class Asked:
    """The ages at which reliability is wanted, and the shares whose B-lives are."""

    times: Sequence[float]
    shares: Sequence[float] = ()


@dataclass(frozen=True)
class Prior:
    """The prior is Gamma(a, b) for a rate, or Beta(a, b) for a probability."""

    a: float
    b: float


def figure(
    name: Name, group: Ints, value: Array, level: Array | float, absent: str | None = None
) -> Estimate:
    """Return an estimate, with the confidence `level` at which it is a one-sided bound."""
    return Estimate(name, group, value, confidence=level, absent=absent)


def is_upper_bound(quantity: str) -> bool:
    """Return whether more of this quantity is worse, so that its cautious bound is the upper."""
    return quantity.startswith(("failure_rate", "failure_probability", "hazard", "rate"))


def as_bound(estimate: Estimate, confidence: float) -> Estimate:
    """Return the estimate with its value repeated in the column of the bound that it is."""
    if is_upper_bound(estimate.name.quantity):
        return replace(estimate, upper=estimate.value, confidence=confidence, method="exact")
    return replace(estimate, lower=estimate.value, confidence=confidence, method="exact")


def between(best: Estimate, hopeful: Estimate, cautious: Estimate, level: Level) -> Estimate:
    """Return an estimate whose bounds are the values of two others. An endless life is open."""
    is_upper = is_upper_bound(best.name.quantity)
    lower, upper = (hopeful, cautious) if is_upper else (cautious, hopeful)
    bounded = replace(best, lower=lower.value, upper=np.nan_to_num(upper.value, nan=np.inf))
    return replace(bounded, method="exact").at_level(level)
