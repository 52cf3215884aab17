"""The law of repairable systems. It is simulated, with the same random numbers for every point of parameters."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relcore.decisions.fleet import Costs, Fleet
from relcore.inference.draws import ParameterDraws
from relcore.models.repair.figures import MOST_FAILURES, Histories, named, simulated, system_ages
from relcore.models.repair.models import RepairModel, Values
from relcore.samples.arrays import Array, Ints
from relcore.samples.events import CORRECTIVE, PREVENTIVE, Events

HISTORIES = 20_000
ROUGH_HISTORIES = 128
MOST_IN_PERIOD = 30
FEW, MANY = 16, 1000
"""Histories for a long-run rate: at each plausible point, and at the estimate."""
MOST_ROUNDS = 40
MEASURED_ROUNDS = 4
WEAKEST_ACTION = 0.85
"""Actions that keep more of the age than this are simulated as fewer and stronger ones, which settle sooner."""


@dataclass(frozen=True)
class RepairedSystems(Fleet):
    model: RepairModel
    events: Events
    running: Ints
    """The systems in service."""
    seed: int

    SCAN, ZOOMS = 42, 2

    @property
    def least_saving(self) -> float:
        return super().least_saving if self.model.corrective == 1.0 else 0.01

    @property
    def in_service(self) -> float:
        return float(len(self.running))

    @property
    def removed(self) -> float:
        return len(self.events.names) - self.in_service

    @property
    def oldest(self) -> float:
        return float(self.events.watched[self.running].max())

    @property
    def renews(self) -> bool:
        """Whether a planned action is taken to make a system new, for want of a lasting fitted effect."""
        fitted = self.model.whole_age and isinstance(self.model.preventive, str)
        return not (fitted and (self.events.kind == PREVENTIVE).any())

    @cached_property
    def _by_age(self) -> Ints:
        return self.running[
            np.argsort(system_ages(self.model, self.events, self.best.values, self.running)[0])
        ]

    def failures(self, points: ParameterDraws, horizon: float, replace: bool, rough: bool) -> Array:
        systems, values = self._by_age, named(self.model, points.values)
        if rough and len(systems) > ROUGH_HISTORIES // 4:
            systems = systems[
                (
                    (np.arange(ROUGH_HISTORIES // 4) + 0.5) * len(systems) * 4 / ROUGH_HISTORIES
                ).astype(int)
            ]
        ages, share = (
            system_ages(self.model, self.events, points.values, systems),
            len(self.running) / len(systems),
        )
        if self.model.corrective == 1.0:
            shape, scale = (column[:, None] for column in self.model.weibull(values))
            mean = share * (((ages + horizon) / scale) ** shape - (ages / scale) ** shape).sum(
                axis=1
            )
            return np.array([mean, mean, mean])
        copies = max(4, (ROUGH_HISTORIES if rough else HISTORIES) // len(systems))
        since = np.repeat(self.events.since_action[systems], copies)
        run = simulated(
            self.model,
            values,
            np.repeat(ages, copies, axis=1),
            horizon,
            MOST_FAILURES,
            self.seed,
            since,
        )
        expected, square = (
            each.reshape(len(points), len(systems), copies) for each in (run.expected, run.square)
        )
        variance = (
            ((square - expected**2).mean(axis=2) + expected.var(axis=2, ddof=1)).sum(axis=1).clip(0)
        )
        mean, variance = share * expected.mean(axis=2).sum(axis=1), share * variance
        # A simulated third cumulant would be mostly noise, so it is that of a binomial law.
        return np.array([mean, variance, np.nan_to_num(variance * (2 * variance / mean - 1))])

    def periods(self) -> tuple[float, float]:
        return self._periods

    @cached_property
    def _periods(self) -> tuple[float, float]:
        shape, scale = (
            float(each[0]) for each in self.model.weibull(named(self.model, self.best.values))
        )
        ages = scale * np.geomspace(
            0.5, 1e4 if self.model.corrective == 1.0 else MOST_IN_PERIOD, 14
        )
        most = 1e6 if self.model.corrective == 1.0 else MOST_IN_PERIOD
        last = next(
            (age for age in ages if not age * self._rate(self.best, age, FEW)[0] < most), ages[-1]
        )
        return scale * min(1e-4 ** (1 / max(shape, 1.0)), 0.02), float(last)

    def cost_rates(self, points: ParameterDraws, periods: Array, costs: Costs) -> Array:
        rates = np.column_stack([self._steadied(points, period) for period in periods.tolist()])
        return costs.planned / periods + costs.failure * rates

    def failure_rate(self, points: ParameterDraws) -> Array:
        return self._steadied(points, np.inf)

    def _steadied(self, points: ParameterDraws, period: float) -> Array:
        """Many points get few histories each. They share their error, so the ratio at the estimate takes it out."""
        if len(points) == 1:
            return self._rate(points, period, MANY)
        ratio = self._rate(self.best, period, MANY) / self._rate(self.best, period, FEW)
        return self._rate(points, period, FEW) * np.where(
            np.isfinite(ratio) & (ratio > 0), ratio, 1.0
        )

    def _rate(self, points: ParameterDraws, period: float, histories: int) -> Array:
        """Failures per unit of time in the long run, with a planned action every period, which may be infinite."""
        values = named(self.model, points.values)
        (shape, scale), repaired = self.model.weibull(values), self.model.kept(values, CORRECTIVE)
        if np.isfinite(period) and self.model.corrective == 1.0:
            return (period / scale) ** shape / period
        if np.isfinite(period) and self.renews:
            new = np.zeros((len(points), MEASURED_ROUNDS * histories))
            run = simulated(self.model, values, new, period, 20 * MOST_IN_PERIOD, self.seed)
            return np.nan_to_num(run.expected.mean(axis=1), nan=np.inf) / period
        kept = self.model.kept(values, PREVENTIVE) if np.isfinite(period) else np.ones(len(points))
        settles = (kept < 1) | (repaired == 0) | (self.model.whole_age & (repaired < 1))
        rates = np.where(shape > 1, np.inf, np.where(shape < 1, 0.0, 1 / scale))
        if settles.any():
            own = {key: value[settles] for key, value in values.items()}
            rates[settles] = self._settled_rate(own, kept[settles], period, histories)
        return rates

    def _settled_rate(self, values: Values, kept: Array, period: float, histories: int) -> Array:
        """Starts near the age at which actions take off what running adds, and goes on until that is forgotten."""
        (shape, scale), repaired = self.model.weibull(values), self.model.kept(values, CORRECTIVE)
        start = np.fmin(
            scale * (shape * (1 - repaired)) ** (-1 / shape), period * kept / (1 - kept)
        )
        hazard = shape / scale * np.maximum(start / scale, 1.0) ** (shape - 1)
        span = 10 / hazard
        if np.isfinite(period):
            span = np.fmax(
                np.fmin(period * np.log(WEAKEST_ACTION) / -np.abs(np.log(kept)), span), period
            )
            kept = kept ** (span / period)

        def stretch(ages: Array, since: Array, seed: int) -> Histories:
            return simulated(
                self.model, values, ages, span[:, None], 20 * MOST_IN_PERIOD, seed, since
            )

        ages = np.repeat(start[:, None], histories, axis=1)
        failures = np.nan_to_num(
            stretch(ages[:, :FEW], ages[:, :FEW], self.seed).expected.mean(axis=1)
        )
        memory = np.quantile(kept * np.exp(-failures * (1 - repaired)), 0.9)
        rounds = int(np.clip(np.log(3e-3) / -np.abs(np.log(memory)), 0, MOST_ROUNDS - 1)) + 1
        # Seeds count back from the last round, so that neighbouring periods share their random numbers.
        total, since = np.zeros(len(kept)), ages
        for left in reversed(range(rounds + MEASURED_ROUNDS)):
            run = stretch(ages, since, self.seed + left)
            ages, since = kept[:, None] * run.ages, run.since
            total = total + run.expected.mean(axis=1) * (left < MEASURED_ROUNDS)
        return np.nan_to_num(total, nan=np.inf) / (MEASURED_ROUNDS * span)
