"""Bias-corrected percentile bounds from refits of resampled data."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from relcore.inference.fit import Fit, progress
from relcore.inference.newton import newton
from relcore.inference.quantities import Level, Quantity
from relcore.samples.arrays import Array, Mask

MOST_RIVAL_STARTS = 2


@np.errstate(all="ignore")
def bootstrap_bounds(
    fit: Fit, quantities: Sequence[Quantity], level: Level, resamples: int, seed: int
) -> Array:
    """By quantity, side and group; infinite where the data leave a side open, NaN for what does not vary."""
    bounds = np.full((len(quantities), 2, len(fit.group)), np.nan)
    keys = [parameter.key for parameter in fit.likelihood.parameters]
    for row, group in enumerate(fit.group.tolist()):
        progress.info("resampling group %d of %d", row + 1, len(fit.group))
        point, ran_away = _refits(fit, row, resamples, np.random.default_rng(seed))
        values = fit.likelihood.values(
            np.r_[fit.point[[row]], point], np.full(resamples + 1, group)
        )
        for place, quantity in enumerate(quantities):
            # On the link's scale, reliabilities that round to 1 still differ.
            sign = 1 if quantity.link.rising else -1
            found = sign * quantity.linked(values)
            ends, piled = _corrected_percentiles(found[0], found[1:], _reach(fit, group, level))
            # A percentile among refits that piled up on a limit, or had no finite estimate, is only where they stopped.
            is_open = (piled & (str(quantity.name) in keys)) | (ran_away.mean() > level.tail)
            bounds[place, :, row] = np.where(
                is_open, [-np.inf, np.inf], quantity.link.inverse(sign * ends)
            )
    return bounds


def _refits(fit: Fit, row: int, resamples: int, rng: np.random.Generator) -> tuple[Array, Mask]:
    """Each resample's best point, climbing from the estimate and from its close rivals."""
    group = int(fit.group[row])
    rivals = fit.search.rivals.get(group)
    starts = np.r_[
        fit.point[[row]], fit.point[:0] if rivals is None else rivals.point[:MOST_RIVAL_STARTS]
    ]
    points = []
    for likelihood, size in fit.likelihood.resampled(group, resamples, rng):
        copies = np.tile(np.arange(size), len(starts))
        box = fit.likelihood.box.take(np.full(len(copies), group))
        summit = newton(
            likelihood.derivatives, np.repeat(starts, size, axis=0), copies, box, True, 100
        )
        points.append(
            summit.point[summit.height.reshape(-1, size).argmax(axis=0) * size + np.arange(size)]
        )
    point, box, real = np.concatenate(points), fit.likelihood.box, fit.likelihood.admissible
    at_edge = ((point <= box.lower[group]) | (point >= box.upper[group])) & box.free[group]
    return point, (at_edge & (point > real.lower[group]) & (point < real.upper[group])).any(axis=1)


def _reach(fit: Fit, group: int, level: Level) -> float:
    """The normal quantile, widened as Student's t is: n items, resampled, scatter less than new ones would."""
    n = max(fit.likelihood.evidence[group], 2.0)
    return -stdtrit(n - 1, level.tail) * np.sqrt(n / (n - 1))


def _corrected_percentiles(estimate: float, found: Array, reach: float) -> tuple[Array, Mask]:
    """The two bounds, and whether each is shared by several refits."""
    if np.isnan(estimate) or (found == estimate).all():
        return np.full(2, np.nan), np.zeros(2, bool)
    # A quantile or mean that does not exist in a resample is longer than any life.
    found = np.sort(np.where(np.isnan(found), np.inf, found))
    below = (np.mean(found < estimate) + np.mean(found <= estimate)) / 2
    bias = ndtri(np.clip(below, 1 / len(found), 1 - 1 / len(found)))
    shares = ndtr(2 * bias + np.array([-reach, reach]))
    bounds = found[np.clip(np.round(shares * (len(found) + 1)).astype(int) - 1, 0, len(found) - 1)]
    return bounds, np.count_nonzero(found == bounds[:, None], axis=1) > 1
