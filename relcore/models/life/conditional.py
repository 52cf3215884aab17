"""Bounds for a location-scale model, from the integral of its likelihood under a matching prior.

For a test that stops at a failure, the prior that is flat in mu and ln(sigma) gives the exact
conditional bounds (Lawless, 1978). Where time stops the test and few units fail, the failures are
a Poisson process: the prior is then flat in b and ln(sigma), with Jeffreys's half a failure added.
The share of the units that have failed leads from the second prior to the first.

The posterior is tabulated once for each group, as the image of a standard normal pair (u, v):
u sets ln(sigma), and v sets b given that. A figure's bound is then its extreme on a circle in that
plane, corrected for curvature (Breitung, 1984). So no figure needs the data again.
"""

from collections.abc import Callable
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from relcore.models.life.centred_lives import CentredLives
from relcore.models.life.standard import SMALLEST_EXTREME
from relcore.samples.arrays import Array, Ints, Mask

# The likelihood is computed at so many values of sigma, and interpolated to so many.
NODES, FINE_NODES = 11, 61
# They reach this far, in standard errors that have been widened and skewed to suit few failures.
LEAST_REACH, WIDENING, SKEW = 4.5, 1.2, 0.3
# Two or three failures leave so long a tail that the reach must be stretched.
STRETCHES = (1.0, 1.4, 1.9)
# The integral is trusted if the density at both ends is below this share of the bounds' tail.
END_SHARE = 0.2
# Log densities are interpolated as ln(this − log density), which tames a steep tail.
TAMING = 10.0
TABLE_SIZE, TABLE_MARGIN = 41, 0.8

MOST_NEWTON_STEPS = 40
LONGEST_STEP = 4.0
MODE_TOLERANCE = 0.01
"""A conditional mode is found to within this share of its standard deviation."""

COARSE_ANGLES = np.linspace(0, 2 * np.pi, 12, endpoint=False)
FINE_ANGLE = 0.2
CURVATURE_RATIOS = (0.2, 5.0)

OfPoints = Callable[[Array, Array, Ints], Array]
"""This is a figure as a function of b, ln(sigma) and the row of each point."""


class LogGammaSlices(NamedTuple):
    """The likelihood of b at given values of sigma, each taken to be that of a log-gamma variate.

    For the Weibull that is exact, unless some failures lie in intervals.
    """

    mode: Array
    deviation: Array
    skew: Array
    """This is one over the root of the gamma's shape, and 0 for a normal variate."""
    log_area: Array


def slices(lives: CentredLives, b: Array, log_sigma: Array, group: Ints) -> LogGammaSlices:
    """Find each slice's mode from the guess `b`. It is NaN where Newton's method fails."""
    b, longest, last_step = b.copy(), np.full(len(b), LONGEST_STEP), np.zeros(len(b))
    log_peak, information = np.full((2, len(b)), np.nan)
    active = np.arange(len(b))
    for _ in range(MOST_NEWTON_STEPS):
        value, gradient, hessian = lives.derivatives(b[active], log_sigma[active], group[active])
        score, curvature = gradient[:, 0], -hessian[:, 0, 0]
        step = np.where(curvature > 0, score / curvature, np.sign(score) * LONGEST_STEP)
        is_done = (curvature > 0) & (np.abs(step) * np.sqrt(curvature) < MODE_TOLERANCE)
        log_peak[active[is_done]] = (value + score * step / 2)[is_done]
        information[active[is_done]] = curvature[is_done]
        if lives.model.standard is SMALLEST_EXTREME:
            step = -np.log1p(-np.minimum(step, 1 - 1e-12))  # This lands on a Weibull's mode.
        longest[active] *= np.where(step * last_step[active] < 0, 0.5, 2.0)
        last_step[active] = np.clip(step, -longest[active], longest[active])
        b[active] += last_step[active]
        active = active[~is_done & np.isfinite(step)]
        if not len(active):
            break
    deviation = 1 / np.sqrt(information)
    below = -lives.derivatives(b - deviation, log_sigma, group).hessian[:, 0, 0]
    skew = np.clip(np.log(below / information), -1.0, 1.0)
    return LogGammaSlices(b, deviation, skew, log_peak + np.log(deviation))


