"""The likelihood of a degradation process."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import gammainc, gammaincc, gammaln

from relcore.inference.fit import Effort, Fit, maximise
from relcore.inference.parameters import Limits
from relcore.inference.rowwise import ONLY, RowwiseLikelihood
from relcore.inference.space import (
    Coordinate,
    coupled,
    linear_coordinate,
    log_coordinate,
    soft_coordinate,
)
from relcore.inference.status import Diagnostics
from relcore.models.degradation.process import Process
from relcore.models.regression.covariates import Design
from relcore.samples.arrays import Array, Ints
from relcore.samples.paths import Paths

# An increment of more gauge steps than this has the same likelihood whether it was rounded or not.
COARSE_STEPS = 50
POWER_RANGE = (0.05, 20.0)


class DegradationLikelihood(RowwiseLikelihood):
    """The coordinates of the process's own parameters stand for its mean and scatter within the test itself."""

    def __init__(
        self,
        process: Process,
        paths: Paths,
        rise: Array,
        design: Design,
        limits: Limits,
        resolution: float | None,
    ) -> None:
        self.process, self.design, self.rise = process, design, rise
        self.resolution, self.log_rise = resolution, np.log(rise)
        # Readings mostly share their times and stresses, and what depends only on those is worked out once.
        key = paths.start + 1j * paths.end
        cells, self.cell = np.unique(
            np.unique(key, return_inverse=True)[1] * len(design.x) + design.level,
            return_index=True,
            return_inverse=True,
        )[1:]
        self.begin, self.span, self.level = (
            paths.start[cells],
            (paths.end - paths.start)[cells],
            design.level[cells],
        )
        self.longest, self.share = float(paths.end.max()), np.bincount(self.cell) / len(rise)
        self.typical = max(float(np.abs(rise).mean()), 1e-300)
        self._later = [parameter.key for parameter in process.parameters(design.parameters)[2:]]
        axes = [
            *self._own_coordinates(limits),
            *self._trend_coordinates(limits),
            *self._coefficient_coordinates(limits),
        ]
        super().__init__(process.parameters(design.parameters), axes, limits, paths.unit)
        self.many_optima = any(key not in self.fixed for key in self._later)

    def _gain_and_factor(self, later: Sequence[Array]) -> tuple[Array, Array]:
        """By point and cell."""
        if not later:
            return self.span[None], np.ones((1, 1))
        count = len(self.process.trend.parameters)
        gain = self.process.trend.gain(
            self.begin[None], self.span[None], [value[:, None] for value in later[:count]]
        )
        return gain, np.exp(self.design.log_factors(later[count:], self.level))

    def _own_coordinates(self, limits: Limits) -> list[Coordinate]:
        def mean_gain(known: Mapping[str, Array], accelerated: bool = True) -> Array:
            gain, factor = self._gain_and_factor([known[key] for key in self._later])
            return (gain * (factor if accelerated else 1.0) * self.share).sum(axis=1)

        span = float(self.span @ self.share)
        if self.process.model == "wiener":
            drift = coupled(
                lambda x, known, _: x * self.typical / mean_gain(known),
                lambda v, known, _: v * mean_gain(known) / self.typical,
            )
            sigma = log_coordinate(self.typical / np.sqrt(span), *limits.get("sigma", ()))
            return [
                soft_coordinate(self.typical / span, *limits["drift"])
                if "drift" in limits
                else drift,
                sigma,
            ]
        on_pace = not self.process.accelerates_scale
        pace = coupled(
            lambda x, known, _: np.exp(x) / mean_gain(known, on_pace),
            lambda v, known, _: np.log(v * mean_gain(known, on_pace)),
            30.0,
        )
        scale = coupled(
            lambda x, known, _: np.exp(x) * self.typical / (known["shape_rate"] * mean_gain(known)),
            lambda v, known, _: np.log(v * known["shape_rate"] * mean_gain(known) / self.typical),
        )
        return [
            log_coordinate(1 / span, *limits["shape_rate"]) if "shape_rate" in limits else pace,
            log_coordinate(self.typical, *limits["scale"]) if "scale" in limits else scale,
        ]

    def _trend_coordinates(self, limits: Limits) -> list[Coordinate]:
        trend = self.process.trend
        if trend.kind != "polynomial":
            return [log_coordinate(1.0, *limits.get("power", POWER_RANGE))] * len(trend.parameters)
        axes = [
            replace(
                soft_coordinate(
                    self.longest ** (1 - order), *limits.get(f"c{order}", (0.0, np.inf))
                ),
                horizon=20.0,
            )
            for order in range(2, trend.degree + 1)
        ]
        if trend.degree > 2 and "c2" not in limits:
            # 1 + 2·c2·t + 3·c3·t² stays positive for c2 down to −√(3·c3); the 0.01 keeps that limit smooth at c3 = 0.
            def least(known: Mapping[str, Array]) -> Array:
                return 0.01 - np.sqrt(3 * np.maximum(known["c3"], 0) * self.longest**2 + 1e-4)

            axes[0] = Coordinate(
                lambda x, known, _: (least(known) + np.sinh(x)) / self.longest,
                lambda value, known, _: np.arcsinh(value * self.longest - least(known)),
                None,
                (0.0, np.inf),
                20.0,
                first=True,
            )
        return axes

    def _coefficient_coordinates(self, limits: Limits) -> list[Coordinate]:
        sizes = 1 / np.where(np.ptp(self.design.x, axis=0) > 0, np.ptp(self.design.x, axis=0), 1.0)
        pairs = zip(self.design.parameters, sizes, strict=True)
        return [
            replace(linear_coordinate(size, *limits.get(each.key, ())), horizon=50.0)
            for each, size in pairs
        ]

    def total(self, point: Array, group: Ints) -> Array:
        return self.summed(self._rows(self.values(point, group)), group)

    def _rows(self, values: Sequence[Array]) -> Array:
        gain, factor = self._gain_and_factor(values[2:])
        pace, spread, *_ = self.process.under([value[:, None] for value in values], factor)
        mean = pace * gain
        if self.process.model == "wiener":
            # Rounding two readings adds a sixth of the squared step to the variance of their difference.
            sd = np.sqrt(spread**2 * self.span + (self.resolution or 0.0) ** 2 / 6)
            miss = (self.rise - mean[:, self.cell]) / sd[:, self.cell]
            return -0.5 * miss**2 - np.log(sd * np.sqrt(2 * np.pi))[:, self.cell]
        # A scale that no stress moves has one column for all the cells.
        shape, scale = mean[:, self.cell], spread[:, self.cell] if spread.shape[1] > 1 else spread
        rows = (
            (shape - 1) * self.log_rise
            - self.rise / scale
            - (gammaln(mean) + mean * np.log(spread))[:, self.cell]
        )
        if self.resolution:
            coarse = self.rise < COARSE_STEPS * self.resolution
            scale = np.broadcast_to(scale, shape.shape)
            rounded = _rounded_density(
                self.rise[coarse], self.resolution, shape[:, coarse], scale[:, coarse]
            )
            rows[:, coarse] = np.log(rounded)
        return rows

    def start(self, group: Ints) -> Array:
        point = np.zeros((1, len(self.parameters)))
        by_cell = self.rise.sum() / (self.span @ self.share) / len(self.rise) * self.span
        scatter = max(float((self.rise - by_cell[self.cell]).std()) / self.typical, 1e-3)
        if self.process.model == "wiener":
            point[0, :2] = self.rise.mean() / self.typical, np.log(scatter)
        else:
            # A closed form for the gamma's shape, close enough to save most of Newton's steps.
            ratio = np.maximum(self.rise, (self.resolution or 0.0) / 4) / by_cell[self.cell]
            gap = max(float(np.log(ratio.mean()) - np.log(ratio).mean()), 1e-9)
            point[0, 0] = np.log((3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap))
        return np.clip(point, self.box.lower, self.box.upper)[group]

    def suggest(self, group: int, rng: np.random.Generator) -> list[Array]:
        start = self.start(ONLY)
        scatter = np.r_[
            0.5,
            0.3,
            np.full(len(self.process.trend.parameters), 0.7),
            np.full(self.design.x.shape[1], 2.0),
        ]
        return [np.r_[start, start + scatter * rng.normal(size=(50 * start.size, start.size))]]


