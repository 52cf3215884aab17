"""Restarts of the profile search, for a likelihood with many local maxima.

The confidence region may then have several parts, and a search from the estimate explores only
one. Any point of the region that lies past a bound shows that the bound is too narrow, so the
search starts again from there.
"""

from dataclasses import dataclass

import numpy as np

from relcore.inference.parameters import Box
from relcore.inference.profile_curves import ProfileCurves
from relcore.inference.profile_search import find_bounds
from relcore.samples.arrays import Array, Ints

MOST_RESTARTS = 4
# The first restarts are prepared by probes, which look for such points just past each bound.
RESTARTS_WITH_PROBES = 2
MOST_PROBES_PER_BOUND = 8

# These distances are shares of a search's stride. A point must pass a bound by the first to cause
# a restart, and a probe aims past the bound by the second.
LEAST_EXCESS = 1e-3
PROBE_EXCESS = 0.002
# A probe is drawn to its target by a loose penalty and then by a tight one. The loose width is a
# share of the way to go, and at least a share of the stride.
LOOSE_WIDTH_PER_DISTANCE = 0.2
LOOSE_WIDTH_PER_STRIDE = 0.1
TIGHT_WIDTH_PER_STRIDE = 0.01
# A restart begins near its bound, so it takes shorter strides.
RESTART_STRIDE_SHARE = 0.25

# This keeps a divisor away from 0 where all candidates share a coordinate.
_SMALLEST_RANGE = 1e-9


@dataclass(frozen=True)
class _RegionPoints:
    """Known points of one group's confidence region, each with the limits to search within."""

    point: Array
    limits: Box

    def with_descendants(self, point: Array, parents: Ints) -> "_RegionPoints":
        """Return these points after some new ones, which inherit the limits of their parents."""
        limit_rows = np.r_[parents, np.arange(len(self.point))]
        return _RegionPoints(np.r_[point, self.point], self.limits.take(limit_rows))


def widened_by_restarts(
    profiles: ProfileCurves, curves: Ints, bound: Array, inner_point: Array, stride: Array
) -> Array:
    """Return the bounds on g of one group's curves, widened where the region reaches further.

    `bound` and `inner_point` are the results of the searches from the estimate.
    """
    bound = bound.copy()
    known = _first_points(profiles, int(profiles.fit_row[curves[0]]), inner_point)
    for restart in range(MOST_RESTARTS):
        if restart < RESTARTS_WITH_PROBES:
            known = _with_probes(profiles, curves, bound, stride, known)

        g = _g_by_curve_and_point(profiles, curves, known.point)
        farthest_g = g.max(axis=1)
        excess = farthest_g - bound
        rows = np.flatnonzero(excess > LEAST_EXCESS * stride)
        if not len(rows):
            break

        starts = g.argmax(axis=1)[rows]
        new_stride = RESTART_STRIDE_SHARE * np.fmax(stride, excess)[rows]
        new_bound, new_point = find_bounds(
            profiles, curves[rows], known.point[starts], known.limits.take(starts), new_stride
        )
        bound[rows] = np.fmax(new_bound, farthest_g[rows])
        known = known.with_descendants(new_point, starts)
    return bound


def _g_by_curve_and_point(profiles: ProfileCurves, curves: Ints, points: Array) -> Array:
    """Return every curve's g at every point, with minus infinity in place of NaN."""
    g = profiles.g(np.tile(points, (len(curves), 1)), np.repeat(curves, len(points)))
    return np.where(np.isnan(g), -np.inf, g).reshape(len(curves), -1)


def _first_points(profiles: ProfileCurves, fit_row: int, inner_point: Array) -> _RegionPoints:
    """Return the local maxima inside the confidence region, then the searches' last points."""
    fit = profiles.fit
    group = int(fit.group[fit_row])
    points = inner_point
    held = np.zeros(points.shape, bool)
    if group in fit.search.local_optima:
        optima = fit.search.local_optima[group]
        cutoff = fit.log_likelihood[fit_row] - profiles.z**2 / 2
        optima = optima.take(optima.log_likelihood > cutoff)
        points = np.r_[optima.point, points]
        held = np.r_[optima.held, held]

    box = fit.likelihood.box.take(np.full(len(points), group))
    # Derivatives mean nothing across a kink, so a maximum on one keeps its held coordinates fixed.
    on_kink = (held & box.strictly_contains(points)).any(axis=1, keepdims=True)
    return _RegionPoints(points, box.holding(held & on_kink, points))


def _with_probes(
    profiles: ProfileCurves, curves: Ints, bound: Array, stride: Array, known: _RegionPoints
) -> _RegionPoints:
    """Draw some known points to just past each finite bound, and add those still in the region."""
    closed = np.flatnonzero(np.isfinite(bound) & (stride > 0))
    origins = _far_apart(known)
    # There is a probe for each pair of a closed bound and an origin.
    rows = np.repeat(closed, len(origins))
    starts = np.tile(origins, len(closed))
    curves, bound, stride = curves[rows], bound[rows], stride[rows]

    point = known.point[starts]
    limits = known.limits.take(starts)
    target = bound + PROBE_EXCESS * stride
    distance = np.abs(target - profiles.g(point, curves))
    loose_width = np.fmax(LOOSE_WIDTH_PER_DISTANCE * distance, LOOSE_WIDTH_PER_STRIDE * stride)
    for width in (loose_width, TIGHT_WIDTH_PER_STRIDE * stride):
        point = profiles.penalised_maximum(point, curves, limits, target, width)

    inside = profiles.likelihood_root(point, curves) < profiles.z
    kept = inside & (profiles.g(point, curves) > bound)
    return known.with_descendants(point[kept], starts[kept])


def _far_apart(known: _RegionPoints) -> Ints:
    """Return the rows of a few points, taking in turn the one farthest from those already taken.

    A difference in which coordinates are held counts as a distance too.
    """
    ranges = np.ptp(known.point, axis=0) + _SMALLEST_RANGE
    features = np.c_[known.point / ranges, known.limits.free]
    chosen = [0]
    to_nearest = np.full(len(features), np.inf)
    while len(chosen) < min(MOST_PROBES_PER_BOUND, len(features)):
        to_latest = np.abs(features - features[chosen[-1]]).sum(axis=1)
        to_nearest = np.minimum(to_nearest, to_latest)
        chosen.append(int(to_nearest.argmax()))
    return np.unique(chosen)
