"""A fleet of repairable systems, which follow a virtual-age model.

Under minimal repair each system's failures are a Poisson process, and every figure has a formula.
Otherwise the figures are simulated, with the same random numbers for every parameter draw.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from relcore.decisions.fleet import Costs, Fleet, Past, RiskiestUnits, Scenario, by_risk
from relcore.decisions.long_run import LongRun, repairs_minimally
from relcore.inference.draws import ParameterDraws
from relcore.models.frailty import marginal_hazard
from relcore.models.repair.figures import named, system_ages, system_factors
from relcore.models.repair.models import RepairModel
from relcore.models.repair.simulation import (
    MOST_FAILURES,
    Histories,
    simulate_histories,
)
from relcore.samples.arrays import Array, Ints
from relcore.samples.events import PREVENTIVE, Events
from relcore.samples.spells import Spells

HISTORIES = 20_000
"""A forecast simulates about this many histories, shared among the systems in service."""
ROUGH_HISTORIES = 128
"""A rough forecast simulates about this many histories."""
FEWEST_HISTORIES_PER_SYSTEM = 4
ROUGH_SYSTEMS = ROUGH_HISTORIES // FEWEST_HISTORIES_PER_SYSTEM

_LEAST_SIMULATED_SAVING = 0.01
_SIMULATED_ZOOMS = 2


class _Systems(NamedTuple):
    """Some systems at the start of a forecast. An array is by system, or by draw and system."""

    ages: Array
    """These are the virtual ages."""
    since_action: Array
    spans: Array
    """Each system runs for this long."""
    size: Array
    frailty: Array
    spread: Array
    """These two are the mean and the relative variance of each system's own factor."""
    weight: Array
    """Each stands for this many systems."""


