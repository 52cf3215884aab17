"""What the estimators have in common: each figure is a one-sided bound at the confidence that it amounts to."""

from dataclasses import dataclass, replace

from relcore.inference.quantities import Estimate, Name
from relcore.samples.arrays import Array, Ints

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
    *("failure_rate", "failure_probability", "reliability", "mean_life", "hazard", "scale", "mu"),
    *("failure_rate_mode", "failure_rate_median", "failure_probability_median"),
)

Figures = dict[str, list[Estimate]]
"""By estimator."""


@dataclass(frozen=True)
class Prior:
    """Gamma(a, b) for a rate, or Beta(a, b) for a probability."""

    a: float
    b: float


def figure(
    name: Name, group: Ints, value: Array, level: Array | float, absent: str | None = None
) -> Estimate:
    return Estimate(name, group, value, confidence=level, absent=absent)


def is_upper_bound(quantity: str) -> bool:
    return quantity.startswith(("failure_rate", "failure_probability", "hazard", "rate"))


def as_bound(estimate: Estimate, confidence: float) -> Estimate:
    """Repeats the figure in the column of the bound that it is."""
    side = estimate.value
    if is_upper_bound(estimate.name.quantity):
        return replace(estimate, upper=side, confidence=confidence, method="exact")
    return replace(estimate, lower=side, confidence=confidence, method="exact")
