"""The search along a profile likelihood for a confidence bound.

A bound is the farthest value of a function g among the points whose log-likelihood is within z²/2
of the maximum (Meeker and Escobar, 1995). There the likelihood root, the square root of the
likelihood-ratio statistic, equals z. That root is nearly linear in g (Bates and Watts, 1988), so
Newton's method solves the equation in a few rounds, with bisection as its safeguard.

A round takes four steps, for all the curves at once:

1. `_try_aim` finds a point on the profile near the value of g that is aimed at.
2. `_narrowed` makes that point the inner or the outer end of a bracket around the bound.
3. `_stopping_rule` says whether the bound is now known.
4. `_next_aim` chooses the next value of g.

g is signed so that every search goes upwards.
"""

from typing import NamedTuple

import numpy as np

from relcore.inference.parameters import Box
from relcore.inference.profile_curves import ProfileCurves
from relcore.samples.arrays import Array, Ints, Mask

MOST_ROUNDS = 40

# The penalty's width is a share of the advance that is asked for, and at least one of the stride.
WIDTH_PER_ADVANCE = 0.15
LEAST_WIDTH_PER_STRIDE = 0.01
# At the estimate both the root and the slope are 0. A floor on the root keeps the step defined.
SMALLEST_ROOT = 1e-3

# A search has converged when its root is this close to z, and its step is this share of a stride.
ROOT_TOLERANCE = 1e-4
STEP_TOLERANCE = 0.01
# Where the profile jumps, a search ends once its bracket is this share of its first stride.
BRACKET_TOLERANCE = 1e-5

# A round stalls if g makes less than this share of the advance that was asked for, or if the root
# changes by less than this share of z. After so many stalls in a row, the side is open.
STALLED_ADVANCE = 0.02
STALLED_ROOT_CHANGE = 1e-5
MOST_STALLS = 3

# The next round starts from a trial point, and trusts its slope, if its root is this close to z.
WARM_START_DISTANCE = 0.3
TRUSTED_SLOPE_DISTANCE = 0.5
# An aim lies at most this many strides past the inner end of the bracket.
MOST_STRIDES_AHEAD = 2
# Once a bracket has both ends, the stride is at most this many times its width.
MOST_STRIDE_PER_BRACKET = 100


class _Bracket(NamedTuple):
    """What is known of each bound: it lies between `inner_g` and `outer_g`."""

    inner_point: Array
    """The last point that was found inside the confidence region."""
    inner_root: Array
    inner_g: Array
    outer_g: Array
    """This is infinite until a point outside the region has been found."""
    stalls: Ints

    @property
    def width(self) -> Array:
        return self.outer_g - self.inner_g

    def take(self, rows: Ints | Mask) -> "_Bracket":
        return _Bracket._make(column[rows] for column in self)


class _Aim(NamedTuple):
    """Where each search will look next."""

    g: Array
    start: Array
    expected_slope: Array
    """How steeply the profile is expected to fall there, or 0 if that is not known."""
    stride: Array
    """The scale of the search, in units of g. At first it is a guess of the way to the bound."""

    def take(self, rows: Ints | Mask) -> "_Aim":
        return _Aim._make(column[rows] for column in self)


class _ProfilePoint(NamedTuple):
    """The point on each profile that a round has found."""

    point: Array
    g: Array
    root: Array
    slope: Array
    """How steeply the profile falls as g rises."""
    newton_step: Array
    """The change in g that would bring the root to z, if the root were linear in g."""
    asked_advance: Array
    """How far the aim lay past the inner end of the bracket."""


def find_bounds(
    profiles: ProfileCurves, curves: Ints, start: Array, limits: Box, stride: Array
) -> tuple[Array, Array]:
    """Return each curve's bound on g, and its last point inside the confidence region.

    Each search starts inside that region, and first aims one `stride` further. A bound is infinite
    where the data leave it open, and NaN where g or the stride is not finite at the start.
    """
    count = len(curves)
    bound = np.full(count, np.nan)
    inner_point = start.copy()
    inner_g = profiles.g(start, curves)
    bracket = _Bracket(
        inner_point=start,
        inner_root=profiles.likelihood_root(start, curves),
        inner_g=inner_g,
        outer_g=np.full(count, np.inf),
        stalls=np.zeros(count, int),
    )
    aim = _Aim(inner_g + stride, start, expected_slope=np.zeros(count), stride=stride)

    # From here on, `bracket` and `aim` hold only the searches that are still running.
    rows = np.flatnonzero(np.isfinite(aim.g))
    bracket, aim = bracket.take(rows), aim.take(rows)
    for _ in range(MOST_ROUNDS):
        if not len(rows):
            break
        trial = _try_aim(profiles, curves[rows], limits.take(rows), bracket, aim)
        bracket = _narrowed(bracket, aim, trial, profiles.z)
        inner_point[rows] = bracket.inner_point
        stopped, bound[rows] = _stopping_rule(bracket, aim, trial, stride[rows], profiles.z)
        aim = _next_aim(bracket, aim, trial, profiles.z)
        rows, bracket, aim = rows[~stopped], bracket.take(~stopped), aim.take(~stopped)

    # A search that has run out of rounds reports the cautious end of its bracket.
    bound[rows] = np.where(np.isinf(bracket.outer_g), np.inf, bracket.outer_g)
    return respecting_limits(profiles, curves, bound, inner_point), inner_point


