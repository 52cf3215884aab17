"""The likelihood of a degradation process."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import gammainc, gammaincc, gammaln

from relcore.inference.parameters import Limits
from relcore.inference.rowwise import ONLY, RowwiseLikelihood
from relcore.inference.space import Coordinate, coupled, log_coordinate, soft_coordinate
from relcore.models.degradation.process import Process
from relcore.models.regression.covariates import Design
from relcore.samples.arrays import Array, Ints
from relcore.samples.paths import Paths

# An increment of more gauge steps than this has the same likelihood, rounded or not.
COARSE_STEPS = 50
POWER_RANGE = (0.05, 20.0)

_CANDIDATES_PER_PARAMETER = 50
# Candidates lie around the start, with these standard deviations in working coordinates.
_RATE_SCATTER, _DISPERSION_SCATTER, _TREND_SCATTER, _COEFFICIENT_SCATTER = 0.5, 0.3, 0.7, 2.0

Known = Mapping[str, Array]
"""These are the values of the parameters on which a coordinate depends."""


class DegradationLikelihood(RowwiseLikelihood):
    """The first two coordinates stand for the mean and the scatter of the test's own increments.

    Readings mostly share their times and stresses. Those that do form a cell, for which all that
    depends only on those is worked out once.
    """

    def __init__(
        self,
        process: Process,
        paths: Paths,
        rise: Array,
        design: Design,
        limits: Limits,
        resolution: float | None,
    ) -> None:
        self.process, self.design, self.resolution = process, design, resolution
        # For the gamma process, a fall of one gauge step counts as no rise.
        self.rise = np.maximum(rise, 0.0) if process.model == "gamma" else rise
        self.log_rise = np.log(self.rise)
        self.typical_rise = max(float(np.abs(self.rise).mean()), 1e-300)
        self.longest = float(paths.end.max())

        _, period = np.unique(paths.start + 1j * paths.end, return_inverse=True)
        _, first_rows, self.cell = np.unique(
            period * design.n_levels + design.level, return_index=True, return_inverse=True
        )
        self.begin = paths.start[first_rows]
        self.span = paths.end[first_rows] - self.begin
        self.level = design.level[first_rows]
        self.share = np.bincount(self.cell) / len(rise)

        parameters = process.parameters(design.parameters)
        self._trend_and_stress = [parameter.key for parameter in parameters[2:]]
        own = self._gamma_coordinates if process.model == "gamma" else self._wiener_coordinates
        coordinates = [*own(limits), *self._trend_coordinates(limits), *design.coordinates(limits)]
        super().__init__(parameters, coordinates, limits, paths.unit)
        self.many_optima = any(key not in self.fixed for key in self._trend_and_stress)

    def _gain_and_factor(self, trend_and_stress: Sequence[Array]) -> tuple[Array, Array]:
        """Return the trend's gain and the acceleration factor, by point and cell."""
        if not trend_and_stress:
            return self.span[None], np.ones((1, 1))
        n_trend = len(self.process.trend.parameters)
        trend_values = [value[:, None] for value in trend_and_stress[:n_trend]]
        gain = self.process.trend.gain(self.begin[None], self.span[None], trend_values)
        return gain, np.exp(self.design.log_factors(trend_and_stress[n_trend:], self.level))

    def _mean_gain(self, known: Known, accelerated: bool = True) -> Array:
        gain, factor = self._gain_and_factor([known[key] for key in self._trend_and_stress])
        return (gain * (factor if accelerated else 1.0) * self.share).sum(axis=1)

    @property
    def _mean_span(self) -> float:
        return float(self.span @ self.share)

    def _wiener_coordinates(self, limits: Limits) -> list[Coordinate]:
        typical = self.typical_rise
        if "drift" in limits:
            drift = soft_coordinate(typical / self._mean_span, *limits["drift"])
        else:
            drift = coupled(
                lambda x, known, _: x * typical / self._mean_gain(known),
                lambda drift, known, _: drift * self._mean_gain(known) / typical,
            )
        return [drift, log_coordinate(typical / np.sqrt(self._mean_span), *limits.get("sigma", ()))]

    def _gamma_coordinates(self, limits: Limits) -> list[Coordinate]:
        """The coordinates are the logarithms of an increment's mean shape, and of its mean."""
        typical, accelerates_rate = self.typical_rise, not self.process.accelerates_scale
        shape_rate = coupled(
            lambda x, known, _: np.exp(x) / self._mean_gain(known, accelerates_rate),
            lambda rate, known, _: np.log(rate * self._mean_gain(known, accelerates_rate)),
            30.0,
        )
        if "shape_rate" in limits:
            shape_rate = log_coordinate(1 / self._mean_span, *limits["shape_rate"])

        def to_scale(x: Array, known: Known, _: Ints) -> Array:
            return np.exp(x) * typical / (known["shape_rate"] * self._mean_gain(known))

        def from_scale(scale: Array, known: Known, _: Ints) -> Array:
            return np.log(scale * known["shape_rate"] * self._mean_gain(known) / typical)

        if "scale" in limits:
            return [shape_rate, log_coordinate(typical, *limits["scale"])]
        return [shape_rate, coupled(to_scale, from_scale)]

    def _trend_coordinates(self, limits: Limits) -> list[Coordinate]:
        trend = self.process.trend
        if trend.kind == "linear":
            return []
        if trend.kind == "power":
            return [log_coordinate(1.0, *limits.get("power", POWER_RANGE))]
        coordinates = []
        for order in range(2, trend.degree + 1):
            ends = limits.get(f"c{order}", (0.0, np.inf))
            coordinate = soft_coordinate(self.longest ** (1 - order), *ends)
            coordinates.append(replace(coordinate, horizon=20.0))
        if trend.degree > 2 and "c2" not in limits:
            coordinates[0] = self._signed_quadratic_coordinate()
        return coordinates

    def _signed_quadratic_coordinate(self) -> Coordinate:
        """The slope 1 + 2·c2·t + 3·c3·t² stays positive for c2 down to −√(3·c3)."""

        def least(known: Known) -> Array:
            # The 0.01 keeps this limit smooth at c3 = 0.
            return 0.01 - np.sqrt(3 * np.maximum(known["c3"], 0) * self.longest**2 + 1e-4)

        return Coordinate(
            lambda x, known, _: (least(known) + np.sinh(x)) / self.longest,
            lambda c2, known, _: np.arcsinh(c2 * self.longest - least(known)),
            None,
            (0.0, np.inf),
            20.0,
            first=True,
        )

    def total(self, point: Array, group: Ints) -> Array:
        values = self.values(point, group)
        gain, factor = self._gain_and_factor(values[2:])
        rate, dispersion, *_ = self.process.under([value[:, None] for value in values], factor)
        score = self._gamma_rows if self.process.model == "gamma" else self._wiener_rows
        return self.summed(score(rate * gain, dispersion), group)

    def _wiener_rows(self, mean: Array, sigma: Array) -> Array:
        """Return the log densities by point and increment, from the parameters by cell."""
        # Rounding two readings adds a sixth of the squared step to their difference's variance.
        sd = np.sqrt(sigma**2 * self.span + (self.resolution or 0.0) ** 2 / 6)
        z = (self.rise - mean[:, self.cell]) / sd[:, self.cell]
        return -0.5 * z**2 - np.log(sd * np.sqrt(2 * np.pi))[:, self.cell]

    def _gamma_rows(self, cell_shape: Array, cell_scale: Array) -> Array:
        """Return the log densities by point and increment, from the parameters by cell."""
        shape = cell_shape[:, self.cell]
        # A scale that no stress moves has one column for all the cells.
        scale = cell_scale[:, self.cell] if cell_scale.shape[1] > 1 else cell_scale
        log_norm = gammaln(cell_shape) + cell_shape * np.log(cell_scale)
        rows = (shape - 1) * self.log_rise - self.rise / scale - log_norm[:, self.cell]
        if step := self.resolution:
            coarse = self.rise < COARSE_STEPS * step
            scale = np.broadcast_to(scale, shape.shape)
            density = _rounded_density(self.rise[coarse], step, shape[:, coarse], scale[:, coarse])
            rows[:, coarse] = np.log(density)
        return rows

    def start(self, group: Ints) -> Array:
        point = np.zeros((1, len(self.parameters)))
        pace = self.rise.sum() / self._mean_span / len(self.rise)
        expected = (pace * self.span)[self.cell]
        if self.process.model == "wiener":
            scatter = max(float((self.rise - expected).std()) / self.typical_rise, 1e-3)
            point[0, :2] = self.rise.mean() / self.typical_rise, np.log(scatter)
        else:
            # A closed form for the gamma's shape is close enough to save most of Newton's steps.
            ratio = np.maximum(self.rise, (self.resolution or 0.0) / 4) / expected
            gap = max(float(np.log(ratio.mean()) - np.log(ratio).mean()), 1e-9)
            point[0, 0] = np.log((3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap))
        return np.clip(point, self.box.lower, self.box.upper)[group]

    def suggest(self, group: int, rng: np.random.Generator) -> list[Array]:
        start = self.start(ONLY)
        of_trend = np.full(len(self.process.trend.parameters), _TREND_SCATTER)
        of_stresses = np.full(len(self.design.parameters), _COEFFICIENT_SCATTER)
        scatter = np.r_[_RATE_SCATTER, _DISPERSION_SCATTER, of_trend, of_stresses]
        moves = rng.normal(size=(_CANDIDATES_PER_PARAMETER * start.size, start.size))
        return [np.r_[start, start + scatter * moves]]


def _rounded_density(rise: Array, step: float, shape: Array, scale: Array) -> Array:
    """Return the chance that two rounded readings differ by `rise`, per step, like a density.

    Rounding spreads a true increment over a triangle one step wide each way. The mean of that
    triangle is the second difference of the integrated distribution function, which is taken
    from the nearer tail.
    """
    is_below_mean = rise < shape * scale

    def integrated(x: Array) -> Array:
        z = np.maximum(x, 0) / scale
        from_below = x * gammainc(shape, z) - shape * scale * gammainc(shape + 1, z)
        from_above = shape * scale * gammaincc(shape + 1, z) - x * gammaincc(shape, z)
        return np.where(is_below_mean, from_below, from_above)

    return (integrated(rise + step) - 2 * integrated(rise) + integrated(rise - step)) / step**2
