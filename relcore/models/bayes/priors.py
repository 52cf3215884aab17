"""The paper's two priors, their assessment from an expert's interval, and a flat prior."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np
from scipy import optimize, special

from relcore.errors import InputError
from relcore.samples.arrays import Array

_SENSITIVITY_STEP = 0.05
# An assessed prior's tail index, which is its b or its beta, lies between these.
_FLATTEST_INDEX = 0.05
_SHARPEST_INDEX = 1e5


@dataclass(frozen=True)
class ScalePrior:
    """The scale has Fréchet's distribution: it is below x with probability exp(−(a/x)^b)."""

    a: float
    b: float
    NAME: ClassVar[str] = "scale"

    @classmethod
    def with_equal_ends(cls, low: float, high: float, b: float) -> "ScalePrior":
        """Return the prior with this b whose density is the same at `low` and at `high`."""
        width = math.log(high / low)
        log_a_over_low = np.log((b + 1) * width / -np.expm1(-b * width)) / b
        return cls(low * np.exp(log_a_over_low), b)

    def log_density_of_log(self, log_scale: Array) -> Array:
        """Return the log-density of ln(scale)."""
        z = self.b * (math.log(self.a) - log_scale)
        return math.log(self.b) + z - np.exp(z)

    def slopes_of_log(self, log_scale: Array) -> tuple[Array, Array]:
        """Return that log-density's first derivative, and its second with the sign changed."""
        power = np.exp(self.b * (math.log(self.a) - log_scale))
        return self.b * (power - 1), self.b**2 * power

    def in_units_of(self, unit: float) -> "ScalePrior":
        """Return the prior of the scale's ratio to this time."""
        return ScalePrior(self.a / unit, self.b)

    def density(self, x: Array) -> Array:
        return np.exp(self.log_density_of_log(np.log(x))) / x

    def cdf(self, x: Array) -> Array:
        return np.exp(-((self.a / x) ** self.b))

    def quantile(self, share: Array) -> Array:
        return self.a * (-np.log(share)) ** (-1 / self.b)

    def moments(self) -> tuple[float, float]:
        """Return the mean and the standard deviation, or NaN for one that does not exist."""
        log_first = special.gammaln(1 - 1 / self.b) if self.b > 1 else np.nan
        log_second = special.gammaln(1 - 2 / self.b) if self.b > 2 else np.nan
        mean = self.a * np.exp(log_first)
        return mean, mean * np.sqrt(np.expm1(log_second - 2 * log_first))


@dataclass(frozen=True)
class FlatScalePrior:
    """The density is 1/scale, which is flat in ln(scale) and has no finite integral.

    This is Jeffreys's prior for a scale, and the limit of `ScalePrior` as b falls to 0.
    """

    b: ClassVar[float] = 0.0

    def log_density_of_log(self, log_scale: Array) -> Array:
        """Return the log-density of ln(scale), up to a constant."""
        return np.zeros_like(log_scale)

    def slopes_of_log(self, log_scale: Array) -> tuple[Array, Array]:
        """Return that log-density's first two derivatives."""
        return np.zeros_like(log_scale), np.zeros_like(log_scale)

    def in_units_of(self, unit: float) -> "FlatScalePrior":
        """Return this prior, which is the same in every unit of time."""
        return self


AnyScalePrior = ScalePrior | FlatScalePrior