def b_at(v: Array, mode: Array, deviation: Array, skew: Array, tilt: Array) -> Array:
    """Return b at the normal score v, by Wilson and Hilferty's (1931) cube root.

    The prior raises the expected failures by `tilt` standard deviations.
    """
    skew = np.where(np.abs(skew) < 1e-6, 1e-6, skew)
    growth = 1 + tilt * skew
    tilted_skew = skew / np.sqrt(growth)
    cube_root = np.maximum(1 - tilted_skew * (tilted_skew / 9 + v / 3), 0.02)
    return mode - deviation * np.log(growth * cube_root**3) / skew


def tilt_of(n_failures: Array, completeness: Array) -> Array:
    """Return the half failure of a test that time stopped, in standard deviations."""
    return (1 - completeness) / (2 * np.sqrt(n_failures))


@cache
def _interpolation() -> tuple[Array, Array, Array]:
    """Return Chebyshev's nodes, a fine grid, and the weight of each node at each fine point."""
    nodes, fine = -np.cos(np.linspace(0, np.pi, NODES)), np.linspace(-1, 1, FINE_NODES)
    at_nodes, at_fine = (np.polynomial.chebyshev.chebvander(x, NODES - 1) for x in (nodes, fine))
    return nodes, fine, np.linalg.solve(at_nodes.T, at_fine.T).astype(float)


def _on_fine_grid(at_nodes: Array) -> Array:
    # A matrix product would round differently with the number of groups.
    _, _, weights = _interpolation()
    return sum((at_nodes[:, [node]] * weights[node] for node in range(NODES)), np.zeros(1))


