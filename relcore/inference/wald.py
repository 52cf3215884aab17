"""Standard errors by the delta method (Cabarbaye, Tanguy and Bosse, eq. 7), and Wald bounds."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from relcore.inference.fit import Fit
from relcore.inference.links import Link
from relcore.inference.quantities import Estimate, Level, Quantity
from relcore.samples.arrays import Array


@np.errstate(all="ignore")
def wald(fit: Fit, quantities: Sequence[Quantity], level: Level) -> list[Estimate]:
    values = fit.values
    nearby, spans = _neighbours(fit)
    estimates = []
    for quantity in quantities:
        above, below = quantity.linked(nearby).reshape(2, *spans.shape)
        gradient = np.where(spans > 0, (above - below) / spans, 0.0)
        error = np.sqrt((gradient * (fit.covariance.T * gradient).sum(axis=1)).sum(axis=0))
        error[error == 0] = np.nan  # Nothing that was estimated moves this quantity.
        linked = quantity.linked(values)
        lower, upper = wald_bounds(linked, error, quantity.link, level)
        std_error = error * quantity.link.slope(linked)
        value = quantity.value(values)
        estimate = Estimate(quantity.name, fit.group, value, std_error, lower, upper, None, "wald", quantity.absent)
        estimates.append(estimate.at_level(level))
    return estimates


def wald_bounds(linked: Array, error: Array, link: Link, level: Level) -> tuple[Array, Array]:
    reach = -ndtri(level.tail) * error * (1 if link.rising else -1)
    return link.inverse(linked - reach), link.inverse(linked + reach)


def _neighbours(fit: Fit) -> tuple[list[Array], Array]:
    """The parameters a step up and a step down each working coordinate, and the distances between the pairs."""
    box, width = fit.likelihood.box, fit.point.shape[1]
    step = np.minimum(1e-5, 1e-2 * np.sqrt(np.einsum("bii->bi", fit.covariance)))
    moves = np.eye(width)[:, None, :] * step
    points = np.clip(fit.point + np.stack([moves, -moves]), box.lower[fit.group], box.upper[fit.group])
    spans = np.einsum("ibi->ib", points[0] - points[1])
    return fit.likelihood.values(points.reshape(-1, width), np.tile(fit.group, 2 * width)), spans
