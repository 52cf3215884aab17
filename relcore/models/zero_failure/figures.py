"""What the estimators share: each figure is a one-sided bound, at some confidence."""

from dataclasses import dataclass, replace

from relcore.inference.quantities import Estimate, Name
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
QUANTITIES = (
    "failure_rate",
    "failure_probability",
    "reliability",
    "mean_life",
    "hazard",
    "scale",
    "mu",
    "failure_rate_mode",
    "failure_rate_median",
    "failure_probability_median",
)

Figures = dict[str, list[Estimate]]
"""These are the estimates, by the name of their estimator."""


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
