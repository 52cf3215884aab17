"""Standard errors by the delta method (Cabarbaye, Tanguy and Bosse, eq. 7), and Wald bounds."""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from relcore.inference.fit import Fit
from relcore.inference.links import Link
from relcore.inference.quantities import Estimate, Level, Quantity
from relcore.samples.arrays import Array

# Gradients are central differences with this step, or this share of a standard error if less.
GRADIENT_STEP = 1e-5
STEP_PER_STANDARD_ERROR = 1e-2
# A matrix product rounds differently with the number of groups. So it serves only beyond this many
# parameters, which no model that is fitted to many groups at once has.
MOST_SUMMED_IN_TURN = 40


class DeltaMethod:
    """The delta method for any function of a fit's parameters.

    `values` holds the parameters at each group's estimate, then a small step up each working
    coordinate, then a small step down each. `group` holds the group of each of these points.
    Evaluate a function at `values`, and pass the result to `delta` or `gradient`.
    """

    def __init__(self, fit: Fit) -> None:
        box = fit.likelihood.box.take(fit.group)
        width = fit.point.shape[1]
        standard_errors = np.sqrt(np.einsum("bii->bi", fit.covariance))
        step = np.minimum(GRADIENT_STEP, STEP_PER_STANDARD_ERROR * standard_errors)
        moves = np.eye(width)[:, None, :] * step
        up = np.clip(fit.point + moves, box.lower, box.upper)
        down = np.clip(fit.point - moves, box.lower, box.upper)

        # In these two arrays the group is the last axis, as it is in every gradient.
        self.spans = np.einsum("ibi->ib", up - down)
        self.covariance = fit.covariance.T

        self.group = np.tile(fit.group, 2 * width + 1)
        self.values = fit.likelihood.values(np.concatenate([fit.point, *up, *down]), self.group)

    def gradient(self, evaluated: Array) -> tuple[Array, Array]:
        """Return some functions' values at the estimate, and their gradients there.

        The last axis of `evaluated` runs over the points of `values`. In the values it becomes the
        group, and in the gradients it becomes the coordinate and the group.
        """
        width, n_groups = self.spans.shape
        evaluated = evaluated.reshape(*evaluated.shape[:-1], 2 * width + 1, n_groups)
        at_estimate = evaluated[..., 0, :]
        up = evaluated[..., 1 : width + 1, :]
        down = evaluated[..., width + 1 :, :]
        return at_estimate, np.where(self.spans > 0, (up - down) / self.spans, 0.0)

    def between(self, one: Array, other: Array) -> Array:
        """Return the covariance between two functions, given their gradients."""
        if len(self.spans) > MOST_SUMMED_IN_TURN:
            weighted = np.einsum("...ib,ijb->...jb", one, self.covariance, optimize=True)
            return np.einsum("...jb,...jb->...b", weighted, other, optimize=True)
        covariance = np.zeros(1)
        for i, j in itertools.product(range(len(self.spans)), repeat=2):
            covariance = covariance + one[..., i, :] * self.covariance[i, j] * other[..., j, :]
        return covariance

    def delta(self, evaluated: Sequence[Array]) -> tuple[Array, Array]:
        """Return some functions' values and standard errors, by function and group.

        An error is NaN if no parameter that was estimated moves the function.
        """
        value, gradient = self.gradient(np.array(evaluated))
        error = np.sqrt(self.between(gradient, gradient))
        return value, np.where(error > 0, error, np.nan)


@np.errstate(all="ignore")
def wald(fit: Fit, quantities: Sequence[Quantity], level: Level) -> list[Estimate]:
    """Return each quantity's estimate, with its standard error and its Wald bounds."""
    parameters = fit.values
    delta_method = DeltaMethod(fit)
    linked, linked_error = delta_method.delta(
        [quantity.linked(delta_method.values) for quantity in quantities]
    )

    # There may be thousands of quantities, so those that share a link are converted together.
    value, std_error, lower, upper = np.empty((4, *linked.shape))
    for link in {quantity.link for quantity in quantities}:
        rows = [row for row, quantity in enumerate(quantities) if quantity.link is link]
        value[rows] = link.inverse(linked[rows])
        std_error[rows] = linked_error[rows] * link.slope(linked[rows])
        lower[rows], upper[rows] = wald_bounds(linked[rows], linked_error[rows], link, level)

    return [
        Estimate(
            quantity.name,
            fit.group,
            value=quantity.exact(parameters) if quantity.exact else value[row],
            std_error=std_error[row],
            lower=lower[row] if level.has_lower else None,
            upper=upper[row] if level.has_upper else None,
            confidence=level.confidence,
            method="wald",
            absent=quantity.absent,
        )
        for row, quantity in enumerate(quantities)
    ]


def wald_bounds(linked: Array, error: Array, link: Link, level: Level) -> tuple[Array, Array]:
    """Return the lower and upper bounds, given an estimate and its error on the link's scale."""
    z = -ndtri(level.tail)
    margin = z * error * link.sign
    return link.inverse(linked - margin), link.inverse(linked + margin)


@np.errstate(all="ignore")
def parameter_covariance(fit: Fit) -> Array:
    """Return the covariances on the parameters' own scales, by parameter, parameter and group.

    They are NaN for a parameter that was not estimated.
    """
    delta_method = DeltaMethod(fit)
    _, gradients = delta_method.gradient(np.array(delta_method.values))
    covariance = delta_method.between(gradients[:, None], gradients[None])
    symmetric = (covariance + covariance.transpose(1, 0, 2)) / 2
    estimated = np.einsum("iib->ib", covariance) > 0
    return np.where(estimated[:, None] & estimated[None], symmetric, np.nan)