def _try_aim(
    profiles: ProfileCurves, curves: Ints, limits: Box, bracket: _Bracket, aim: _Aim
) -> _ProfilePoint:
    """Return a point on each profile whose g is near the aim."""
    asked_advance = aim.g - bracket.inner_g
    width = np.maximum(WIDTH_PER_ADVANCE * asked_advance, LEAST_WIDTH_PER_STRIDE * aim.stride)
    # The penalised maximum falls short of its target by slope × width², so the target is moved on
    # by as much. This is the method of multipliers (Hestenes, 1969).
    target = aim.g + aim.expected_slope * width**2
    point = profiles.penalised_maximum(aim.start, curves, limits, target, width)

    g = profiles.g(point, curves)
    root = profiles.likelihood_root(point, curves)
    slope = np.maximum(target - g, 0) / width**2
    # The log-likelihood has fallen by root²/2, so the root's derivative in g is slope / root.
    newton_step = (profiles.z - root) * np.maximum(root, SMALLEST_ROOT) / slope
    return _ProfilePoint(point, g, root, slope, newton_step, asked_advance)


def _narrowed(bracket: _Bracket, aim: _Aim, trial: _ProfilePoint, z: float) -> _Bracket:
    """Return the bracket with the trial point as its inner or its outer end."""
    inside = trial.root < z

    g_is_stuck = trial.g - bracket.inner_g < STALLED_ADVANCE * trial.asked_advance
    profile_is_level = np.abs(trial.root - bracket.inner_root) < STALLED_ROOT_CHANGE * z
    stalled = inside & np.isinf(bracket.outer_g) & (g_is_stuck | profile_is_level)

    # Where the data are impossible at the trial point, the aim itself counts as too far.
    impossible_aim = np.where(np.isinf(trial.root), aim.g, np.inf)
    return _Bracket(
        inner_point=np.where(inside[:, None], trial.point, bracket.inner_point),
        inner_root=np.where(inside, trial.root, bracket.inner_root),
        inner_g=np.where(inside, np.maximum(trial.g, bracket.inner_g), bracket.inner_g),
        outer_g=np.where(inside, bracket.outer_g, np.fmin(trial.g, impossible_aim)),
        stalls=np.where(stalled, bracket.stalls + 1, 0),
    )


def _stopping_rule(
    bracket: _Bracket, aim: _Aim, trial: _ProfilePoint, first_stride: Array, z: float
) -> tuple[Mask, Array]:
    """Return which searches have ended, and their bounds. The others get NaN."""
    root_is_close = np.abs(trial.root - z) < ROOT_TOLERANCE
    step_is_short = np.abs(trial.newton_step) < STEP_TOLERANCE * aim.stride
    converged = root_is_close & step_is_short
    collapsed = bracket.width < BRACKET_TOLERANCE * first_stride
    is_open = bracket.stalls >= MOST_STALLS
    bound = np.select(
        [converged, collapsed, is_open],
        [trial.g + trial.newton_step, bracket.inner_g, np.inf],
        default=np.nan,
    )
    return converged | collapsed | is_open, bound


def _next_aim(bracket: _Bracket, aim: _Aim, trial: _ProfilePoint, z: float) -> _Aim:
    """Aim where Newton's step leads, or at the middle of the bracket if the step would leave it."""
    stride = np.where(
        np.isinf(bracket.width),
        np.maximum(aim.stride, trial.asked_advance),
        np.minimum(aim.stride, MOST_STRIDE_PER_BRACKET * bracket.width),
    )
    longest_advance = MOST_STRIDES_AHEAD * stride
    by_newton = np.minimum(trial.g + trial.newton_step, bracket.inner_g + longest_advance)
    by_bisection = bracket.inner_g + np.minimum(bracket.width / 2, longest_advance)
    use_newton = (by_newton > bracket.inner_g) & (by_newton < bracket.outer_g)

    distance = np.abs(trial.root - z)
    warm_start = distance < WARM_START_DISTANCE
    trust_slope = use_newton & (distance < TRUSTED_SLOPE_DISTANCE)
    return _Aim(
        g=np.where(use_newton, by_newton, by_bisection),
        start=np.where(warm_start[:, None], trial.point, bracket.inner_point),
        expected_slope=np.where(trust_slope, trial.slope, 0.0),
        stride=stride,
    )


def respecting_limits(
    profiles: ProfileCurves, curves: Ints, bound: Array, inner_point: Array
) -> Array:
    """Correct the bounds of the parameters that reached a limit while still inside the region.

    Such a side is open, since the data did not close it. The exception is an upper limit that the
    data themselves impose, as the first failure does on a location: that limit is the bound.
    """
    likelihood = profiles.fit.likelihood
    group = profiles.group(curves)
    box = likelihood.box.take(group)
    profiled = profiles.profiled_coordinate(curves)
    upwards = profiles.sign[curves] > 0

    bound = np.where(profiles.at_own_limit(inner_point, curves), np.inf, bound)

    has_wall = profiled & likelihood.at_wall(box.upper, group)
    rows = np.flatnonzero(np.isinf(bound) & upwards & has_wall.any(axis=1))
    if len(rows):
        at_wall = np.where(has_wall, box.upper, inner_point)
        bound[rows] = profiles.g(at_wall[rows], curves[rows])
    return bound
