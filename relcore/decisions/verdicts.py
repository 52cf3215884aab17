"""Whether a figure has been shown to keep a limit."""

from dataclasses import dataclass

import numpy as np

from relcore.inference.quantities import Estimate
from relcore.models.zero_failure.figures import is_upper_bound
from relcore.samples.arrays import Array, Mask

MET, NOT_MET, INCONCLUSIVE = "met", "not_met", "inconclusive"


@dataclass(frozen=True)
class Limit:
    """A value that a figure must reach, or must not pass."""

    value: float
    is_floor: bool

    def __str__(self) -> str:
        return f"{'at least' if self.is_floor else 'at most'} {self.value:.12g}"

    def judged(self, least: Array, most: Array) -> tuple[Mask, Mask]:
        """Say where even the worse bound keeps the limit, and where not even the better does."""
        if self.is_floor:
            return least >= self.value, most < self.value
        return most <= self.value, least > self.value


def ends(model: str, estimate: Estimate, is_known: Mask) -> tuple[Array, Array]:
    """Return the least and the most that a figure may be, with NaN where that is not known.

    `is_known` is true in the groups where the model has no parameter to estimate.
    """
    quantity = estimate.name.quantity
    size = len(estimate.group)
    value = _finite(estimate.value, size)
    lower = _finite(estimate.lower, size)
    upper = _finite(estimate.upper, size)
    std_error = _finite(estimate.std_error, size)
    confidence = _finite(estimate.confidence, size)
    is_known = is_known | ((quantity == "remaining_life") & (value == 0))
    has_bounds = np.not_equal(np.array(estimate.method, object), np.array(None))
    has_bounds = has_bounds | ~np.isnan(std_error)
    # A posterior's median has no bounds of its own, and yet is not exact.
    is_exact = np.isnan(confidence) & (quantity not in ("scale_median", "shape_median"))
    is_exact |= quantity == "spares"
    # A zero-failure figure bounds its quantity from one side.
    one_sided = np.where((confidence > 0) & (model != "mle"), value, np.nan)
    below, above = (np.nan, one_sided) if is_upper_bound(quantity) else (one_sided, np.nan)
    cases = [is_known, has_bounds, is_exact]
    least = np.select(cases, [value, lower, value], below)
    most = np.select(cases, [value, upper, value], above)
    return least, most


def _finite(numbers: Array | float | None, size: int) -> Array:
    given = np.broadcast_to(np.nan if numbers is None else numbers, size)
    return np.where(np.isfinite(given), given, np.nan)
