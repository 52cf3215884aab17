"""Bootstrap bounds: bias-corrected percentiles (Efron, 1981) of refits to reweighted data.

A resample gives each unit a random exponential weight, as the Bayesian bootstrap does (Rubin,
1981). The percentiles are widened for small samples, as in Hesterberg's expanded interval (2015).
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from relcore.inference.fit import Fit, progress
from relcore.inference.newton import newton
from relcore.inference.quantities import Level, Quantity
from relcore.samples.arrays import Array, Mask

MOST_RIVAL_STARTS = 2
MOST_REFIT_STEPS = 100


@np.errstate(all="ignore")
def bootstrap_bounds(
    fit: Fit, quantities: Sequence[Quantity], level: Level, resamples: int, seed: int
) -> Array:
    """Return the bounds by quantity, side (lower, then upper) and group.

    A bound is infinite where the data leave that side open, and NaN if the quantity never varies.
    """
    bounds = np.full((len(quantities), 2, len(fit.group)), np.nan)
    for row in range(len(fit.group)):
        progress.info("resampling group %d of %d", row + 1, len(fit.group))
        refits = _refit_resamples(fit, row, resamples, np.random.default_rng(seed))
        bounds[:, :, row] = _bounds_from_refits(fit, row, refits, quantities, level)
    return bounds


def _refit_resamples(fit: Fit, row: int, resamples: int, rng: np.random.Generator) -> Array:
    """Return each resample's best point, searching from the estimate and from its close rivals."""
    group = int(fit.group[row])
    starts = fit.point[[row]]
    if group in fit.search.rivals:
        starts = np.r_[starts, fit.search.rivals[group].point[:MOST_RIVAL_STARTS]]

    refits = []
    for batch, n_copies in fit.likelihood.resampled(group, resamples, rng):
        # There is a search for each pair of a start and a copy.
        copies = np.tile(np.arange(n_copies), len(starts))
        start = np.repeat(starts, n_copies, axis=0)
        box = fit.likelihood.box.take(np.full(len(copies), group))
        optima = newton(
            batch.derivatives, start, copies, box, rough=True, most_steps=MOST_REFIT_STEPS
        )
        best_start = optima.log_likelihood.reshape(-1, n_copies).argmax(axis=0)
        refits.append(optima.point[best_start * n_copies + np.arange(n_copies)])
    return np.concatenate(refits)


def _bounds_from_refits(
    fit: Fit, row: int, refits: Array, quantities: Sequence[Quantity], level: Level
) -> Array:
    """Return one group's bounds, by quantity and side."""
    likelihood = fit.likelihood
    group = int(fit.group[row])
    points = np.r_[fit.point[[row]], refits]
    values = likelihood.values(points, np.full(len(points), group))
    z = _expanded_quantile(likelihood.evidence[group], level)
    parameter_keys = [parameter.key for parameter in likelihood.parameters]
    too_many_diverged = _diverged(fit, row, refits).mean() > level.tail

    bounds = np.empty((len(quantities), 2))
    for index, quantity in enumerate(quantities):
        # On the link's scale, reliabilities that round to 1 still differ.
        linked = quantity.rising_linked(values)
        percentiles, tied = _bias_corrected_percentiles(linked[0], linked[1:], z)
        # Among refits that piled up on a limit, or diverged, a percentile shows only where the
        # optimiser stopped.
        piled_on_limit = tied & (str(quantity.name) in parameter_keys)
        is_open = piled_on_limit | too_many_diverged
        closed_bounds = quantity.from_rising_linked(percentiles)
        bounds[index] = np.where(is_open, [-np.inf, np.inf], closed_bounds)
    return bounds


def _diverged(fit: Fit, row: int, refits: Array) -> Mask:
    """Say which refits ended on the optimiser's horizon, and so have no finite estimate."""
    box = fit.likelihood.box.take(fit.group[[row]])
    admissible = fit.likelihood.admissible.take(fit.group[[row]])
    at_horizon = box.at_limit(refits) & box.free & admissible.strictly_contains(refits)
    return np.any(at_horizon, axis=1)


def _expanded_quantile(sample_size: float, level: Level) -> float:
    """Return the normal quantile, widened because resamples scatter less than new samples would."""
    n = max(sample_size, 2.0)
    return -stdtrit(n - 1, level.tail) * np.sqrt(n / (n - 1))


def _bias_corrected_percentiles(estimate: float, replicates: Array, z: float) -> tuple[Array, Mask]:
    """Return the lower and the upper bound, and whether several replicates are tied at each."""
    if np.isnan(estimate) or (replicates == estimate).all():
        return np.full(2, np.nan), np.zeros(2, bool)
    count = len(replicates)
    # A quantile or mean that does not exist in a resample is longer than any life.
    replicates = np.sort(np.where(np.isnan(replicates), np.inf, replicates))

    share_below = (np.mean(replicates < estimate) + np.mean(replicates <= estimate)) / 2
    bias = ndtri(np.clip(share_below, 1 / count, 1 - 1 / count))
    probabilities = ndtr(2 * bias + np.array([-z, z]))
    ranks = np.round(probabilities * (count + 1)).astype(int)
    bounds = replicates[np.clip(ranks - 1, 0, count - 1)]
    return bounds, np.count_nonzero(replicates == bounds[:, None], axis=1) > 1
