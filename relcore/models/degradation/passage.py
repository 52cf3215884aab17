"""Life as the first passage of a degradation process over its threshold."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import gammainc, gammaincc, log_ndtr, ndtr

from relcore.inference.links import LOG, LOG_HAZARD
from relcore.inference.parameters import TIME
from relcore.inference.quantities import Itemised, Name, Quantity
from relcore.models.degradation import moving_boundary
from relcore.models.degradation.process import Process
from relcore.models.life import numerical
from relcore.models.regression.covariates import Design
from relcore.samples.arrays import Array, Ints

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(40)
_LOG_TIMES = np.linspace(-45.0, 45.0, 19)
_TOGETHER = 500
_NEVER = "is NULL: under this model, too many paths never reach the threshold, or take too long."


@dataclass(frozen=True)
class FirstPassage:
    """Each problem has a distance to the threshold's mean, an age to start from, and the process's parameters."""

    process: Process
    sd: float
    """Of the threshold."""
    unit: float
    """A typical time."""

    @property
    def _closed_form(self) -> bool:
        return self.process.model == "gamma" or self.process.trend.kind == "linear"

    def _chances(
        self, t: Array, distance: Array, gain: Array, spread: Array
    ) -> tuple[Array, Array]:
        """Of having passed a fixed distance, and of not. `gain` is the gamma's shape, or the Wiener's mean."""
        if self.process.model == "gamma":
            return gammaincc(gain, distance / spread), gammainc(gain, distance / spread)
        sd = spread * np.sqrt(t)
        came_back = np.exp(2 * gain * distance / sd**2 + log_ndtr(-(distance + gain) / sd))
        return ndtr((gain - distance) / sd) + came_back, np.maximum(
            ndtr((distance - gain) / sd) - came_back, 0
        )

    def _hazard(
        self,
        multiple: Array,
        distance: Array,
        start: Array,
        pace: Array,
        spread: Array,
        *trend: Array,
    ) -> Array:
        """The cumulative hazard after a multiple of the typical time."""
        t = multiple * self.unit
        gain = pace * self.process.trend.gain(start, t, trend)
        if not self.sd:
            passed, working = self._chances(t, distance, gain, spread)
        else:
            passed, working = self._over_thresholds(
                *(a[..., None] for a in np.broadcast_arrays(t, distance, gain, spread))
            )
        return np.where(passed < 0.5, -np.log1p(-passed), -np.log(working))

    def _over_thresholds(
        self, t: Array, distance: Array, gain: Array, spread: Array
    ) -> tuple[Array, Array]:
        """Given that the unit works at the start. Only thresholds that the path may or may not pass need a sum."""
        gamma = self.process.model == "gamma"
        mean, sd = (
            (gain * spread, (np.sqrt(gain) + 2) * spread) if gamma else (gain, spread * np.sqrt(t))
        )
        nearest, farthest = (
            np.maximum(distance - 8 * self.sd, 0),
            np.maximum(distance, 0) + 8 * self.sd,
        )
        low = np.clip(mean - 8 * sd, nearest, farthest - self.sd / 8)
        high = np.clip(np.maximum(mean, 0) + 9 * sd, nearest, farthest)
        levels = low + (high - low) * (1 + _NODES) / 2
        above = [
            np.exp(log_ndtr((distance - end) / self.sd) - log_ndtr(distance / self.sd))
            for end in (low, high)
        ]
        log_weights = np.log(_WEIGHTS) - 0.5 * ((levels - distance) / self.sd) ** 2
        weights = np.exp(log_weights - log_weights.max(axis=-1, keepdims=True))
        weights *= (above[0] - above[1]) / weights.sum(axis=-1, keepdims=True)
        passed, working = (
            (weights * each).sum(axis=-1) for each in self._chances(t, levels, gain, spread)
        )
        return passed + (1 - above[0][..., 0]), working + np.where(high < farthest, above[1], 0.0)[
            ..., 0
        ]

    def _solved(self, problems: Sequence[Array]) -> moving_boundary.Passage:
        return moving_boundary.passage(
            self.process.trend, self.sd, self.unit, problems[0], problems[1], problems[2:]
        )

    def cumulative_hazard(self, t: float, problems: Sequence[Array]) -> Array:
        if self._closed_form:
            return self._hazard(np.array(t / self.unit), *problems)
        return self._solved(problems).cumulative_hazard(t)

    def ages_at(self, shares: Sequence[float], problems: Sequence[Array]) -> Array:
        """By problem and share."""
        found = [np.empty((0, len(shares)))]
        for first in range(0, len(problems[0]), _TOGETHER):
            block = [column[first : first + _TOGETHER] for column in problems]
            if self._closed_form:
                hazards, columns = (
                    -np.log1p(-np.array(shares)),
                    [column[:, None] for column in block],
                )
                found.append(
                    self.unit * numerical.age_at(self._hazard, hazards, columns, _LOG_TIMES)
                )
            else:
                found.append(np.column_stack([*map(self._solved(block).age_at, shares)]))
        return np.concatenate(found)

    def mean(self, problems: Sequence[Array]) -> Array:
        if not self._closed_form:
            return self._solved(problems).mean()
        blocks = (
            [column[first : first + 50] for column in problems]
            for first in range(0, len(problems[0]), 50)
        )
        return self.unit * np.concatenate(
            [numerical.mean_life(self._hazard, each, [], _LOG_TIMES) for each in blocks]
        )


def life_quantities(
    life: FirstPassage, distance: float, times: Sequence[float], shares: Sequence[float]
) -> list[Quantity]:
    """Of a new unit at use conditions."""

    def new(values: Sequence[Array]) -> list[Array]:
        return [
            np.full_like(values[0], distance),
            np.zeros_like(values[0]),
            *values[: life.process.first_coefficient],
        ]

    def log_age(share: float, values: Sequence[Array]) -> Array:
        return np.log(life.ages_at([share], new(values))[:, 0])

    def log_hazard(t: float, values: Sequence[Array]) -> Array:
        return np.log(life.cumulative_hazard(t, new(values)))

    return [
        *(
            Quantity(
                Name("quantile", TIME, p), LOG, partial(log_age, p), None, f"A quantile {_NEVER}"
            )
            for p in shares
        ),
        Quantity(
            Name("mean_life", TIME),
            LOG,
            lambda v: np.log(life.mean(new(v))),
            None,
            f"The mean life {_NEVER}",
        ),
        *(Quantity(Name("reliability", at=t), LOG_HAZARD, partial(log_hazard, t)) for t in times),
    ]


@dataclass(frozen=True)
class LastReadings:
    names: Sequence[str]
    time: Array
    distance: Array
    """From the last reading to the threshold's mean."""
    failed: Array
    level: Ints


def remaining_lives(
    life: FirstPassage, units: LastReadings, design: Design, shares: Sequence[float]
) -> Itemised:
    """From each unit's last reading on, under the stress that it was last under."""

    def linked(values: Sequence[Array], places: Ints) -> Array:
        chosen, unit = np.unique(places // len(shares), return_inverse=True)
        ages = np.zeros((len(values[0]), len(chosen), len(shares)))
        working = units.failed[chosen] == 0
        rows = chosen[working]
        factor = np.exp(
            design.log_factors(values[life.process.first_coefficient :], units.level[rows])
        )
        own = life.process.under([value[:, None] for value in values], factor)
        problems = [
            column.ravel()
            for column in np.broadcast_arrays(units.distance[rows], units.time[rows], *own)
        ]
        ages[:, working] = life.ages_at(shares, problems).reshape(len(ages), len(rows), len(shares))
        return np.log(ages[:, unit, places % len(shares)])

    names = [Name("remaining_life", TIME, share, name) for name in units.names for share in shares]
    return Itemised(names, LOG, linked, f"A remaining life {_NEVER}")
