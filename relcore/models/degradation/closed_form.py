"""First-passage probabilities that need no integral equation.

They are exact for the gamma process, and for the Wiener process under a linear trend. Each
function returns the probability of having passed the threshold and that of not having passed it.
The two are computed apart, so that neither loses its digits when it is small.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtr

from relcore.inference.quadrature import Panels
from relcore.models.degradation.gamma import above_and_below
from relcore.samples.arrays import Array

_TRACE = 1e-12
_GAUSS_ORDER = 40
_LOG_GAUSS_WEIGHTS = np.log(Panels(np.array([-1.0, 1.0]), _GAUSS_ORDER).weights[0])

# The integral over a Gaussian threshold is cut off at these numbers of standard deviations.
_THRESHOLD_REACH = 8
_PATH_REACH_BELOW = 8
_PATH_REACH_ABOVE = 9


class Rise(NamedTuple):
    """The law of a path's rise over some time."""

    gain: Array
    """This is the gamma process's shape, or the Wiener process's mean."""
    dispersion: Array
    """This is the gamma's scale, or the Wiener process's standard deviation at a known drift."""
    spread: Array
    """This is the frailty variance, or the standard deviation that the drift's adds."""
    bend: Array
    """This is the trend's last slope over its mean slope, less 1."""
    coupling: Array
    """The mean rises by this for each unit by which the threshold is nearer than expected."""


def fixed_threshold(is_gamma: bool, distance: Array, rise: Rise) -> tuple[Array, Array]:
    """Return the probabilities that a path has, and has not, risen by `distance`."""
    if is_gamma:
        # A gamma path never falls, so it has passed the threshold only if it is above it now.
        return above_and_below(distance / rise.dispersion, rise.gain, rise.spread)
    # A path with no scatter of its own gets a trace of it, so that the formula has its limit.
    own_variance = np.maximum(rise.dispersion**2, (_TRACE * distance) ** 2)
    variance = own_variance + rise.spread**2
    shortfall = (distance - rise.gain) / np.sqrt(variance)
    # A path that is now y below the threshold has passed it with the chance exp(−decay·y).
    # For a trend that bends, this takes its tangent in the trend's place (Daniels, 1982).
    own_gain = rise.gain + (distance - rise.gain) * rise.spread**2 / variance
    intercept = distance + rise.bend * np.clip(own_gain, 0, distance)
    decay = 2 * intercept * np.sqrt(variance) / own_variance
    excess = decay - shortfall
    fell_back = np.where(
        excess > 0,
        np.exp(-(shortfall**2) / 2) * erfcx(excess / np.sqrt(2)) / 2,
        np.exp(decay * (decay / 2 - shortfall)) * ndtr(-excess),
    )
    return ndtr(-shortfall) + fell_back, np.maximum(ndtr(shortfall) - fell_back, 0)


def gaussian_threshold(
    is_gamma: bool, distance: Array, threshold_sd: Array, rise: Rise
) -> tuple[Array, Array]:
    """Return the probabilities of `fixed_threshold`, averaged over a Gaussian distance.

    The unit is known to work at the start, so the distance is truncated at 0. Only those thresholds
    that the path may or may not have passed need quadrature.
    """
    # The new last axis runs over the nodes of the quadrature.
    distance, threshold_sd, *columns = (
        array[..., None] for array in np.broadcast_arrays(distance, threshold_sd, *rise)
    )
    rise = Rise(*columns)
    lowest_path, highest_path = _reach(is_gamma, distance, rise)

    # The path has surely passed a threshold below `low`, and surely not one above `high`.
    nearest = np.maximum(distance - _THRESHOLD_REACH * threshold_sd, 0)
    farthest = np.maximum(distance, 0) + _THRESHOLD_REACH * threshold_sd
    # Stopping `low` short of the end keeps a panel for a path that is beyond nearly all thresholds.
    highest_low = farthest - threshold_sd / 8
    low = np.clip(lowest_path, nearest, highest_low)
    high = np.clip(highest_path, nearest, farthest)

    log_working_at_start = log_ndtr(distance / threshold_sd)
    above_low = np.exp(log_ndtr((distance - low) / threshold_sd) - log_working_at_start)
    above_high = np.exp(log_ndtr((distance - high) / threshold_sd) - log_working_at_start)

    thresholds = Panels(np.concatenate([low, high], axis=-1), _GAUSS_ORDER).nodes[..., 0, :]
    log_weights = _LOG_GAUSS_WEIGHTS - 0.5 * ((thresholds - distance) / threshold_sd) ** 2
    weights = np.exp(log_weights - log_weights.max(axis=-1, keepdims=True))
    # The weights are scaled to the exact probability of the panel, so its width is not needed.
    weights *= (above_low - above_high) / weights.sum(axis=-1, keepdims=True)

    gain = rise.gain + rise.coupling * (distance - thresholds)
    passed, working = fixed_threshold(is_gamma, thresholds, rise._replace(gain=gain))
    surely_passed = 1 - above_low[..., 0]
    surely_working = np.where(high < farthest, above_high, 0.0)[..., 0]
    return (
        (weights * passed).sum(axis=-1) + surely_passed,
        (weights * working).sum(axis=-1) + surely_working,
    )


def _reach(is_gamma: bool, distance: Array, rise: Rise) -> tuple[Array, Array]:
    """Return a distance that the path has surely covered, and one that it surely has not."""
    if is_gamma:
        mean = rise.gain * rise.dispersion
        # The added 2 covers the long upper tail of a gamma distribution with a small shape.
        sd = (np.sqrt(rise.gain) + 2) * rise.dispersion
        # No unit's factor lies farther from 1 than this.
        factor = np.exp(_PATH_REACH_BELOW * np.sqrt(rise.spread) + 30 * rise.spread)
    else:
        mean = (rise.gain + rise.coupling * distance) / (1 + rise.coupling)
        sd = np.hypot(rise.dispersion, rise.spread) / (1 + rise.coupling)
        factor = np.ones(1)
    lowest, highest = mean - _PATH_REACH_BELOW * sd, np.maximum(mean, 0) + _PATH_REACH_ABOVE * sd
    return lowest / factor, highest * factor
