"""Standard errors by the delta method (Cabarbaye, Tanguy and Bosse, eq. 7), and Wald bounds."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import ndtri

from relcore.inference.fit import Fit
from relcore.inference.links import Link
from relcore.inference.quantities import Estimate, Level, Quantity
from relcore.samples.arrays import Array


class Neighbourhood:
    """A fit's parameters, and those a small step up and down each working coordinate."""

    def __init__(self, fit: Fit) -> None:
        box, width = fit.likelihood.box.take(fit.group), fit.point.shape[1]
        step = np.minimum(1e-5, 1e-2 * np.sqrt(np.einsum("bii->bi", fit.covariance)))
        moves = np.eye(width)[:, None, :] * step
        up, down = (np.clip(fit.point + move, box.lower, box.upper) for move in (moves, -moves))
        self.spans = np.einsum("ibi->ib", up - down)
        self.covariance = fit.covariance.T
        self.group = np.tile(fit.group, 2 * width + 1)
        self.values = fit.likelihood.values(np.concatenate([fit.point, *up, *down]), self.group)

    def gradient(self, found: Array) -> tuple[Array, Array]:
        """From a function's value at each point to its value and gradient at the fit."""
        width, count = self.spans.shape
        found = found.reshape(2 * width + 1, count)
        return found[0], np.where(self.spans > 0, (found[1 : width + 1] - found[width + 1 :]) / self.spans, 0.0)

    def between(self, one: Array, other: Array) -> Array:
        """The covariance of two functions, from their gradients."""
        return (one * (self.covariance * other).sum(axis=1)).sum(axis=0)

    def delta(self, function: Callable[[Sequence[Array]], Array]) -> tuple[Array, Array]:
        """A function's value and standard error; the error is NaN if nothing that was estimated moves it."""
        value, gradient = self.gradient(function(self.values))
        error = np.sqrt(self.between(gradient, gradient))
        return value, np.where(error > 0, error, np.nan)


@np.errstate(all="ignore")
def wald(fit: Fit, quantities: Sequence[Quantity], level: Level) -> list[Estimate]:
    values, around = fit.values, Neighbourhood(fit)
    estimates = []
    for quantity in quantities:
        linked, error = around.delta(quantity.linked)
        lower, upper = wald_bounds(linked, error, quantity.link, level)
        value = quantity.exact(values) if quantity.exact else quantity.link.inverse(linked)
        std_error = error * quantity.link.slope(linked)
        estimate = Estimate(quantity.name, fit.group, value, std_error, lower, upper, None, "wald", quantity.absent)
        estimates.append(estimate.at_level(level))
    return estimates


def wald_bounds(linked: Array, error: Array, link: Link, level: Level) -> tuple[Array, Array]:
    reach = -ndtri(level.tail) * error * (1 if link.rising else -1)
    return link.inverse(linked - reach), link.inverse(linked + reach)


@np.errstate(all="ignore")
def parameter_covariance(fit: Fit) -> Array:
    """On the parameters' own scales, by parameter, parameter and group; NaN for one that was not estimated."""
    around = Neighbourhood(fit)
    gradients = [around.gradient(values)[1] for values in around.values]
    matrix = np.array([[around.between(one, other) for other in gradients] for one in gradients])
    estimated = np.einsum("iib->ib", matrix) > 0
    return np.where(estimated[:, None] & estimated[None], (matrix + matrix.transpose(1, 0, 2)) / 2, np.nan)
