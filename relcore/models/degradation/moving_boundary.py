"""First passage of a Wiener process whose drift changes with time, by a Volterra integral equation.

With m the mean path and D the distance to the threshold, the density g of the passage time satisfies

    g(t) = E[(m'(t) + (D − m(t))/t)·p(D − m(t), t)] + ∫ g(s)·((m(t) − m(s))/(t − s) − m'(t))·p(m(t) − m(s), t − s) ds

where p(x, t) is the normal density of variance sigma²·t. The kernel does not hold D, so a Gaussian threshold changes
only the first term. It is solved by the trapezoid rule in log time, over the ages at which a passage can happen.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import factorial, log_ndtr, ndtri_exp, zeta

from relcore.models.degradation.process import Trend
from relcore.samples.arrays import Array, Mask

_REACH = 7.0
"""In standard deviations of the path."""
_LONGEST_WINDOW = 18.0
"""In log time, for a passage that may never come."""
_ROOT_TWO_PI = np.sqrt(2 * np.pi)
_SERIES = -zeta(-0.5 - np.arange(10)) / factorial(np.arange(10))


@dataclass(frozen=True)
class Passage:
    """A row for each problem, a column for each age."""

    log_time: Array
    density: Array
    """Per unit of log time."""
    failed: Array
    surviving: Array
    certain: Mask
    """Whether every path has passed by the last age."""

    def _between(self, cumulative: Array, sign: float, cell: Array, part: Array) -> Array:
        """Hermite's cubic through the two ages of a cell."""
        rows, place = np.arange(len(cell)), cell.astype(np.intp)
        step = sign * (self.log_time[:, 1] - self.log_time[:, 0])
        low, high = cumulative[rows, place], cumulative[rows, place + 1]
        first, second = (
            step * self.density[rows, each] - (high - low) for each in (place, place + 1)
        )
        return low + part * (high - low) + part * (1 - part) * ((1 - part) * first - part * second)

    def cumulative_hazard(self, t: float) -> Array:
        last = self.log_time.shape[1] - 1
        place = (
            last * (np.log(t) - self.log_time[:, 0]) / (self.log_time[:, -1] - self.log_time[:, 0])
        )
        cell = np.clip(np.floor(np.nan_to_num(place)), 0, last - 1)
        part = np.clip(place - cell, 0, 1)
        failed, surviving = (
            self._between(self.failed, 1, cell, part),
            self._between(self.surviving, -1, cell, part),
        )
        hazard = np.where(failed < 0.5, -np.log1p(-failed.clip(0)), -np.log(surviving.clip(0)))
        return np.where((place > last) & ~self.certain, np.nan, hazard)

    def age_at(self, share: float) -> Array:
        reached = self.failed >= share
        cell, part = np.maximum(reached.argmax(axis=1) - 1.0, 0), np.full(len(reached), 0.5)
        for _ in range(8):
            here, nearby = (
                self._between(self.failed, 1, cell, part + more) for more in (0.0, 1e-6)
            )
            part = np.clip(part - 1e-6 * (here - share) / (nearby - here), 0, 1)
        log_age = self.log_time[:, 0] + (cell + part) * (self.log_time[:, 1] - self.log_time[:, 0])
        return np.where(reached.any(axis=1), np.exp(log_age), np.nan)

    def mean(self) -> Array:
        return np.where(
            self.certain,
            (self.density * np.exp(self.log_time)).sum(1) / self.density.sum(1),
            np.nan,
        )


def passage(
    trend: Trend, sd: float, unit: float, distance: Array, start: Array, values: Sequence[Array]
) -> Passage:
    """`values` are the drift, sigma and the trend's parameters; `unit` is a typical time."""
    size = 192 if sd else 112
    parts = []
    for first in range(0, max(len(distance), 1), 4):
        columns = [column[first : first + 4, None] for column in (distance, start, *values)]
        parts.append(_solve(trend, sd, unit, size, *columns))
    log_time, density, certain = (np.concatenate(column) for column in zip(*parts, strict=True))
    step = log_time[:, 1:2] - log_time[:, :1]
    # Euler and Maclaurin's correction makes the running trapezoid sums accurate to the fourth order.
    cells = step * (
        (density[:, 1:] + density[:, :-1]) / 2 - np.diff(np.gradient(density, axis=1)) / 12
    ).clip(0)
    total = np.where(certain[:, None], cells.sum(axis=1, keepdims=True), 1.0)
    failed = np.c_[np.zeros(len(cells)), np.cumsum(cells, axis=1)] / total
    to_come = np.c_[np.cumsum(cells[:, ::-1], axis=1)[:, ::-1], np.zeros(len(cells))] / total
    return Passage(
        log_time, density / total, failed, np.where(certain[:, None], to_come, 1 - failed), certain
    )


