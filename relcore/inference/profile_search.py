"""Follows the profile likelihood of any function g of the parameters out to a bound.

A bound is the farthest value of g among the points whose log-likelihood is within z²/2 of the best. Maximising the
likelihood less a penalty for g's distance from a target gives a point that lies exactly on g's profile, and the
penalty's pull there is the profile's slope. So Newton steps on the target find the bound, and no model has to be
rewritten with g as a parameter.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relcore.inference.differences import Derivatives, finite_differences
from relcore.inference.fit import Fit
from relcore.inference.newton import newton
from relcore.inference.parameters import Box
from relcore.inference.quantities import Quantity
from relcore.samples.arrays import Array, Ints, Mask

MOST_TARGETS = 40


@dataclass
class ProfileSearch:
    """One walk for each quantity, side and group. `g` is signed so that every walk goes up."""

    fit: Fit
    quantities: Sequence[Quantity]
    quantity: Ints
    sign: Array
    row: Ints
    plain: Mask
    """ProfileSearch on the quantity's own scale, since its link is infinite at the estimate."""
    z: float

    def g(self, point: Array, walk: Ints) -> Array:
        values = self.fit.likelihood.values(point, self.fit.group[self.row[walk]])
        found = np.empty(len(walk))
        kinds = 2 * self.quantity[walk] + self.plain[walk]
        for kind in np.unique(kinds).tolist():
            quantity, chosen = self.quantities[kind // 2], np.flatnonzero(kinds == kind)
            own = [value[chosen] for value in values]
            rising = 1 if quantity.link.rising else -1
            found[chosen] = quantity.value(own) if kind % 2 else rising * quantity.linked(own)
        return self.sign[walk] * found

    def root(self, point: Array, walk: Ints) -> Array:
        """The signed root of the likelihood ratio, which is z at a bound."""
        row = self.row[walk]
        fall = self.fit.log_likelihood[row] - self.fit.likelihood(point, self.fit.group[row])
        return np.sqrt(2 * np.maximum(np.where(np.isnan(fall), np.inf, fall), 0))

    def pulled(self, start: Array, walk: Ints, limits: Box, target: Array, width: Array) -> Array:
        """The best points under the penalty ((g − target)/width)²/2."""
        if not len(walk):
            return start
        likelihood, group = self.fit.likelihood, self.fit.group[self.row[walk]]

        def slopes(point: Array, each: Ints, box: Box, floor: Array, rough: bool) -> Derivatives:
            anywhere = np.full(len(each), -np.inf)
            g = finite_differences(
                lambda x, rows: self.g(x, walk[rows]), point, each, box, anywhere, True
            )
            miss, w = (g.value - target[each]) / width[each], width[each, None]
            own = likelihood.derivatives(point, group[each], box, floor + miss**2 / 2, rough)
            tilt = g.gradient / w
            bend = tilt[:, :, None] * tilt[:, None] + (miss[:, None] / w)[:, :, None] * g.hessian
            return Derivatives(
                own.value - miss**2 / 2, own.gradient - miss[:, None] * tilt, own.hessian - bend
            )

        return newton(slopes, start, np.arange(len(walk)), limits, True, 40).point

    def walk(self, start: Array, walk: Ints, limits: Box, stride: Array) -> tuple[Array, Array]:
        """Each walk's bound on g, infinite where the data leave it open, and its last point within the region."""
        inner, last = start.copy(), start.copy()
        reached, beyond = self.g(start, walk), np.full(len(walk), np.inf)
        inner_root, first_stride = self.root(start, walk), stride.copy()
        aim, pull, level = reached + stride, np.zeros(len(walk)), np.zeros(len(walk), int)
        bound = np.full(len(walk), np.nan)
        rows = np.flatnonzero(np.isfinite(aim))
        for _ in range(MOST_TARGETS):
            if not len(rows):
                break
            asked = aim[rows] - reached[rows]
            width = np.maximum(0.15 * asked, 0.01 * stride[rows])
            target = aim[rows] + pull[rows] * width**2
            point = self.pulled(last[rows], walk[rows], limits.take(rows), target, width)
            g, root = self.g(point, walk[rows]), self.root(point, walk[rows])
            slope, inside = np.maximum(target - g, 0) / width**2, root < self.z
            step = (self.z - root) * np.maximum(root, 1e-3) / slope
            # The profile may level out above the cut, or the quantity may be unable to go further.
            stalled = (g - reached[rows] < 0.02 * asked) | (
                np.abs(root - inner_root[rows]) < 1e-5 * self.z
            )
            level[rows] = np.where(inside & stalled & np.isinf(beyond[rows]), level[rows] + 1, 0)
            moved = rows[inside]
            inner[moved], inner_root[moved] = point[inside], root[inside]
            reached[moved] = np.maximum(g[inside], reached[moved])
            beyond[rows[~inside]] = np.fmin(g, np.where(np.isinf(root), aim[rows], np.inf))[~inside]
            last[rows] = np.where((np.abs(root - self.z) < 0.3)[:, None], point, inner[rows])
            gap = beyond[rows] - reached[rows]
            arrived = (np.abs(root - self.z) < 1e-4) & (np.abs(step) < 0.01 * stride[rows])
            cornered = gap < 1e-5 * first_stride[rows]
            is_open = level[rows] >= 3
            bound[rows] = np.select(
                [arrived, cornered, is_open], [g + step, reached[rows], np.inf], np.nan
            )
            stride[rows] = np.where(
                np.isinf(gap), np.maximum(stride[rows], asked), np.minimum(stride[rows], 100 * gap)
            )
            proposed = np.minimum(g + step, reached[rows] + 2 * stride[rows])
            usable = (proposed > reached[rows]) & (proposed < beyond[rows])
            aim[rows] = np.where(
                usable, proposed, reached[rows] + np.minimum(gap / 2, 2 * stride[rows])
            )
            pull[rows] = np.where(usable & (np.abs(root - self.z) < 0.5), slope, 0.0)
            rows = rows[~(arrived | cornered | is_open)]
        bound[rows] = np.where(np.isinf(beyond[rows]), np.inf, beyond[rows])
        group, own = self.fit.group[self.row[walk]], self._own_coordinate(walk)
        box = self.fit.likelihood.box.take(group)
        at_limit = (
            own
            & box.free
            & np.where(self.sign[walk, None] > 0, inner >= box.upper, inner <= box.lower)
        ).any(axis=1)
        at_wall = (own & self.fit.likelihood.at_wall(inner, group)).any(axis=1) & (
            self.sign[walk] > 0
        )
        bound[at_limit] = np.inf
        return np.where(np.isinf(bound) & at_wall, reached, bound), inner

    def _own_coordinate(self, walk: Ints) -> Mask:
        """For the walks of a parameter: which coordinate is its own."""
        names = np.array([str(quantity.name) for quantity in self.quantities])[self.quantity[walk]]
        return names[:, None] == np.array(
            [parameter.key for parameter in self.fit.likelihood.parameters]
        )
