"""Profile-likelihood bounds for any function g of the parameters.

A bound is the farthest value of g among the points whose log-likelihood is within z²/2 of the best. Maximising the
likelihood less a penalty for g's distance from a target gives a point that lies exactly on g's profile, and the
penalty's pull there is the profile's slope. So Newton steps on the target find the bound, and no model has to be
rewritten with g as a parameter.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from relcore.inference.differences import Slopes, finite_differences
from relcore.inference.fit import Fit
from relcore.inference.newton import newton
from relcore.inference.parameters import Box
from relcore.inference.quantities import Level, Quantity
from relcore.inference.wald import Neighbourhood
from relcore.samples.arrays import Array, Ints, Mask

MOST_TARGETS = 60
MOST_RESTARTS = 4


@dataclass
class _Walks:
    """One walk for each quantity, side and group. `g` is signed so that every walk goes up."""

    fit: Fit
    quantities: Sequence[Quantity]
    quantity: Ints
    sign: Array
    row: Ints
    plain: Mask
    """Walks on the quantity's own scale, since its link is infinite at the estimate."""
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

    def pulled(self, start: Array, walk: Ints, target: Array, width: Array) -> Array:
        """The best points under the penalty ((g − target)/width)²/2."""
        likelihood, group = self.fit.likelihood, self.fit.group[self.row[walk]]

        def slopes(point: Array, each: Ints, box: Box, floor: Array, rough: bool) -> Slopes:
            anywhere = np.full(len(each), -np.inf)
            g = finite_differences(lambda x, rows: self.g(x, walk[rows]), point, each, box, anywhere, True)
            miss, w = (g.value - target[each]) / width[each], width[each, None]
            own = likelihood.slopes(point, group[each], box, floor + miss**2 / 2, rough)
            tilt = g.gradient / w
            bend = tilt[:, :, None] * tilt[:, None] + (miss[:, None] / w)[:, :, None] * g.hessian
            return Slopes(own.value - miss**2 / 2, own.gradient - miss[:, None] * tilt, own.hessian - bend)

        return newton(slopes, start, np.arange(len(walk)), likelihood.box.take(group), True, 60).point

    def walk(self, start: Array, walk: Ints, stride: Array) -> tuple[Array, Array]:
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
            point = self.pulled(last[rows], walk[rows], target, width)
            g, root = self.g(point, walk[rows]), self.root(point, walk[rows])
            slope, inside = np.maximum(target - g, 0) / width**2, root < self.z
            step = (self.z - root) * np.maximum(root, 1e-3) / slope
            # The profile may level out above the cut, or the quantity may be unable to go further.
            stalled = (g - reached[rows] < 0.02 * asked) | (np.abs(root - inner_root[rows]) < 1e-5 * self.z)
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
            bound[rows] = np.select([arrived, cornered, is_open], [g + step, reached[rows], np.inf], np.nan)
            stride[rows] = np.where(np.isinf(gap), np.maximum(stride[rows], asked), np.minimum(stride[rows], 100 * gap))
            proposed = np.minimum(g + step, reached[rows] + 2 * stride[rows])
            usable = (proposed > reached[rows]) & (proposed < beyond[rows])
            aim[rows] = np.where(usable, proposed, reached[rows] + np.minimum(gap / 2, 2 * stride[rows]))
            pull[rows] = np.where(usable & (np.abs(root - self.z) < 0.5), slope, 0.0)
            rows = rows[~(arrived | cornered | is_open)]
        bound[rows] = np.where(np.isinf(beyond[rows]), np.inf, beyond[rows])
        walled = np.isinf(bound) & self.fit.likelihood.at_wall(inner, self.fit.group[self.row[walk]])
        return np.where(walled, reached, bound), inner


@np.errstate(all="ignore")
def profile_bounds(fit: Fit, quantities: Sequence[Quantity], level: Level) -> Array:
    """By quantity, side and group; infinite where the data leave a side open, NaN where none was sought."""
    z = float(-ndtri(level.tail))
    shape = (len(quantities), 2, len(fit.group))
    quantity, side, row = np.indices(shape).reshape(3, -1)
    around = Neighbourhood(fit)
    linked, error = np.array([around.delta(each.linked) for each in quantities]).transpose(1, 0, 2)
    plain = ~np.isfinite(linked[quantity, row])
    walks = _Walks(fit, quantities, quantity, (2.0 * side - 1) * (1 if z >= 0 else -1), row, plain, max(abs(z), 1e-3))
    wanted = np.flatnonzero(np.array([level.sides != "upper", level.sides != "lower"])[side])
    stride = walks.z * np.minimum(error[quantity, row], np.where(np.abs(linked) < 700, 3.0, np.inf)[quantity, row])
    bound, ends = np.full(len(row), np.nan), fit.point[row]
    stride = np.where(np.isfinite(stride), stride, _fallback_stride(walks))
    wanted = wanted[stride[wanted] > 0]
    bound[wanted], ends[wanted] = walks.walk(ends[wanted], wanted, stride[wanted])
    if fit.likelihood.many_optima:
        _restart_from_other_hills(walks, wanted, stride, bound, ends)
    bound = (walks.sign * bound).reshape(shape)
    for place, each in enumerate(quantities):
        own = each.link.inverse(bound[place] * (1 if each.link.rising else -1))
        bound[place] = np.where(plain.reshape(shape)[place] | np.isinf(bound[place]), bound[place], own)
    return bound


def _fallback_stride(walks: _Walks) -> Array:
    """For a quantity with no standard error, as on a bound: what a step along one coordinate can change it by."""
    fit, walk = walks.fit, np.arange(len(walks.row))
    point, box = fit.point[walks.row], fit.likelihood.box.take(fit.group[walks.row])
    here, width = walks.g(point, walk), point.shape[1]
    moves = [np.clip(point + move, box.lower, box.upper) for move in 0.2 * np.r_[np.eye(width), -np.eye(width)]]
    changes = np.abs(walks.g(np.concatenate(moves), np.tile(walk, 2 * width)).reshape(2 * width, -1) - here)
    return np.where(np.isfinite(changes), changes, 0.0).max(axis=0, initial=0.0)


def _restart_from_other_hills(walks: _Walks, wanted: Ints, stride: Array, bound: Array, ends: Array) -> None:
    """Any point of the confidence region that lies past a bound shows that its walk stayed on too low a hill."""
    fit = walks.fit
    for row, group in enumerate(fit.group.tolist()):
        own = wanted[walks.row[wanted] == row]
        climbs = fit.trail.ends.get(group)
        pool = ends[own] if climbs is None else climbs.point[climbs.height > fit.log_likelihood[row] - walks.z**2 / 2]
        for _ in range(MOST_RESTARTS if len(own) else 0):
            pool = np.unique(np.concatenate([pool, ends[own]]), axis=0)
            g = walks.g(np.tile(pool, (len(own), 1)), np.repeat(own, len(pool))).reshape(len(own), -1)
            g[np.isnan(g)] = -np.inf
            passed = g.max(axis=1) > bound[own] + 1e-3 * stride[own]
            if not passed.any():
                break
            again = own[passed]
            found, ends[again] = walks.walk(pool[g.argmax(axis=1)[passed]], again, stride[again] / 4)
            bound[again] = np.fmax(found, g.max(axis=1)[passed])