@dataclass(frozen=True)
class ShapePrior:
    """The shape less 1 has the beta-prime distribution."""

    alpha: float
    beta: float
    NAME: ClassVar[str] = "shape"

    @classmethod
    def with_equal_ends(cls, low: float, high: float, beta: float) -> "ShapePrior":
        """Return the prior with this beta whose density is the same at `low` and at `high`."""
        width = math.log(high / low)
        width_above_one = math.log((high - 1) / (low - 1))
        alpha = (width_above_one + beta * width) / (width_above_one - width)
        return cls(alpha, beta)

    def log_density_of_log(self, log_excess: Array) -> Array:
        """Return the log-density of ln(shape − 1)."""
        return (
            self.alpha * special.log_expit(log_excess)
            + self.beta * special.log_expit(-log_excess)
            - special.betaln(self.alpha, self.beta)
        )

    def density(self, x: Array) -> Array:
        return np.exp(self.log_density_of_log(np.log(x - 1))) / (x - 1)

    def cdf(self, x: Array) -> Array:
        return special.betaincc(self.beta, self.alpha, 1 / x)

    def quantile(self, share: Array) -> Array:
        return 1 / special.betainccinv(self.beta, self.alpha, share)

    def moments(self) -> tuple[float, float]:
        """Return the mean and the standard deviation, or NaN for one that does not exist."""
        alpha, beta = self.alpha, self.beta
        mean = 1 + alpha / (beta - 1) if beta > 1 else np.nan
        sd = math.sqrt(alpha * (alpha + beta - 1) / (beta - 2)) / (beta - 1) if beta > 2 else np.nan
        return mean, sd


def informative(scale: AnyScalePrior, shape: ShapePrior) -> list[ScalePrior | ShapePrior]:
    """Return those of the two priors that are distributions, and so have figures of their own."""
    return [scale, shape] if isinstance(scale, ScalePrior) else [shape]


def sensitivity_levels(confidence: float) -> dict[int, float]:
    """Return those of the paper's five levels that are probabilities, by step from −2 to 2."""
    levels = {step: round(confidence + _SENSITIVITY_STEP * step, 12) for step in range(-2, 3)}
    return {step: level for step, level in levels.items() if 0 < level < 1}


@lru_cache(maxsize=64)
def assess_scale(low: float, high: float, confidence: float) -> ScalePrior:
    """Return the scale's prior whose shortest interval of this probability is the one given."""
    _check_order(low, high)
    if low <= 0:
        raise InputError("a scale is positive, so the interval must start above 0.")
    b = _tail_index(ScalePrior.with_equal_ends, low, high, confidence)
    return ScalePrior.with_equal_ends(low, high, b)


@lru_cache(maxsize=64)
def assess_shape(low: float, high: float, confidence: float) -> ShapePrior:
    """Return the shape's prior whose shortest interval of this probability is the one given."""
    _check_order(low, high)
    if low <= 1:
        raise InputError(
            "this prior is for ageing, with a shape above 1. "
            "Start the interval above 1, say at 1.05, or use life_fit."
        )
    beta = _tail_index(ShapePrior.with_equal_ends, low, high, confidence)
    return ShapePrior.with_equal_ends(low, high, beta)


def _check_order(low: float, high: float) -> None:
    if not low < high < math.inf:
        raise InputError(
            f"{low:g} is not below {high:g}. Give the interval as two numbers, the low end first."
        )


@np.errstate(all="ignore")
def _tail_index(
    with_equal_ends: Callable[[float, float, float], ScalePrior | ShapePrior],
    low: float,
    high: float,
    confidence: float,
) -> float:
    """Return the tail index at which the prior gives the interval this probability.

    A shortest interval has the same density at both ends, which settles the other parameter.
    """

    def probability(log_index: float) -> float:
        prior = with_equal_ends(low, high, math.exp(log_index))
        below_low, below_high = prior.cdf(np.array([low, high]))
        return float(below_high - below_low)

    flattest, sharpest = math.log(_FLATTEST_INDEX), math.log(_SHARPEST_INDEX)
    least, most = probability(flattest), probability(sharpest)
    if not least < confidence < most:
        cure = "narrower" if confidence <= least else "wider"
        raise InputError(
            f"no prior of this family has {low:g} to {high:g} as its shortest interval of "
            f"probability {confidence:g}. For this interval the probability can be {least:.3g} to "
            f"{most:.6g}; or make the interval {cure}."
        )
    root = optimize.brentq(lambda x: probability(x) - confidence, flattest, sharpest, xtol=1e-14)
    return math.exp(root)
