"""A fleet of repairable systems, which follow a virtual-age model.

Under minimal repair each system's failures are a Poisson process, and every figure has a formula.
Otherwise the figures are simulated, with the same random numbers for every parameter draw.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relcore.decisions.fleet import Costs, Fleet
from relcore.inference.draws import ParameterDraws
from relcore.models.repair.figures import named, system_ages, system_factors
from relcore.models.repair.models import RepairModel, Values
from relcore.models.repair.simulation import (
    MOST_FAILURES,
    Histories,
    renewed_failure_rate,
    simulate_histories,
    stationary_failure_rate,
)
from relcore.samples.arrays import Array, Ints
from relcore.samples.events import CORRECTIVE, PREVENTIVE, Events

HISTORIES = 20_000
"""A forecast simulates about this many histories, shared among the systems in service."""
ROUGH_HISTORIES = 128
"""The same number for a rough forecast."""
FEWEST_HISTORIES_PER_SYSTEM = 4
ROUGH_SYSTEMS = ROUGH_HISTORIES // FEWEST_HISTORIES_PER_SYSTEM

# A long-run rate is simulated from this many histories.
HISTORIES_PER_DRAW = 16
HISTORIES_AT_ESTIMATE = 1000

MOST_IN_PERIOD = 30
"""Where failures are simulated, the search for the best period ends at one with this many."""
_LEAST_SIMULATED_SAVING = 0.01
_FEWEST_IN_PERIOD = 1e-4
"""The search starts at a period in which a new system expects no more failures than this."""


@dataclass(frozen=True)
class RepairedSystems(Fleet):
    """Systems that are repaired after each failure, and go on from their virtual ages."""

    model: RepairModel
    events: Events
    running: Ints
    """The systems in service."""
    seed: int

    # Each period needs a simulation of its own, so fewer can be tried.
    SCAN = 42
    ZOOMS = 2

    @property
    def least_saving(self) -> float:
        return super().least_saving if _repairs_minimally(self.model) else _LEAST_SIMULATED_SAVING

    @property
    def in_service(self) -> float:
        return float(len(self.running))

    @property
    def removed(self) -> float:
        return len(self.events.names) - self.in_service

    @property
    def oldest(self) -> float:
        return float(self.events.last_age[self.running].max())

    @property
    def renews(self) -> bool:
        """Whether a planned action is assumed to make a system as good as new.

        The fitted effect is used instead if the records hold preventive actions, and the model lets
        them work on the whole age. Under type I, no action could stop the age from growing.
        """
        has_lasting_effect = self.model.whole_age and isinstance(self.model.preventive, str)
        return not (has_lasting_effect and (self.events.kind == PREVENTIVE).any())

    @cached_property
    def _in_order(self) -> Ints:
        """The systems in service, in rising order of their factor and size, or of their age."""
        arguments = self.model, self.events, self.best.values, self.running
        if self.model.frailty or self.events.size is not None:
            factor = system_factors(*arguments)[0][0]
            return self.running[np.argsort(factor * self.events.sizes[self.running])]
        return self.running[np.argsort(system_ages(*arguments)[0])]

    def failures(self, points: ParameterDraws, horizon: float, replace: bool, rough: bool) -> Array:
        """Return the cumulants of the failures within the horizon, with no preventive action.

        A system is always repaired, so `replace` has no effect.
        """
        systems = _evenly_spaced(self._in_order, ROUGH_SYSTEMS) if rough else self._in_order
        weight = len(self.running) / len(systems)
        values = named(self.model, points.values)
        ages = system_ages(self.model, self.events, points.values, systems)

        if _repairs_minimally(self.model):
            shape, scale = (column[:, None] for column in self.model.weibull(values))
            factor, spread = system_factors(self.model, self.events, points.values, systems)
            factor = factor * self.events.sizes[systems]
            mean = factor * (((ages + horizon) / scale) ** shape - (ages / scale) ** shape)
            # Each count is negative binomial, and Poisson where the systems are alike.
            excess = spread * mean
            cumulants = [mean, mean * (1 + excess), mean * (1 + excess) * (1 + 2 * excess)]
            return weight * np.sum(cumulants, axis=2)

        n_histories = ROUGH_HISTORIES if rough else HISTORIES
        per_system = max(FEWEST_HISTORIES_PER_SYSTEM, n_histories // len(systems))
        start_ages = np.repeat(ages, per_system, axis=1)
        since_action = np.repeat(self.events.since_action[systems], per_system)
        size = np.repeat(self.events.sizes[systems], per_system)
        histories = simulate_histories(
            self.model, values, start_ages, horizon, MOST_FAILURES, self.seed, since_action, size
        )
        return _simulated_cumulants(histories, len(systems), weight)

    def periods(self) -> tuple[float, float]:
        return self._periods

    @cached_property
    def _periods(self) -> tuple[float, float]:
        """The range from a period with hardly any failures to one with very many."""
        shapes, scales = self.model.weibull(named(self.model, self.best.values))
        shape = float(shapes[0])
        scale = float(scales[0])
        shortest = scale * min(_FEWEST_IN_PERIOD ** (1 / max(shape, 1.0)), 0.02)

        if _repairs_minimally(self.model):
            # A formula costs the same however many failures a period has.
            most_scales = 1e4
            most_failures = 1e6
        else:
            most_scales = most_failures = MOST_IN_PERIOD
        candidates = scale * np.geomspace(0.5, most_scales, 14)
        for period in candidates:
            failures = period * self._rate(self.best, period, HISTORIES_PER_DRAW)[0]
            if failures >= most_failures or np.isnan(failures):
                return shortest, float(period)
        return shortest, float(candidates[-1])

    def cost_rates(self, points: ParameterDraws, periods: Array, costs: Costs) -> Array:
        """Return the cost rates of periodic preventive actions, by draw and period."""
        failure_rates = [self._steadied(points, period) for period in periods.tolist()]
        return costs.planned / periods + costs.failure * np.column_stack(failure_rates)

    def failure_rate(self, points: ParameterDraws) -> Array:
        return self._steadied(points, np.inf)

    def _steadied(self, points: ParameterDraws, period: float) -> Array:
        """Return the long-run failure rate at each draw, with little simulation error.

        Many draws can have only a few histories each. They share their random numbers and so their
        error, which is measured at the estimate and divided out, as with a control variate.
        """
        if len(points) == 1:
            return self._rate(points, period, HISTORIES_AT_ESTIMATE)
        precise = self._rate(self.best, period, HISTORIES_AT_ESTIMATE)
        noisy = self._rate(self.best, period, HISTORIES_PER_DRAW)
        ratio = precise / noisy
        correction = np.where(np.isfinite(ratio) & (ratio > 0), ratio, 1.0)
        return self._rate(points, period, HISTORIES_PER_DRAW) * correction

    def _rate(self, points: ParameterDraws, period: float, histories: int) -> Array:
        """Return the long-run failures per unit of time, with a planned action every period.

        An infinite period means that there is no planned action.
        """
        values = named(self.model, points.values)
        shape, scale = self.model.weibull(values)
        if not np.isfinite(period):
            kept = np.ones(len(points))
        elif _repairs_minimally(self.model):
            return (period / scale) ** shape / period
        elif self.renews:
            return renewed_failure_rate(self.model, values, period, histories, self.seed)
        else:
            kept = self.model.kept(values, PREVENTIVE)

        # Where the virtual age grows without end, the rate tends to the limit of the hazard.
        rates = np.select([shape > 1, shape < 1], [np.inf, 0.0], default=1 / scale)
        kept_by_repair = self.model.kept(values, CORRECTIVE)
        bounded_by_repairs = (kept_by_repair == 0) | (self.model.whole_age & (kept_by_repair < 1))
        settles = (kept < 1) | bounded_by_repairs
        if settles.any():
            settling_values = {key: value[settles] for key, value in values.items()}
            rates[settles] = self._settled_rate(settling_values, kept[settles], period, histories)
        return rates

    def _settled_rate(self, values: Values, kept: Array, period: float, histories: int) -> Array:
        """Return the long-run failure rate at draws whose virtual age becomes stationary."""
        return stationary_failure_rate(self.model, values, kept, period, histories, self.seed)


def _repairs_minimally(model: RepairModel) -> bool:
    """Return whether a repair leaves a system as bad as old, whatever the parameters are."""
    return model.corrective == 1.0


def _evenly_spaced(systems: Ints, most: int) -> Ints:
    """Return the middle system of each of `most` equal strata, or all if there are no more."""
    if len(systems) <= most:
        return systems
    middles = (np.arange(most) + 0.5) * len(systems) / most
    return systems[middles.astype(int)]


def _simulated_cumulants(histories: Histories, n_systems: int, weight: float) -> Array:
    """Return the cumulants of a fleet's failures, where each system stands for `weight` systems.

    The histories of one system are adjacent, and every system has the same number of them.
    """
    by_system = (len(histories.expected), n_systems, -1)
    expected = histories.expected.reshape(by_system)
    expected_square = histories.expected_square.reshape(by_system)
    mean = weight * expected.mean(axis=2).sum(axis=1)

    # The sample variance between histories makes up for the bias of a squared sample mean.
    within_histories = (expected_square - expected**2).mean(axis=2)
    between_histories = expected.var(axis=2, ddof=1)
    variance = weight * (within_histories + between_histories).sum(axis=1).clip(0)

    # A simulated third cumulant would be mostly noise, so this is that of the binomial or negative
    # binomial distribution with the same mean and variance.
    third = np.nan_to_num(variance * (2 * variance / mean - 1))
    return np.array([mean, variance, third])
