"""The likelihood of a degradation process."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from relcore.inference.parameters import Limits
from relcore.inference.rowwise import ONLY, RowwiseLikelihood
from relcore.inference.space import (
    Coordinate,
    Space,
    coupled,
    log_coordinate,
    soft_coordinate,
    squared,
    variance_coordinate,
)
from relcore.models.degradation.gamma import mean_shape
from relcore.models.degradation.increments import Increments
from relcore.models.degradation.own_trend import OwnTrend
from relcore.samples.arrays import Array, Ints

POWER_RANGE = (0.05, 20.0)
# The coordinate of sigma or the noise turns from linear to logarithmic at this share of the
# increments' variance, and starts from a half.
_SMALL_VARIANCE = 0.1

_CANDIDATES_PER_PARAMETER = 50
# Candidates lie around the start, with these standard deviations in working coordinates.
_RATE_SCATTER, _DISPERSION_SCATTER, _TREND_SCATTER, _COEFFICIENT_SCATTER = 0.5, 0.3, 0.7, 2.0

Known = Mapping[str, Array]
"""These are the values of the parameters on which a coordinate depends."""


class DegradationLikelihood(RowwiseLikelihood):
    """The first two coordinates stand for the mean and the scatter of the test's own increments."""

    def __init__(self, increments: Increments, limits: Limits) -> None:
        self.increments, self.process = increments, increments.process
        process, design = self.process, increments.design
        self.rise = np.maximum(increments.rise, 0.0) if process.is_gamma else increments.rise
        self.typical_rise = max(float(np.abs(self.rise).mean()), 1e-300)
        self.longest = float(increments.end.max())
        self.share = np.bincount(increments.cells.of_row) / len(self.rise)
        self.n_units = len(increments.first)

        own = self._gamma_coordinates if process.is_gamma else self._wiener_coordinates
        self._of_trend = self._trend_coordinates(limits)
        coordinates = [
            *own(limits),
            *self._of_trend,
            *self._random_coordinates(limits),
            *design.coordinates(limits, design.spans),
        ]
        parameters = process.parameters(design.parameters)
        super().__init__(parameters, coordinates, limits, increments.unit)
        self.SAMPLED = "units" if process.is_random else "increments"
        if process.is_random:
            self.cluster = increments.unit
        trend_and_stress = [*process.trend.parameters, *design.parameters]
        self.many_optima = any(parameter.key not in self.fixed for parameter in trend_and_stress)
        self.has_ridges = isinstance(process.trend, OwnTrend) and self.many_optima

    @property
    def sample_size(self) -> Array:
        return np.array([float(self.n_units if self.process.is_random else len(self.rise))])

    @property
    def distinct_failures(self) -> Array:
        return np.array([float(len(self.rise))])

    def log_prior(self, point: Array, group: Ints) -> Array:
        """The coordinates are locations and logs of variances, for which a flat prior matches."""
        return np.zeros(len(point))

    def _mean_gain(self, known: Known, accelerated: bool = True) -> Array:
        """Return the mean gain of an increment's trend, by point."""
        increments = self.increments
        gain = increments.trend_gain([known[p.key][:, None] for p in self.process.trend.parameters])
        if accelerated:
            coefficients = [known[parameter.key] for parameter in increments.design.parameters]
            gain = gain * increments.factor(coefficients, increments.cells.level)
        return (gain * self.share).sum(axis=1)

    @property
    def _mean_span(self) -> float:
        return float(self.increments.cells.span @ self.share)

    @property
    def _rows_per_unit(self) -> float:
        return len(self.rise) / self.n_units

    @property
    def _jitter(self) -> float:
        """Return an increment's variance, from its neighbours, so that the rates drop out."""
        increments = self.increments
        span = increments.end - increments.start
        changes = np.diff(self.rise / span) ** 2 / (1 / span[1:] + 1 / span[:-1])
        changes = changes[increments.start[1:] > 0] * self._mean_span
        variance = changes.mean() if len(changes) else self.rise.var()
        return max(float(variance), 1e-12 * self.typical_rise**2)

    def _wiener_coordinates(self, limits: Limits) -> list[Coordinate]:
        typical, span = self.typical_rise, self._mean_span
        if "drift" in limits:
            drift = soft_coordinate(typical / span, *limits["drift"])
        else:
            drift = coupled(
                lambda x, known, _: x * typical / self._mean_gain(known),
                lambda drift, known, _: drift * self._mean_gain(known) / typical,
            )
        if self.process.is_random:
            return [drift, _deviation(_SMALL_VARIANCE * self._jitter / span, "sigma", limits)]
        return [drift, log_coordinate(typical / np.sqrt(span), *limits.get("sigma", ()))]

    def _random_coordinates(self, limits: Limits) -> list[Coordinate]:
        """The spread between units is set against the error with which one unit shows its rate."""
        if not self.process.is_random:
            return []
        n_rows, span = self._rows_per_unit, self._mean_span

        def gamma_error(known: Known) -> Array:
            gain = self._mean_gain(known, not self.process.accelerates_scale)
            return 1 / (n_rows * known["shape_rate"] * gain)

        def wiener_error(known: Known) -> Array:
            variance = known["sigma"] ** 2 * span * n_rows + known["noise_sd"] ** 2
            return variance / (n_rows * self._mean_gain(known)) ** 2

        if self.process.is_gamma:
            if "frailty_variance" not in limits:
                return [_against(gamma_error)]
            error = self._jitter / self.typical_rise**2 / n_rows
            return [variance_coordinate(error, *limits["frailty_variance"])]
        noise_sd = _deviation(_SMALL_VARIANCE * self._jitter / 2, "noise_sd", limits)
        if "drift_sd" not in limits:
            return [squared(_against(wiener_error)), noise_sd]
        return [_deviation(self._jitter / span**2 / n_rows, "drift_sd", limits), noise_sd]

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
        if isinstance(trend, OwnTrend):
            return trend.coordinates(limits)
        if trend.kind == "linear":
            return []
        if trend.kind == "power":
            return [log_coordinate(1.0, *limits.get("power", POWER_RANGE))]
        if trend.kind == "exponential":
            growth = soft_coordinate(1 / self.longest, *limits.get("growth", ()))
            return [replace(growth, horizon=5.0)]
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
        return self.summed(self.increments.log_densities(self.values(point, group)), group)

    def start(self, group: Ints) -> Array:
        point = np.zeros((1, len(self.parameters)))
        cells, process = self.increments.cells, self.process
        pace = self.rise.sum() / self._mean_span / len(self.rise)
        expected = (pace * cells.span)[cells.of_row]
        if process.is_gamma:
            ratio = np.maximum(self.rise, (self.increments.resolution or 0.0) / 4) / expected
            relative_span = cells.span / self._mean_span
            point[0, 0] = np.log(mean_shape(ratio, relative_span, cells.of_row))
        else:
            scatter = max(float((self.rise - expected).std()) / self.typical_rise, 1e-3)
            point[0, :2] = self.rise.mean() / self.typical_rise, np.log(scatter)
        if process.is_random:
            spread = process.first_coefficient - len(process.random_parameters)
            point[0, spread] = 1.0
            if not process.is_gamma:
                point[0, [1, spread + 1]] = np.log1p(0.5 / _SMALL_VARIANCE)
        return np.clip(point, self.box.lower, self.box.upper)[group]

    def suggest(self, group: int, rng: np.random.Generator) -> list[Array]:
        start, process = self.start(ONLY), self.process
        of_trend = np.full(
            len([*process.trend.parameters, *process.random_parameters]), _TREND_SCATTER
        )
        of_stresses = np.full(len(self.increments.design.parameters), _COEFFICIENT_SCATTER)
        scatter = np.r_[_RATE_SCATTER, _DISPERSION_SCATTER, of_trend, of_stresses]
        moves = rng.normal(size=(_CANDIDATES_PER_PARAMETER * start.size, start.size))
        points = np.r_[start, start + scatter * moves]
        if isinstance(process.trend, OwnTrend):
            # Nothing is known of a user's parameters but their ranges.
            first, trend = len(process.increment_parameters), process.trend
            space = Space(trend.parameters, self._of_trend, 1)
            values = trend.candidates(rng, len(points))
            in_ranges = space.point(values, np.zeros(len(points), np.intp))
            points[:, first : first + len(values)] = in_ranges
        return [points]


def _deviation(small_variance: float, key: str, limits: Limits) -> Coordinate:
    """Return the coordinate of a standard deviation that may be 0."""
    return squared(variance_coordinate(small_variance, *np.square(limits.get(key, ()))))


def _against(error: Callable[[Known], Array]) -> Coordinate:
    """Return the coordinate ln(1 + variance / error), where other parameters set the error."""
    coordinate = coupled(
        lambda x, known, _: np.expm1(x) * error(known),
        lambda variance, known, _: np.log1p(variance / error(known)),
        horizon=40.0,
    )
    return replace(coordinate, reach=(0.0, np.inf))