@np.errstate(all="ignore")
def fit_degradation(
    process: Process,
    paths: Paths,
    rise: Array,
    design: Design,
    limits: Limits,
    resolution: float | None,
    effort: Effort,
    diagnostics: Diagnostics,
) -> Fit:
    """For the gamma process, a fall of one gauge step counts as no rise."""
    rise = np.maximum(rise, 0.0) if process.model == "gamma" else rise
    return maximise(
        DegradationLikelihood(process, paths, rise, design, limits, resolution), diagnostics, effort
    )


def _rounded_density(rise: Array, step: float, shape: Array, scale: Array) -> Array:
    """The chance that two rounded readings differ by `rise`, divided by the step so that it compares with a density.

    Rounding spreads a true increment over a triangle one step wide each way. The mean of that triangle is the second
    difference of the integrated distribution function, taken from the nearer tail.
    """
    early = rise < shape * scale

    def integrated(x: Array) -> Array:
        z = np.maximum(x, 0) / scale
        below = x * gammainc(shape, z) - shape * scale * gammainc(shape + 1, z)
        return np.where(
            early, below, shape * scale * gammaincc(shape + 1, z) - x * gammaincc(shape, z)
        )

    return (integrated(rise + step) - 2 * integrated(rise) + integrated(rise - step)) / step**2
