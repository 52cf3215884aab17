"""Profile-likelihood bounds."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from relcore.inference.fit import Fit
from relcore.inference.parameters import Box
from relcore.inference.profile_search import ProfileSearch
from relcore.inference.quantities import Level, Quantity
from relcore.inference.wald import DeltaMethod
from relcore.samples.arrays import Array, Ints

MOST_HILLS = 8
MOST_RESTARTS = 4


@np.errstate(all="ignore")
def profile_bounds(fit: Fit, quantities: Sequence[Quantity], level: Level) -> Array:
    """By quantity, side and group; infinite where the data leave a side open, NaN where none was sought."""
    z = float(-ndtri(level.tail))
    shape = (len(quantities), 2, len(fit.group))
    quantity, side, row = np.indices(shape).reshape(3, -1)
    around = DeltaMethod(fit)
    linked, error = around.delta([each.linked(around.values) for each in quantities])
    plain = ~np.isfinite(linked[quantity, row])
    walks = ProfileSearch(
        fit,
        quantities,
        quantity,
        (2.0 * side - 1) * (1 if z >= 0 else -1),
        row,
        plain,
        max(abs(z), 1e-3),
    )
    wanted = np.flatnonzero(np.array([level.sides != "upper", level.sides != "lower"])[side])
    stride = walks.z * np.minimum(
        error[quantity, row], np.where(np.abs(linked) < 700, 3.0, np.inf)[quantity, row]
    )
    bound, ends, box = (
        np.full(len(row), np.nan),
        fit.point[row],
        fit.likelihood.box.take(fit.group[row]),
    )
    stride = np.where(np.isfinite(stride), stride, _fallback_stride(walks))
    # A quantity that nothing nearby moves, such as reliability before the location, can still differ farther off.
    bound[wanted], moving = walks.g(ends[wanted], wanted), wanted[stride[wanted] > 0]
    bound[moving], ends[moving] = walks.walk(ends[moving], moving, box.take(moving), stride[moving])
    for each in np.unique(row[wanted]).tolist() if fit.likelihood.many_optima else ():
        own = wanted[row[wanted] == each]
        bound[own] = _over_other_hills(walks, each, own, stride[own], bound[own], ends[own])
    bound = (walks.sign * bound).reshape(shape)
    for place, each in enumerate(quantities):
        own = each.link.inverse(bound[place] * (1 if each.link.rising else -1))
        bound[place] = np.where(
            plain.reshape(shape)[place] | np.isinf(bound[place]), bound[place], own
        )
    return bound


def _fallback_stride(walks: ProfileSearch) -> Array:
    """For a quantity with no standard error, as on a bound: what a step along one coordinate can change it by."""
    fit, walk = walks.fit, np.arange(len(walks.row))
    point, box = fit.point[walks.row], fit.likelihood.box.take(fit.group[walks.row])
    here, width = walks.g(point, walk), point.shape[1]
    moves = [
        np.clip(point + move, box.lower, box.upper)
        for move in 0.2 * np.r_[np.eye(width), -np.eye(width)]
    ]
    changes = np.abs(
        walks.g(np.concatenate(moves), np.tile(walk, 2 * width)).reshape(2 * width, -1) - here
    )
    return np.where(np.isfinite(changes), changes, 0.0).max(axis=0, initial=0.0)


def _over_other_hills(
    walks: ProfileSearch, row: int, walk: Ints, stride: Array, bound: Array, ends: Array
) -> Array:
    """Any point of the confidence region that lies past a bound shows that its walk stayed on too low a hill."""
    pool, limits = _hills(walks, row, ends)
    for attempt in range(MOST_RESTARTS):
        if attempt < 2:
            pool, limits = _with_probes(walks, walk, stride, bound, pool, limits)
        g = walks.g(np.tile(pool, (len(walk), 1)), np.repeat(walk, len(pool))).reshape(
            len(walk), -1
        )
        g[np.isnan(g)] = -np.inf
        gain = g.max(axis=1) - bound
        again = np.flatnonzero(gain > 1e-3 * stride)
        if not len(again):
            break
        best = g.argmax(axis=1)[again]
        found, last = walks.walk(
            pool[best], walk[again], limits.take(best), np.fmax(stride, gain)[again] / 4
        )
        bound[again] = np.fmax(found, g.max(axis=1)[again])
        pool, limits = np.r_[last, pool], limits.take(np.r_[best, np.arange(len(pool))])
    return bound


def _hills(walks: ProfileSearch, row: int, ends: Array) -> tuple[Array, Box]:
    """The summits within the confidence region, then the walks' ends; each with the limits to move within."""
    fit, group = walks.fit, int(walks.fit.group[row])
    points, held = ends, np.zeros(ends.shape, bool)
    if climbs := fit.search.ends.get(group):
        climbs = climbs.take(climbs.height > fit.log_likelihood[row] - walks.z**2 / 2)
        points, held = np.r_[climbs.point, points], np.r_[climbs.held, held]
    box = fit.likelihood.box.take(np.full(len(points), group))
    # Derivatives mean nothing across a kink, so a summit that sits on one keeps what holds it there.
    held &= (held & (points > box.lower) & (points < box.upper)).any(axis=1, keepdims=True)
    return points, Box(np.where(held, points, box.lower), np.where(held, points, box.upper))


def _with_probes(
    walks: ProfileSearch, walk: Ints, stride: Array, bound: Array, pool: Array, limits: Box
) -> tuple[Array, Box]:
    """Pulls a spread of the pool's points to just past each bound, and adds those that stay within the region."""
    closed, chosen = np.flatnonzero(np.isfinite(bound) & (stride > 0)), _far_apart(pool, limits)
    each, start = np.repeat(closed, len(chosen)), np.tile(chosen, len(closed))
    point, target = pool[start], (bound + 0.002 * stride)[each]
    wide = np.fmax(0.2 * np.abs(target - walks.g(point, walk[each])), 0.1 * stride[each])
    for width in (wide, 0.01 * stride[each]):
        point = walks.pulled(point, walk[each], limits.take(start), target, width)
    kept = (walks.root(point, walk[each]) < walks.z) & (walks.g(point, walk[each]) > bound[each])
    return np.r_[point[kept], pool], limits.take(np.r_[start[kept], np.arange(len(pool))])


def _far_apart(points: Array, limits: Box) -> Ints:
    """Takes in turn the point farthest from those already taken, counting what is held as a distance too."""
    scaled = np.c_[points / (np.ptp(points, axis=0) + 1e-9), limits.free]
    chosen, distance = [0], np.full(len(points), np.inf)
    while len(chosen) < min(MOST_HILLS, len(points)):
        distance = np.minimum(distance, np.abs(scaled - scaled[chosen[-1]]).sum(axis=1))
        chosen.append(int(distance.argmax()))
    return np.unique(chosen)