class NormalPlane:
    """The posteriors of some groups, as maps from the standard normal (u, v) to b and ln(sigma)."""

    def __init__(
        self,
        lives: CentredLives,
        estimate: Array,
        covariance: Array,
        group: Ints,
        completeness: Array,
        tail: float,
        stretch: float,
    ) -> None:
        """The estimates and their covariances have b first, and then ln(sigma)."""
        self.z = max(abs(float(ndtri(tail))), 0.05)
        self.tilt = tilt_of(lives.n_failures[group], completeness)
        reach = stretch * max(LEAST_REACH, self.z + 2)
        nodes, fine, _ = _interpolation()
        error = np.sqrt(covariance[:, 1, [1]])
        skew = SKEW * np.minimum(error, 1.2)

        def on_ridge(x: Array) -> tuple[Array, Array]:
            """Return the b and ln(sigma) that keep the best-known quantile at its estimate."""
            change = WIDENING * error * np.expm1(skew * reach * x) / skew
            b = estimate[:, [0]] - covariance[:, 0, [1]] / error**2 * np.expm1(-change)
            return b, estimate[:, [1]] + change

        guess, log_sigma = on_ridge(nodes)
        at_nodes = slices(lives, guess.ravel(), log_sigma.ravel(), np.repeat(group, NODES))
        mode, deviation, skews, log_area = (column.reshape(guess.shape) for column in at_nodes)
        log_density = log_area + completeness[:, None] * log_sigma + skew * reach * nodes
        log_density -= log_density.max(axis=1, keepdims=True)
        ends = np.exp(log_density[:, [0, -1]]).max(axis=1)
        is_finite = np.isfinite(log_density + skews).all(axis=1)
        self.is_sound: Mask = np.logical_and(is_finite, ends < END_SHARE * min(tail, 1 - tail))

        guess_on_grid, log_sigma_on_grid = on_ridge(fine)
        columns = [
            log_sigma_on_grid,
            guess_on_grid + _on_fine_grid(mode - guess),
            np.exp(_on_fine_grid(np.log(deviation))),
            _on_fine_grid(skews),
        ]
        density = np.exp(TAMING - np.exp(_on_fine_grid(np.log(TAMING - log_density))))
        self._u = np.linspace(-1, 1, TABLE_SIZE) * (self.z + TABLE_MARGIN)
        self._tables = _at_scores(self._u, _normal_scores(density), columns)

    def point(self, radius: Array | float, angle: Array, row: Ints) -> tuple[Array, Array]:
        """Return the b and ln(sigma) at these polar coordinates."""
        u, v = radius * np.cos(angle), radius * np.sin(angle)
        position = np.nan_to_num((u - self._u[0]) / (self._u[1] - self._u[0]))
        cell = position.astype(np.intp).clip(0, TABLE_SIZE - 2)
        index, share = row * TABLE_SIZE + cell, position - cell
        log_sigma, *slice_there = (
            table[index] + share * (table[index + 1] - table[index]) for table in self._tables
        )
        mode, deviation, skew = slice_there
        return b_at(v, mode, deviation, skew, self.tilt[row]), log_sigma

    def extremes(self, figure: OfPoints) -> Array:
        """Return each group's low and high posterior quantile of a figure, by side and group.

        Where the figure does not exist, as a mean life may not, it counts as infinite.
        """
        n_groups, n_angles = len(self.tilt), len(COARSE_ANGLES)
        row, sign = np.tile(np.arange(n_groups), 2), np.repeat([-1.0, 1.0], n_groups)

        def rising(radius: Array | float, angle: Array) -> Array:
            values = figure(*self.point(radius, angle, row), row)
            return sign * np.where(np.isnan(values), np.inf, values)

        coarse = figure(*self._circle).reshape(n_groups, n_angles)[row]
        coarse = sign[:, None] * np.where(np.isnan(coarse), np.inf, coarse)
        best = coarse.argmax(axis=1)
        neighbours = (best[:, None] + np.arange(-1, 2)) % n_angles
        before, highest, after = np.take_along_axis(coarse, neighbours, axis=1).T
        angle = COARSE_ANGLES[best] + COARSE_ANGLES[1] * _vertex(before, highest, after)

        # A figure with straight contours falls as much over the arc as over this step inwards.
        before, middle, after = (rising(self.z, angle + k * FINE_ANGLE) for k in (-1, 0, 1))
        inner = rising(self.z * np.cos(FINE_ANGLE), angle)
        ratio = np.clip((middle - (before + after) / 2) / (middle - inner), *CURVATURE_RATIOS)
        radius = self.z - np.log(np.nan_to_num(ratio, nan=1.0)) / (2 * max(self.z, 0.5))
        bound = rising(radius, angle + FINE_ANGLE * _vertex(before, middle, after))
        return (sign * np.where(np.isinf(highest), highest, bound)).reshape(2, n_groups)

    @cached_property
    def _circle(self) -> tuple[Array, Array, Ints]:
        row = np.repeat(np.arange(len(self.tilt)), len(COARSE_ANGLES))
        return *self.point(self.z, np.tile(COARSE_ANGLES, len(self.tilt)), row), row


def _normal_scores(density: Array) -> Array:
    """Return the normal score of the distribution function at each point of an even grid."""
    # A density that is exponential within each cell suits the tails.
    left, right = density[:, :-1] + 1e-300, density[:, 1:] + 1e-300
    log_ratio = np.log(right / left)
    mass = np.where(np.abs(log_ratio) > 1e-6, (right - left) / log_ratio, left)
    below = np.c_[np.zeros(len(mass)), np.cumsum(mass, axis=1)]
    return ndtri((below / below[:, -1:]).clip(1e-15, 1 - 1e-15))


def _at_scores(wanted: Array, scores: Array, columns: list[Array]) -> list[Array]:
    """Interpolate each group's columns to the wanted scores, and lay the groups end to end."""
    cell = (scores[:, None, 1:-1] < wanted[:, None]).sum(axis=2)

    def ends(column: Array) -> tuple[Array, Array]:
        return np.take_along_axis(column, cell, 1), np.take_along_axis(column, cell + 1, 1)

    low, high = ends(scores)
    share = (wanted - low) / (high - low)
    return [(left + share * (right - left)).ravel() for left, right in map(ends, columns)]


def _vertex(before: Array, middle: Array, after: Array) -> Array:
    """Return the top of the parabola through three even steps, in steps from the middle one."""
    curvature = 2 * middle - before - after
    return np.nan_to_num(np.where(curvature > 0, (after - before) / (2 * curvature), 0)).clip(-1, 1)
