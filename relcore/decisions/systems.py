"""The law of repairable systems. It is simulated, with the same random numbers for every point of parameters."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relcore.decisions.law import Costs, Law
from relcore.inference.draws import Points
from relcore.repair.figures import MOST_FAILURES, named, simulated, system_ages
from relcore.repair.models import RepairModel
from relcore.samples.arrays import Array, Ints
from relcore.samples.events import CORRECTIVE, PREVENTIVE, Events

HISTORIES = 20_000
ROUGH_HISTORIES = 128
MOST_IN_PERIOD = 30


@dataclass(frozen=True)
class Systems(Law):
    model: RepairModel
    events: Events
    running: Ints
    """The systems in service."""
    seed: int

    SCAN, ZOOMS = 42, 2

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
        return self.running[np.argsort(system_ages(self.model, self.events, self.best.values, self.running)[0])]

    def failures(self, points: Points, horizon: float, replace: bool, rough: bool) -> Array:
        systems, values = self._by_age, named(self.model, points.values)
        if rough and len(systems) > ROUGH_HISTORIES // 4:
            systems = systems[
                ((np.arange(ROUGH_HISTORIES // 4) + 0.5) * len(systems) * 4 / ROUGH_HISTORIES).astype(int)
            ]
        ages, share = system_ages(self.model, self.events, points.values, systems), len(self.running) / len(systems)
        if self.model.corrective == 1.0:
            shape, scale = (column[:, None] for column in self.model.weibull(values))
            mean = share * (((ages + horizon) / scale) ** shape - (ages / scale) ** shape).sum(axis=1)
            return np.array([mean, mean, mean])
        copies = max(4, (ROUGH_HISTORIES if rough else HISTORIES) // len(systems))
        since = np.repeat(self.events.since_action[systems], copies)
        run = simulated(self.model, values, np.repeat(ages, copies, axis=1), horizon, MOST_FAILURES, self.seed, since)
        expected, counts = (each.reshape(len(points), len(systems), copies) for each in (run.expected, run.counts))
        mean, variance = share * expected.mean(axis=2).sum(axis=1), share * counts.var(axis=2, ddof=1).sum(axis=1)
        # A simulated third cumulant would be mostly noise, so it is that of a binomial law.
        return np.array([mean, variance, np.nan_to_num(variance * (2 * variance / mean - 1))])

    def periods(self) -> tuple[float, float]:
        shape, scale = (float(each[0]) for each in self.model.weibull(named(self.model, self.best.values)))
        ages = scale * np.geomspace(0.5, 1e4 if self.model.corrective == 1.0 else MOST_IN_PERIOD, 14)
        most = 1e6 if self.model.corrective == 1.0 else MOST_IN_PERIOD
        last = next((age for age in ages if not self._per_period(self.best, age, 16)[0] < most), ages[-1])
        return scale * min(1e-4 ** (1 / max(shape, 1.0)), 0.02), float(last)

    def _per_period(self, points: Points, period: float, histories: int) -> Array:
        """The failures between two planned actions, once the age that they leave has settled."""
        values = named(self.model, points.values)
        shape, scale = self.model.weibull(values)
        if self.model.corrective == 1.0:
            return (period / scale) ** shape
        kept = np.zeros(len(points)) if self.renews else self.model.kept(values, PREVENTIVE)
        rounds = int(np.clip(np.ceil(np.log(3e-3) / np.log(np.median(kept))), 0, 30)) + 1
        ages = np.zeros((len(points), histories))
        for turn in range(rounds):
            run = simulated(self.model, values, ages, period, 20 * MOST_IN_PERIOD, self.seed + turn)
            ages = kept[:, None] * run.ages
        return np.nan_to_num(run.expected.mean(axis=1), nan=np.inf)

    def cost_rates(self, points: Points, periods: Array, costs: Costs) -> Array:
        histories = 1000 if len(points) == 1 else 16
        failures = np.column_stack([self._per_period(points, period, histories) for period in periods.tolist()])
        return (costs.planned + costs.failure * failures) / periods

    def failure_rate(self, points: Points) -> Array:
        values = named(self.model, points.values)
        (shape, scale), kept = self.model.weibull(values), self.model.kept(values, CORRECTIVE)
        settles = (kept == 0) | (self.model.whole_age & (kept < 1))
        endless = np.where(shape > 1, np.inf, np.where(shape < 1, 0.0, 1 / scale))
        if not settles.any():
            return endless
        span, ages = self.periods()[1], np.zeros((len(points), 1000 if len(points) == 1 else 16))
        since = ages
        for turn in range(4):
            run = simulated(self.model, values, ages, span, 20 * MOST_IN_PERIOD, self.seed + turn, since)
            ages, since = run.ages, run.since
        return np.where(settles, np.nan_to_num(run.expected.mean(axis=1), nan=np.inf) / span, endless)
