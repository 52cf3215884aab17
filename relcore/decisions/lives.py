"""A fleet of units that each have one life, and are replaced when it ends."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from relcore.decisions.counting import failed_within, first_failures, renewals
from relcore.decisions.fleet import Costs, Fleet, Past, RiskiestUnits, Scenario, by_risk, unit_names
from relcore.fitted.units import AgedCohort, Cohort, UnitsInService, cumulative_hazard
from relcore.inference.draws import DRAWS, ParameterDraws
from relcore.inference.quadrature import Panels
from relcore.models.life.model import LifeModel
from relcore.samples.arrays import Array, Ints
from relcore.samples.frequency import FrequencyTable

_SCANNED_AGES = np.geomspace(1e-12, 1e9, 2101)
"""The life distribution is tabulated at these multiples of the greatest age on record."""
# A planned replacement is sought between the ages at which the cumulative hazard has these values.
_FIRST_HAZARD = 1e-9
_LAST_HAZARD = 16.0
_NEARLY_ALL = 0.9999
"""Where the cumulative hazard levels off, the search ends at this share of its whole rise."""

MOST_MEDIANS = 10
"""Under a stray tail, a unit that is run to failure is retired after so many median lives."""

_FEW_DRAWS = 24
"""So many draws of a posterior suffice to rank units, or to give the course of the hazard."""

_GAUSS_ORDER = 5
_GAUSS_WEIGHTS = Panels(np.array([-1.0, 1.0]), _GAUSS_ORDER).weights[0]


@dataclass(frozen=True)
class ReplacedUnits(Fleet):
    """Units with independent lives."""

    units: UnitsInService
    new_unit: LifeModel | None
    """This is the life of a unit that is added, or that a replacement policy is for."""

    @property
    def in_service(self) -> float:
        return float(sum(cohort.counts.sum() for cohort in self.units.cohorts))

    @property
    def removed(self) -> float:
        return self.units.survivors - self.in_service

    @property
    def oldest(self) -> float:
        return max(float(cohort.ages.max(initial=0.0)) for cohort in self.units.cohorts)

    def most_failures(self, scenario: Scenario) -> float:
        return np.inf if scenario.replace else self.in_service + scenario.added[1].sum()

    def failures(
        self, points: ParameterDraws, factor: Array, scenario: Scenario, rough: bool
    ) -> Array:
        cohorts = list(self.units.cohorts)
        ages, counts = scenario.added
        if len(ages):
            additions = FrequencyTable((ages,), counts, np.r_[0, len(ages)])
            cohorts.append(AgedCohort(self._life, additions))
        cumulants = np.zeros((3, len(points)))
        for place, cohort in enumerate(cohorts):
            if not len(cohort.counts):
                continue
            if scenario.replace:
                n_lives = self._lives_within(place, scenario.horizon, float(np.median(factor)))
                cumulants += renewals(cohort, points, factor, scenario, n_lives, rough)
            else:
                cumulants += first_failures(cohort, points, factor, scenario, rough)
        return cumulants

    def _lives_within(self, place: int, horizon: float, factor: float) -> float:
        """Return about how many lives of a cohort fit the horizon. The additions come last."""
        by_cohort = self._scanned_by_cohort
        hazard = by_cohort[place] if place < len(by_cohort) else self._scanned
        return horizon / np.trapezoid(np.exp(-factor * hazard), np.minimum(self._ages, horizon))

    def riskiest(self, scenario: Scenario, most: int) -> RiskiestUnits:
        def risks(cohort: Cohort, states: Ints, points: ParameterDraws, factor: Array) -> Array:
            in_order, place = np.unique(states, return_inverse=True)
            spans = scenario.spans(cohort.ages[in_order])[:, None]
            return failed_within(cohort, in_order, spans, points, factor)[:, place, 0]

        best = self.best.thinned(_FEW_DRAWS)
        cohorts = self.units.cohorts
        candidates = []
        for place, cohort in enumerate(cohorts):
            every_state = np.arange(len(cohort.ages))
            risk = best.weight @ risks(cohort, every_state, best, np.ones(len(best)))
            states = by_risk(risk, cohort.ages, most)
            for state, serials in zip(states.tolist(), cohort.names(states), strict=True):
                age = float(cohort.ages[state])
                names = unit_names(serials, age)[:most]
                candidates += [(risk[state], age, name, place, state) for name in names]
        risk, ages = np.array([candidate[:2] for candidate in candidates]).reshape(-1, 2).T
        chosen: dict[str, tuple[int, int]] = {}
        for index in by_risk(risk, ages, most).tolist():
            _, _, name, place, state = candidates[index]
            chosen.setdefault(name, (place, state))
        places, states = np.array(list(chosen.values()), np.intp).reshape(-1, 2).T

        def at(points: ParameterDraws, factor: Array) -> Array:
            by_unit = np.empty((len(points), len(places)))
            for place in np.unique(places).tolist():
                is_own = places == place
                by_unit[:, is_own] = risks(cohorts[place], states[is_own], points, factor)
            return by_unit

        return RiskiestUnits(list(chosen), at)

    def past(self) -> list[Past]:
        best = self.best.thinned(_FEW_DRAWS)

        def mean_hazard(life: LifeModel, ages: Array) -> Array:
            return best.weight @ cumulative_hazard(life, ages, best)

        return [
            Past(spells, partial(mean_hazard, cohort.distribution))
            for cohort in self.units.cohorts
            if (spells := cohort.spells())
        ]

    @property
    def _life(self) -> LifeModel:
        assert self.new_unit
        return self.new_unit

    @cached_property
    def _ages(self) -> Array:
        return self.longest * _SCANNED_AGES

    def _scan(self, life: LifeModel) -> Array:
        """Return the cumulative hazard of the best draws' mixture, over a wide grid of ages."""
        draws = self.best.thinned(DRAWS)
        reliability = draws.weight @ np.exp(-cumulative_hazard(life, self._ages, draws))
        return np.fmax.accumulate(-np.log(reliability))

    @cached_property
    def _scanned(self) -> Array:
        return self._scan(self._life)

    @cached_property
    def _scanned_by_cohort(self) -> list[Array]:
        return [self._scan(cohort.distribution) for cohort in self.units.cohorts]

    def _age_at(self, hazard: float) -> float:
        """Return the first scanned age with this cumulative hazard, or else the last of all."""
        index = int(np.searchsorted(self._scanned, hazard))
        return float(self._ages[min(index, len(self._ages) - 1)])

    def periods(self) -> tuple[float, float]:
        """Return a range of ages from before the first failures until nearly all have happened."""
        hazard = self._scanned
        levelled_off = hazard[0] + _NEARLY_ALL * (hazard[-1] - hazard[0])
        last = self._age_at(min(_LAST_HAZARD, levelled_off))
        if self._life.has_stray_tail:
            last = min(last, MOST_MEDIANS * self._age_at(np.log(2)))
        first = self._age_at(hazard[0] + _FIRST_HAZARD)
        # The range spans a factor of ten at least, and starts a little early, since the best age
        # can be the very one at which failures begin.
        return min(first, last / 10) / 1.1, last

    def cost_rates(self, points: ParameterDraws, periods: Array, costs: Costs) -> Array:
        """Return the cost rates of age replacement (Barlow and Proschan, 1965), by draw and period.

        A cycle ends at a failure or at the planned age. The rate is a cycle's expected cost over
        its expected length, which is the integral of the reliability up to that age.
        """
        knots = _integration_knots(*self.periods(), periods)
        panels = Panels(knots, _GAUSS_ORDER)
        reliability = np.exp(-cumulative_hazard(self._life, panels.nodes.ravel(), points))
        by_panel = reliability.reshape(len(points), *panels.nodes.shape)
        panel_integrals = by_panel @ _GAUSS_WEIGHTS * panels.half[:, 0]
        last_panels = np.searchsorted(knots, periods) - 1
        cycle_length = np.cumsum(panel_integrals, axis=1)[:, last_panels]

        failure_probability = -np.expm1(-cumulative_hazard(self._life, periods, points))
        cycle_cost = costs.planned + (costs.failure - costs.planned) * failure_probability
        return cycle_cost / cycle_length

    def failure_rate(self, points: ParameterDraws) -> Array:
        """Return the reciprocal of the mean life at each draw, or 0 if the mean does not exist."""
        if self._life.has_stray_tail:
            longest = np.array([MOST_MEDIANS * self._age_at(np.log(2))])
            return self.cost_rates(points, longest, Costs(planned=0.0, failure=1.0))[:, 0]
        if self._life.positive:
            return np.nan_to_num(1 / self._life.mean_life(*points.values), nan=0.0)
        # A life that the model makes negative lasts no time, so the model's mean does not apply.
        # With unit costs, and a planned age that no unit reaches, the cost rate is the rate wanted.
        _, last = self.periods()
        return self.cost_rates(points, np.array([2 * last]), Costs(planned=1.0, failure=1.0))[:, 0]


def _integration_knots(first: float, last: float, periods: Array) -> Array:
    """Return the ends of the panels from age 0 to the longest period, with every period among them.

    The panels are narrowest, in log time, between the `first` and the `last` ages of failure.
    """
    before_failures = first * np.geomspace(1e-6, 1, 12)
    during_failures = np.geomspace(first, last, 150)
    knots = np.unique(np.r_[0.0, before_failures, during_failures, periods])
    return knots[knots <= periods[-1]]
