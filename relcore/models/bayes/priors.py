"""The paper's two priors, and their assessment from an interval."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np
from scipy import optimize, special

from relcore.errors import InputError
from relcore.samples.arrays import Array


@dataclass(frozen=True)
class ScalePrior:
    """Fréchet's law: the scale is below x with probability exp(−(a/x)^b)."""

    a: float
    b: float
    NAME: ClassVar[str] = "scale"

    @classmethod
    def with_equal_ends(cls, low: float, high: float, b: float) -> "ScalePrior":
        width = math.log(high / low)
        return cls(low * np.exp(np.log((b + 1) * width / -np.expm1(-b * width)) / b), b)

    def log_density_of_log(self, u: Array) -> Array:
        z = self.b * (math.log(self.a) - u)
        return math.log(self.b) + z - np.exp(z)

    def density(self, x: Array) -> Array:
        return np.exp(self.log_density_of_log(np.log(x))) / x

    def cdf(self, x: Array) -> Array:
        return np.exp(-((self.a / x) ** self.b))

    def quantile(self, share: Array) -> Array:
        return self.a * (-np.log(share)) ** (-1 / self.b)

    def moments(self) -> tuple[float, float]:
        """The mean and the standard deviation; NaN where one does not exist."""
        first, second = (special.gammaln(1 - k / self.b) if self.b > k else np.nan for k in (1, 2))
        mean = self.a * np.exp(first)
        return mean, mean * np.sqrt(np.expm1(second - 2 * first))


@dataclass(frozen=True)
class ShapePrior:
    """The shape less 1 follows the Beta-prime law."""

    alpha: float
    beta: float
    NAME: ClassVar[str] = "shape"

    @classmethod
    def with_equal_ends(cls, low: float, high: float, beta: float) -> "ShapePrior":
        above_one, width = math.log((high - 1) / (low - 1)), math.log(high / low)
        return cls((above_one + beta * width) / (above_one - width), beta)

    def log_density_of_log(self, s: Array) -> Array:
        """Of s = ln(shape − 1)."""
        return (
            self.alpha * special.log_expit(s)
            + self.beta * special.log_expit(-s)
            - special.betaln(self.alpha, self.beta)
        )

    def density(self, x: Array) -> Array:
        return np.exp(self.log_density_of_log(np.log(x - 1))) / (x - 1)

    def cdf(self, x: Array) -> Array:
        return special.betaincc(self.beta, self.alpha, 1 / x)

    def quantile(self, share: Array) -> Array:
        return 1 / special.betainccinv(self.beta, self.alpha, share)

    def moments(self) -> tuple[float, float]:
        alpha, beta = self.alpha, self.beta
        sd = math.sqrt(alpha * (alpha + beta - 1) / (beta - 2)) / (beta - 1) if beta > 2 else np.nan
        return 1 + alpha / (beta - 1) if beta > 1 else np.nan, sd


def sensitivity_levels(confidence: float) -> dict[int, float]:
    """The paper's five levels, by step, where they are probabilities."""
    levels = {step: round(confidence + 0.05 * step, 12) for step in range(-2, 3)}
    return {step: level for step, level in levels.items() if 0 < level < 1}


@lru_cache(maxsize=64)
def assess_scale(low: float, high: float, confidence: float) -> ScalePrior:
    _check_order(low, high, 0.0, "a scale is positive, so the interval must start above 0.")
    return ScalePrior.with_equal_ends(
        low, high, _tail_index(ScalePrior.with_equal_ends, low, high, confidence)
    )


@lru_cache(maxsize=64)
def assess_shape(low: float, high: float, confidence: float) -> ShapePrior:
    too_low = "this prior is for ageing, with a shape above 1. Start the interval above 1, say at 1.05, or use life_fit."
    _check_order(low, high, 1.0, too_low)
    return ShapePrior.with_equal_ends(
        low, high, _tail_index(ShapePrior.with_equal_ends, low, high, confidence)
    )


def _check_order(low: float, high: float, least: float, too_low: str) -> None:
    if not low < high < math.inf:
        raise InputError(
            f"{low:g} is not below {high:g}. Give the interval as two numbers, the low end first."
        )
    if low <= least:
        raise InputError(too_low)


@np.errstate(all="ignore")
def _tail_index(
    family: Callable[[float, float, float], ScalePrior | ShapePrior],
    low: float,
    high: float,
    confidence: float,
) -> float:
    """A shortest interval has the same density at both ends, which leaves one parameter to give it its probability."""

    def mass(log_index: float) -> float:
        return float(np.diff(family(low, high, math.exp(log_index)).cdf(np.array([low, high])))[0])

    flattest, sharpest = math.log(0.05), math.log(1e5)
    if not mass(flattest) < confidence < mass(sharpest):
        raise InputError(
            f"no prior of this family has {low:g} to {high:g} as its shortest interval of probability {confidence:g}. "
            f"For this interval the probability can be {mass(flattest):.3g} to {mass(sharpest):.6g}; "
            f"or make the interval {'narrower' if confidence <= mass(flattest) else 'wider'}."
        )
    return math.exp(optimize.brentq(lambda x: mass(x) - confidence, flattest, sharpest, xtol=1e-14))