@dataclass(frozen=True)
class RepairedSystems(Fleet):
    """Systems that are repaired after each failure, and go on from their virtual ages."""

    model: RepairModel
    events: Events
    running: Ints
    """The systems in service."""
    seed: int
    spells: Callable[[], Spells] | None

    # Each period needs a simulation of its own, so fewer can be tried.
    SCAN = 42

    @property
    def least_saving(self) -> float:
        return super().least_saving if repairs_minimally(self.model) else _LEAST_SIMULATED_SAVING

    @property
    def n_zooms(self) -> int:
        return super().n_zooms if repairs_minimally(self.model) else _SIMULATED_ZOOMS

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
        if not len(self.running):
            return self.running
        arguments = self.model, self.events, self.best.values, self.running
        if self.model.frailty or self.events.size is not None or self.model.coefficients:
            factor = system_factors(*arguments)[0][0]
            return self.running[np.argsort(factor * self._sizes(self.best, self.running)[0])]
        return self.running[np.argsort(system_ages(*arguments)[0])]

    def _sizes(self, points: ParameterDraws, systems: Ints) -> Array:
        """Return what multiplies each system's hazard, by draw and system."""
        sizes = self.model.sizes(named(self.model, points.columns), self.events, systems)
        return np.broadcast_to(sizes, (len(points), len(systems)))

    def _present(self, points: ParameterDraws, systems: Ints, scenario: Scenario) -> _Systems:
        """Return some systems in service as they now are. They stand for all of them."""
        model, events = self.model, self.events
        mean, spread = np.ones((len(points), len(systems))), np.zeros((len(points), len(systems)))
        if model.frailty and len(systems):
            mean, spread = system_factors(model, events, points.values, systems)
        return _Systems(
            ages=system_ages(model, events, points.values, systems),
            since_action=events.since_action[systems],
            spans=scenario.spans(events.last_age[systems]),
            size=self._sizes(points, systems),
            frailty=mean,
            spread=spread,
            weight=np.full(len(systems), len(self.running) / max(len(systems), 1)),
        )

    def _added(self, points: ParameterDraws, scenario: Scenario) -> _Systems:
        """Return the systems yet to come, which are of the mean size."""
        ages, counts = scenario.added
        zeros = np.zeros((len(points), len(ages)))
        variance = self.model.frailty_variance(named(self.model, points.values))
        return _Systems(
            ages=zeros,
            since_action=zeros[0],
            spans=scenario.spans(ages) + ages,
            size=np.full(len(ages), self.events.sizes.mean()),
            frailty=zeros + 1,
            spread=zeros + variance[:, None],
            weight=counts,
        )

    def _hazards(self, points: ParameterDraws, factor: Array, systems: _Systems) -> Array:
        """Return the hazard that each system would gain with no repair, by draw and system."""
        shape, scale = (of[:, None] for of in self.model.weibull(named(self.model, points.values)))
        gained = ((systems.ages + systems.spans) / scale) ** shape - (systems.ages / scale) ** shape
        return factor[:, None] * systems.frailty * systems.size * gained

    def failures(
        self, points: ParameterDraws, factor: Array, scenario: Scenario, rough: bool
    ) -> Array:
        """Return the cumulants of the failures within the horizon, with no preventive action.

        A system is always repaired, so `replace` has no effect.
        """
        in_order = self._in_order
        if rough and scenario.warranty < np.inf:
            # The few that stand for all must be of those still covered.
            in_order = in_order[self.events.last_age[in_order] < scenario.warranty]
        chosen = _evenly_spaced(in_order, ROUGH_SYSTEMS) if rough else in_order
        present = self._present(points, chosen, scenario)
        present = present._replace(weight=present.weight * len(in_order) / max(self.in_service, 1))
        cumulants = np.zeros((3, len(points)))
        for systems in (present, self._added(points, scenario)):
            if len(systems.weight):
                cumulants += self._cumulants(points, factor, systems, rough)
        return cumulants

    def _cumulants(
        self, points: ParameterDraws, factor: Array, systems: _Systems, rough: bool
    ) -> Array:
        if repairs_minimally(self.model):
            mean = self._hazards(points, factor, systems)
            # Each count is negative binomial, and Poisson where the systems are alike.
            excess = systems.spread * mean
            cumulants = [mean, mean * (1 + excess), mean * (1 + excess) * (1 + 2 * excess)]
            return np.array(cumulants) @ systems.weight

        n_histories = ROUGH_HISTORIES if rough else HISTORIES
        per_system = max(FEWEST_HISTORIES_PER_SYSTEM, n_histories // len(systems.weight))
        arrays = (systems.ages, systems.spans, systems.since_action, factor[:, None] * systems.size)
        ages, spans, since_action, size = (np.repeat(of, per_system, axis=-1) for of in arrays)
        values = named(self.model, points.values)
        histories = simulate_histories(
            self.model, values, ages, spans, MOST_FAILURES, self.seed, since_action, size
        )
        return _simulated_cumulants(histories, systems.weight)

    def riskiest(self, scenario: Scenario, most: int) -> RiskiestUnits:
        def risks(systems: Ints, points: ParameterDraws, factor: Array) -> Array:
            present = self._present(points, systems, scenario)
            hazards = self._hazards(points, factor, present)
            return -np.expm1(-marginal_hazard(hazards, present.spread))

        risk = self.best.weight @ risks(self.running, self.best, np.ones(len(self.best)))
        systems = self.running[by_risk(risk, self.events.last_age[self.running], most)]
        return RiskiestUnits(
            [self.events.names[system] for system in systems], partial(risks, systems)
        )

    def past(self) -> list[Past]:
        """Return the gaps between events, at the virtual ages and with each system's own factor."""
        if self.spells is None:
            return []
        model, events, best = self.model, self.events, self.best
        values = named(model, [value[:1] for value in best.values])
        spells = self.spells().at_ages(model.ages(values, events)[0][0])
        if model.frailty:
            frailty, _ = system_factors(model, events, best.values, np.arange(len(events.names)))
            spells = replace(spells, weight=spells.weight * frailty[0, events.system])
        if model.coefficients:
            by_system = self._sizes(best, np.arange(len(events.names)))[0] / events.sizes
            spells = replace(spells, weight=spells.weight * by_system[events.system])
        shape, scale = (of[:, None] for of in model.weibull(named(model, best.values)))
        return [Past(spells, lambda ages: best.weight @ (ages / scale) ** shape)]

    @cached_property
    def _long_run(self) -> LongRun:
        return LongRun(self.model, self.best, self.renews, self.seed)

    def periods(self) -> tuple[float, float]:
        return self._long_run.periods

    def cost_rates(self, points: ParameterDraws, periods: Array, costs: Costs) -> Array:
        """Return the cost rates of periodic preventive actions, by draw and period."""
        failure_rates = [self._long_run.rate(points, period) for period in periods.tolist()]
        return costs.planned / periods + costs.failure * np.column_stack(failure_rates)

    def failure_rate(self, points: ParameterDraws) -> Array:
        return self._long_run.rate(points, np.inf)


def _evenly_spaced(systems: Ints, most: int) -> Ints:
    """Return the middle system of each of `most` equal strata, or all if there are no more."""
    if len(systems) <= most:
        return systems
    middles = (np.arange(most) + 0.5) * len(systems) / most
    return systems[middles.astype(int)]


def _simulated_cumulants(histories: Histories, weight: Array) -> Array:
    """Return the cumulants of a fleet's failures, where each system stands for `weight` systems.

    The histories of one system are adjacent, and every system has the same number of them.
    """
    by_system = (len(histories.expected), len(weight), -1)
    expected = histories.expected.reshape(by_system)
    expected_square = histories.expected_square.reshape(by_system)
    mean = expected.mean(axis=2) @ weight

    # The sample variance between histories makes up for the bias of a squared sample mean.
    within_histories = (expected_square - expected**2).mean(axis=2)
    between_histories = expected.var(axis=2, ddof=1)
    variance = ((within_histories + between_histories) @ weight).clip(0)

    # A simulated third cumulant would be mostly noise, so this is that of the binomial or negative
    # binomial distribution with the same mean and variance.
    third = np.nan_to_num(variance * (2 * variance / mean - 1))
    return np.array([mean, variance, third])
