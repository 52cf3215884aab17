"""Points on the profile likelihood of any function g of the parameters.

The profile of g is the highest log-likelihood that each value of g allows. Maximising the
log-likelihood less a quadratic penalty for g's distance from a target gives a point that lies
exactly on that profile, and the penalty's derivative there is the profile's slope (Nocedal and
Wright, 2006, chapter 17). So no model has to be rewritten with g as one of its parameters.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from relcore.inference.differences import (
    Derivatives,
    finite_differences,
    forward_differences,
    rough_differences,
)
from relcore.inference.fit import Fit
from relcore.inference.newton import newton
from relcore.inference.parameters import Box
from relcore.inference.quantities import Quantity
from relcore.samples.arrays import Array, Ints, Mask

MOST_NEWTON_STEPS = 40
COSTLY_STEP = 0.005


@dataclass(frozen=True)
class ProfileCurves:
    """The profiles of a fit, with a curve for each quantity, side and group.

    Each array has an element per curve. The methods take a batch, in which row i of `point`
    belongs to the curve numbered `curves[i]`.
    """

    fit: Fit
    quantities: Sequence[Quantity]
    quantity_index: Ints
    sign: Array
    """1 where the bound lies above the estimate, and -1 where it lies below."""
    fit_row: Ints
    on_own_scale: Mask
    """The curves that do without their quantity's link, because it is infinite at the estimate."""
    z: float
    """The likelihood root at a bound, which is a quantile of the normal distribution."""

    def group(self, curves: Ints) -> Ints:
        """Return the group of the data to which each curve belongs."""
        return self.fit.group[self.fit_row[curves]]

    def g(self, point: Array, curves: Ints) -> Array:
        """Return each curve's quantity on its link's scale, signed to rise towards the bound."""
        values = self.fit.likelihood.values(point, self.group(curves))
        quantity_index = self.quantity_index[curves]
        g = np.empty(len(curves))
        for on_own_scale in self._scales_in_use:
            on_this_scale = self.on_own_scale[curves] == on_own_scale
            for index in np.unique(quantity_index[on_this_scale]).tolist():
                quantity = self.quantities[index]
                function = quantity.value if on_own_scale else quantity.rising_linked
                rows = np.flatnonzero(on_this_scale & (quantity_index == index))
                g[rows] = function([value[rows] for value in values])
        return self.sign[curves] * g

    def is_costly(self, curves: Ints) -> Mask:
        costly = np.array([quantity.costly for quantity in self.quantities])
        return costly[self.quantity_index[curves]]

    def sketched(self) -> "ProfileCurves":
        """Return the same curves, with the cheaper form of each quantity that has one."""
        quantities = [replace(q, linked=q.sketch or q.linked) for q in self.quantities]
        return replace(self, quantities=quantities)

    def derivatives_of_g(self, point: Array, curves: Ints, with_hessian: bool) -> Derivatives:
        """Return rough derivatives. A costly g gets long steps, as it may be a little ragged.

        Its Hessian is left at 0 unless it is asked for.
        """
        count, width = point.shape
        box, is_costly = self.fit.likelihood.box.take(self.group(curves)), self.is_costly(curves)
        g = Derivatives(np.empty(count), np.empty((count, width)), np.zeros((count, width, width)))
        if len(rows := np.flatnonzero(~is_costly)):
            g.put(rows, rough_differences(self.g, point[rows], curves[rows], box.take(rows)))
        if len(rows := np.flatnonzero(is_costly)):
            differences = rough_differences if with_hessian else forward_differences
            g.put(rows, differences(self.g, point[rows], curves[rows], box.take(rows), COSTLY_STEP))
        return g

    def likelihood_root(self, point: Array, curves: Ints) -> Array:
        """Return the square root of the likelihood-ratio statistic.

        It is 0 at the estimate, z at a bound, and infinite where the data are impossible.
        """
        maximum = self.fit.log_likelihood[self.fit_row[curves]]
        drop = maximum - self.fit.likelihood(point, self.group(curves))
        drop = np.where(np.isnan(drop), np.inf, drop)
        return np.sqrt(2 * np.maximum(drop, 0))

    def penalised_maximum(
        self, start: Array, curves: Ints, limits: Box, target: Array, width: Array
    ) -> Array:
        """Return the points that maximise log-likelihood − ((g − target) / width)² / 2."""
        if not len(curves):
            return start
        group = self.group(curves)

        def g_of_rows(point: Array, rows: Ints) -> Array:
            return self.g(point, curves[rows])

        def penalised(point: Array, rows: Ints, box: Box, floor: Array, rough: bool) -> Derivatives:
            no_floor = np.full(len(rows), -np.inf)
            g = finite_differences(g_of_rows, point, rows, box, no_floor, rough=True)
            penalty = _quadratic_penalty(g, target[rows], width[rows])
            log_likelihood = self.fit.likelihood.derivatives(
                point, group[rows], box, floor + penalty.value, rough
            )
            return Derivatives(
                log_likelihood.value - penalty.value,
                log_likelihood.gradient - penalty.gradient,
                log_likelihood.hessian - penalty.hessian,
            )

        # Newton's method hands each row's "group" to the objective. Here that is the row's number.
        rows = np.arange(len(curves))
        optimum = newton(penalised, start, rows, limits, rough=True, most_steps=MOST_NEWTON_STEPS)
        return optimum.point

    def profiled_coordinate(self, curves: Ints) -> Mask:
        """Mark, for each curve whose quantity is a parameter, that parameter's coordinate."""
        names = np.array([str(quantity.name) for quantity in self.quantities])
        keys = np.array([parameter.key for parameter in self.fit.likelihood.parameters])
        return names[self.quantity_index[curves], None] == keys

    def at_own_limit(self, point: Array, curves: Ints) -> Mask:
        """Say which curves are of a parameter that has reached its limit on the curve's side."""
        box = self.fit.likelihood.box.take(self.group(curves))
        at_far_end = np.where(self.sign[curves, None] > 0, point >= box.upper, point <= box.lower)
        return (self.profiled_coordinate(curves) & box.free & at_far_end).sum(axis=1) > 0

    @cached_property
    def _scales_in_use(self) -> list[bool]:
        return np.unique(self.on_own_scale).tolist()


def _quadratic_penalty(g: Derivatives, target: Array, width: Array) -> Derivatives:
    """Return ((g − target) / width)² / 2 with its derivatives, by the chain rule."""
    residual = (g.value - target) / width
    residual_gradient = g.gradient / width[:, None]
    outer_product = residual_gradient[:, :, None] * residual_gradient[:, None]
    return Derivatives(
        residual**2 / 2,
        residual[:, None] * residual_gradient,
        outer_product + (residual / width)[:, None, None] * g.hessian,
    )
