"""Standard errors by the delta method (Cabarbaye, Tanguy and Bosse, eq. 7), and Wald bounds."""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from relcore.inference.fit import Fit
from relcore.inference.links import Link
from relcore.inference.quantities import Estimate, Level, Quantity
from relcore.samples.arrays import Array


class DeltaMethod:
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
        """From functions' values at each point, along the last axis, to their values and gradients at the fit."""
        width, count = self.spans.shape
        found = found.reshape(*found.shape[:-1], 2 * width + 1, count)
        rise = found[..., 1 : width + 1, :] - found[..., width + 1 :, :]
        return found[..., 0, :], np.where(self.spans > 0, rise / self.spans, 0.0)

    def between(self, one: Array, other: Array) -> Array:
        """The covariance of two functions, from their gradients."""
        pairs = itertools.product(range(len(self.spans)), repeat=2)
        return sum(
            (one[..., i, :] * self.covariance[i, j] * other[..., j, :] for i, j in pairs),
            np.zeros(1),
        )

    def delta(self, found: Sequence[Array]) -> tuple[Array, Array]:
        """Functions' values and standard errors; an error is NaN if nothing that was estimated moves the function."""
        value, gradient = self.gradient(np.array(found))
        error = np.sqrt(self.between(gradient, gradient))
        return value, np.where(error > 0, error, np.nan)


@np.errstate(all="ignore")
def wald(fit: Fit, quantities: Sequence[Quantity], level: Level) -> list[Estimate]:
    values, around = fit.values, DeltaMethod(fit)
    linked, error = around.delta([quantity.linked(around.values) for quantity in quantities])
    figures = np.empty((4, *linked.shape))
    for link in {quantity.link for quantity in quantities}:
        own = [place for place, quantity in enumerate(quantities) if quantity.link is link]
        bounds = wald_bounds(linked[own], error[own], link, level)
        figures[:, own] = link.inverse(linked[own]), error[own] * link.slope(linked[own]), *bounds
    return [
        Estimate(
            quantity.name,
            fit.group,
            quantity.exact(values) if quantity.exact else value,
            std_error,
            None if level.sides == "upper" else lower,
            None if level.sides == "lower" else upper,
            level.confidence,
            "wald",
            quantity.absent,
        )
        for quantity, value, std_error, lower, upper in zip(quantities, *figures, strict=True)
    ]


def wald_bounds(linked: Array, error: Array, link: Link, level: Level) -> tuple[Array, Array]:
    reach = -ndtri(level.tail) * error * (1 if link.rising else -1)
    return link.inverse(linked - reach), link.inverse(linked + reach)


@np.errstate(all="ignore")
def parameter_covariance(fit: Fit) -> Array:
    """On the parameters' own scales, by parameter, parameter and group; NaN for one that was not estimated."""
    around = DeltaMethod(fit)
    gradients = around.gradient(np.array(around.values))[1]
    matrix = around.between(gradients[:, None], gradients[None])
    estimated = np.einsum("iib->ib", matrix) > 0
    return np.where(
        estimated[:, None] & estimated[None], (matrix + matrix.transpose(1, 0, 2)) / 2, np.nan
    )
