"""First-passage probabilities of the gamma process, and of the Wiener process with linear drift.

Each function returns the probability of having passed the threshold and that of not having passed
it. The two are computed apart, so that neither loses its digits when it is small.
"""

import numpy as np
from scipy.special import gammainc, gammaincc, log_ndtr, ndtr

from relcore.inference.quadrature import Panels
from relcore.samples.arrays import Array

_GAUSS_ORDER = 40
_LOG_GAUSS_WEIGHTS = np.log(Panels(np.array([-1.0, 1.0]), _GAUSS_ORDER).weights[0])

# The integral over a Gaussian threshold is cut off at these numbers of standard deviations.
_THRESHOLD_REACH = 8
_PATH_REACH_BELOW = 8
_PATH_REACH_ABOVE = 9


def fixed_threshold(
    model: str, t: Array, distance: Array, gain: Array, dispersion: Array
) -> tuple[Array, Array]:
    """Return the probabilities that a path has, and has not, risen by `distance` within time `t`.

    For the gamma process, `gain` and `dispersion` are the shape and the scale of the increment over
    that time. For the Wiener process, they are the increment's mean and sigma.
    """
    if model == "gamma":
        # A gamma path never falls, so it has passed the threshold only if it is above it now.
        scaled_distance = distance / dispersion
        return gammaincc(gain, scaled_distance), gammainc(gain, scaled_distance)
    # This is the inverse Gaussian distribution, which also counts paths that passed and fell back.
    path_sd = dispersion * np.sqrt(t)
    fell_back = np.exp(2 * gain * distance / path_sd**2 + log_ndtr(-(distance + gain) / path_sd))
    above_now = ndtr((gain - distance) / path_sd)
    below_now = ndtr((distance - gain) / path_sd)
    return above_now + fell_back, np.maximum(below_now - fell_back, 0)


def gaussian_threshold(
    model: str, t: Array, distance: Array, gain: Array, dispersion: Array, threshold_sd: float
) -> tuple[Array, Array]:
    """Return the probabilities of `fixed_threshold`, averaged over a Gaussian distance.

    The unit is known to work at the start, so the distance is truncated at 0. Only those thresholds
    that the path may or may not have passed need quadrature.
    """
    # The new last axis runs over the nodes of the quadrature.
    t, distance, gain, dispersion = (
        array[..., None] for array in np.broadcast_arrays(t, distance, gain, dispersion)
    )
    if model == "gamma":
        path_mean = gain * dispersion
        # The added 2 covers the long upper tail of a gamma distribution with a small shape.
        path_sd = (np.sqrt(gain) + 2) * dispersion
    else:
        path_mean = gain
        path_sd = dispersion * np.sqrt(t)

    # The path has surely passed a threshold below `low`, and surely not one above `high`.
    nearest = np.maximum(distance - _THRESHOLD_REACH * threshold_sd, 0)
    farthest = np.maximum(distance, 0) + _THRESHOLD_REACH * threshold_sd
    # Stopping `low` short of the end keeps a panel for a path that is beyond nearly all thresholds.
    highest_low = farthest - threshold_sd / 8
    low = np.clip(path_mean - _PATH_REACH_BELOW * path_sd, nearest, highest_low)
    high = np.clip(np.maximum(path_mean, 0) + _PATH_REACH_ABOVE * path_sd, nearest, farthest)

    log_working_at_start = log_ndtr(distance / threshold_sd)
    above_low = np.exp(log_ndtr((distance - low) / threshold_sd) - log_working_at_start)
    above_high = np.exp(log_ndtr((distance - high) / threshold_sd) - log_working_at_start)

    thresholds = Panels(np.concatenate([low, high], axis=-1), _GAUSS_ORDER).nodes[..., 0, :]
    log_weights = _LOG_GAUSS_WEIGHTS - 0.5 * ((thresholds - distance) / threshold_sd) ** 2
    weights = np.exp(log_weights - log_weights.max(axis=-1, keepdims=True))
    # The weights are scaled to the exact probability of the panel, so its width is not needed.
    weights *= (above_low - above_high) / weights.sum(axis=-1, keepdims=True)

    passed, working = fixed_threshold(model, t, thresholds, gain, dispersion)
    surely_passed = 1 - above_low[..., 0]
    surely_working = np.where(high < farthest, above_high, 0.0)[..., 0]
    return (
        (weights * passed).sum(axis=-1) + surely_passed,
        (weights * working).sum(axis=-1) + surely_working,
    )
