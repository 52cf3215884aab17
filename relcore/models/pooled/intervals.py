"""Integrating a group's factor out, where some of its lives ended within intervals.

A life that ended within an interval of cumulative hazard z·Δ has the probability 1 − exp(−z·Δ).
Were that simply z·Δ·exp(−z·Δ/2), the factor z would have a gamma posterior. What is left over is
sinh(z·Δ/2)/(z·Δ/2), and its mean under that gamma is found here by the trapezoid rule in ln z.
"""

from typing import NamedTuple

import numpy as np

from relcore.models.pooled.sums import by_group
from relcore.samples.arrays import Array
from relcore.samples.frequency import FrequencyTable

_SCORES = np.r_[-np.sinh(np.arange(3.4, 0, -0.2)), np.sinh(np.arange(0, 2.7, 0.2))] * 1.5
"""The nodes lie this many standard deviations from the mode, and reach far down the long tail."""
_WIDTHS = np.hypot(1.5, _SCORES)
_NEWTON_STEPS = 8
_SMALL = 1e-3


class Remainder(NamedTuple):
    """What the intervals change, by parameter point and group."""

    log_likelihood: Array
    mean: Array
    spread: Array
    """These two are the factor's posterior mean and relative variance."""


def remainder(intervals: FrequencyTable, within: Array, mean: Array, spread: Array) -> Remainder:
    """Correct the gamma posterior with this mean and relative variance, given each interval's Δ."""
    group = np.repeat(np.arange(len(intervals.sizes)), intervals.sizes)
    half = within / 2 * mean[:, group]
    shape = 1 / np.maximum(spread, 1e-14)

    # The log of the factor over its gamma mean is found where the whole posterior peaks.
    mode = np.zeros_like(mean)
    for _ in range(_NEWTON_STEPS):
        x = half * np.exp(mode[:, group])
        slope = np.where(x < _SMALL, x**2 / 3, x / np.tanh(x) - 1)
        second_derivative = np.where(
            x < _SMALL, 2 * x**2 / 3, slope + 1 - (x / np.sinh(x.clip(max=700))) ** 2
        )
        curvature = shape * np.exp(mode) - by_group(intervals, second_derivative)
        curvature = np.maximum(curvature, 1e-3 * shape)
        mode += ((by_group(intervals, slope) - shape * np.expm1(mode)) / curvature).clip(-1, 1)

    def log_gamma(log_ratio: Array) -> Array:
        return shape * (log_ratio - np.expm1(log_ratio))

    nodes = mode + _SCORES[:, None, None] / np.sqrt(curvature)
    left_over = [by_group(intervals, _log_sinhc(half * np.exp(node[:, group]))) for node in nodes]
    log_density = log_gamma(nodes) + left_over
    top = log_density.max(axis=0)
    weight = _WIDTHS[:, None, None] * np.exp(log_density - top)
    total = weight.sum(axis=0) / np.sqrt(curvature)
    # The same rule on the gamma alone gives its constant, and cancels most of the rule's error.
    plain = _WIDTHS[:, None, None] * np.exp(log_gamma(_SCORES[:, None, None] / np.sqrt(shape)))
    log_mean = top + np.log(total * np.sqrt(shape) / plain.sum(axis=0))

    weight /= weight.sum(axis=0)
    ratio = (weight * np.exp(nodes)).sum(axis=0)
    new_spread = (weight * (np.exp(nodes) / ratio - 1) ** 2).sum(axis=0) * (spread > 0)
    has_any = intervals.sizes > 0
    return Remainder(
        np.where(has_any, log_mean, 0.0),
        np.where(has_any, mean * ratio, mean),
        np.where(has_any, new_spread, spread),
    )


def _log_sinhc(x: Array) -> Array:
    """Return the log of sinh(x)/x."""
    return np.where(x < _SMALL, x**2 / 6, x + np.log(-np.expm1(-2 * x) / (2 * x)))