def _solve(
    trend: Trend,
    sd: float,
    unit: float,
    size: int,
    distance: Array,
    start: Array,
    drift: Array,
    sigma: Array,
    *shape: Array,
) -> tuple[Array, Array, Mask]:
    def mean_path(t: Array) -> Array:
        return drift * trend.gain(start, t, shape)

    nearest = (
        distance - sd * ndtri_exp(np.log1p(-1e-6) + log_ndtr(distance / sd)) if sd else distance
    )
    farthest = np.maximum(distance, 0) + _REACH * sd
    early = _first_above(
        lambda t: mean_path(t) + _REACH * sigma * np.sqrt(t) - nearest, unit, len(drift)
    )
    late = _first_above(
        lambda t: mean_path(t) - _REACH * sigma * np.sqrt(t) - farthest, unit, len(drift)
    )
    early = np.where(np.isnan(early), np.log(unit), early)
    certain = late - early < (2 if sd else 1) * _LONGEST_WINDOW
    step = np.where(certain, late - early, _LONGEST_WINDOW) / (size - 1)
    log_time = early + step * np.arange(size)
    t = np.exp(log_time)
    mean, slope = mean_path(t), drift * trend.slope(start + t, shape)
    lag = np.where(np.tri(size, k=-1, dtype=bool), t[:, :, None] - t[:, None], np.inf)
    pace, spread = (mean[:, :, None] - mean[:, None]) / lag, sigma[:, :, None]
    kernel = (pace - slope[:, :, None]) * np.exp(
        -0.5 * np.minimum((pace / spread) ** 2 * np.nan_to_num(lag), 1400)
    )
    kernel *= (step * t)[:, None] / (_ROOT_TWO_PI * spread * np.sqrt(lag))
    # Near s = t the kernel is c·√(t − s)·exp(−(t − s)/w), which the trapezoid rule gets wrong by a known amount.
    bend = np.c_[np.zeros(len(t)), (np.diff(mean) / np.diff(t) - slope[:, 1:]) / np.diff(t)]
    diagonal = (
        bend
        / (_ROOT_TWO_PI * sigma)
        * (step * t) ** 1.5
        * _missed(step * t * (slope / sigma) ** 2 / 2)
    )
    system = np.nan_to_num(np.eye(size) * (1 - diagonal[:, None]) - kernel, posinf=0.0, neginf=0.0)
    direct = np.nan_to_num(_direct(distance, sd, mean, slope, sigma, t), posinf=0.0, neginf=0.0)
    density = [
        solve_triangular(a, b, lower=True, check_finite=False)
        for a, b in zip(system, direct, strict=True)
    ]
    return log_time, (np.reshape(density, t.shape) * t).clip(0), certain[:, 0]


def _direct(distance: Array, sd: float, mean: Array, slope: Array, sigma: Array, t: Array) -> Array:
    """The equation's first term. A Gaussian threshold is taken given that the unit still works at the start."""
    path = sigma**2 * t
    total = path + sd**2
    log_density = -0.5 * (distance - mean) ** 2 / total - np.log(_ROOT_TWO_PI * np.sqrt(total))
    if not sd:
        return (slope + (distance - mean) / t) * np.exp(log_density)
    centre, scatter = (distance * path + mean * sd**2) / total, sd * np.sqrt(path / total)
    log_density -= log_ndtr(distance / sd)
    inside = (slope + (distance - mean) * sigma**2 / total) * np.exp(
        log_density + log_ndtr(centre / scatter)
    )
    return inside + scatter / t * np.exp(log_density - 0.5 * (centre / scatter) ** 2) / _ROOT_TWO_PI


def _missed(u: Array) -> Array:
    """The integral of √s·exp(−u·s), less its sum over s = 1, 2, ...; for a small u, by the zeta function's series."""
    steps = np.arange(1.0, 30.0)
    direct = np.sqrt(np.pi) / 2 * u**-1.5 - (np.sqrt(steps) * np.exp(-u[..., None] * steps)).sum(
        axis=-1
    )
    return np.where(u < 1, np.polynomial.polynomial.polyval(-u, _SERIES), direct)


def _first_above(function: Callable[[Array], Array], unit: float, count: int) -> Array:
    """The log of the first age at which a function turns positive, by finer and finer grids; NaN if it never does."""
    low, width, rows = np.full((count, 1), np.log(unit) - 60), 120.0, np.arange(count)
    for _ in range(3):
        width /= 64
        found = function(np.exp(low + width * np.arange(65)))
        place = np.maximum((found > 0).argmax(axis=1), 1)
        low = np.where((found > 0).any(axis=1), low[:, 0] + width * (place - 1), np.nan)[:, None]
    before, after = found[rows, place - 1, None], found[rows, place, None]
    return low + width * np.clip(before / (before - after), 0, 1)
