"""All the groups of a forecast, each with its models, and the predictions that follow."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from relcore.decisions.calendar import Calendar, Member
from relcore.decisions.fleet import Fleet
from relcore.decisions.forecast import Factor, Prediction, PredictionEnvelope, predict
from relcore.decisions.totals import GroupPrediction, total
from relcore.fitted.rows import GroupRows
from relcore.methods.deciding import Fleets
from relcore.methods.forecast.settings import POOLED, Forecast
from relcore.samples.timeline import Timeline

_CONSTANT_RATES = ("exponential", "poisson", "poisson_frailty")

CHART_STEPS = 6
FALLEN = "(fallen)"
"""Among a group's predictions, this is the chosen model's if a lull in the records is real."""


@dataclass(frozen=True)
class Group:
    """A group that has a model to look ahead with."""

    rows: GroupRows
    fleets: Fleets
    for_total: Fleets | None
    """A group that keeps its own fit has these under the pooled one, as a rival in the total."""

    def has_fitted_shape(self, name: str) -> bool:
        """Say whether a model's course with age was fitted to this group alone."""
        rows = self.rows.models.get(name)
        if rows is None or name in _CONSTANT_RATES:
            return False
        return (rows.n_free or 0) > 1

    @property
    def by_model(self) -> dict[str, Fleet]:
        fleets = dict(zip(self.fleets.names, self.fleets.all, strict=True))
        if self.for_total:
            fleets[self.for_total.model.name] = self.for_total.chosen
        return fleets


@dataclass(frozen=True)
class WholeFleet:
    """The groups of a forecast, which are numbered from 0."""

    groups: Sequence[Group]
    settings: Forecast
    timeline: Timeline | None

    @cached_property
    def chart_horizons(self) -> list[float]:
        return np.linspace(0, max(self.settings.horizons), CHART_STEPS + 1)[1:].tolist()

    @cached_property
    def _series_of(self) -> dict[tuple[int, str], int]:
        """Each group's series in the calendar, under each of its models."""
        keys = (
            (place, name) for place, group in enumerate(self.groups) for name in group.fleets.names
        )
        return {key: series for series, key in enumerate(keys)}

    @cached_property
    def calendar(self) -> Calendar | None:
        """There is a calendar if the failures have dates, and there are any."""
        timeline, settings = self.timeline, self.settings
        if not timeline or timeline.is_yearly or not any(g.rows.n_failures for g in self.groups):
            return None
        pasts = [group.fleets.chosen.past() for group in self.groups]
        if not all(pasts):
            return None
        earliest = min(part.spells.first_moment(timeline.end) for past in pasts for part in past)
        members = []
        for place, group in enumerate(self.groups):
            scenario = settings.scenario(group.rows.labels, max(settings.horizons))
            for name, fleet in zip(group.fleets.names, group.fleets.all, strict=True):
                is_chosen = fleet is group.fleets.chosen
                has_fitted_shape = group.has_fitted_shape(name)
                members.append(Member(place, fleet, scenario, is_chosen, has_fitted_shape))
        horizons = list(dict.fromkeys([*settings.horizons, *self.chart_horizons]))
        return Calendar(
            members, timeline, earliest, horizons, len(settings.horizons), settings.calendar
        )

    def series(self, place: int, name: str | None = None) -> int:
        """Return a group's series under a model. One that has none takes the chosen model's."""
        chosen = self._series_of[place, self.groups[place].fleets.model.name]
        return self._series_of.get((place, name or ""), chosen)

    def factor(self, place: int, horizon: float, name: str | None = None) -> Factor:
        if self.calendar is None or not self.calendar.moves:
            return Factor()
        factor = self.calendar.of_members.factor(self.series(place, name), horizon, name == FALLEN)
        if factor.draws is None:
            return factor
        # Groups that share their draws of the parameters must not share those of the factor too.
        turn = np.random.default_rng([self.settings.seed, place]).integers(len(factor.draws))
        return replace(factor, draws=np.roll(factor.draws, turn))

    def fleet_factor(self, horizon: float, name: str | None = None) -> Factor:
        if self.calendar is None or not self.calendar.moves:
            return Factor()
        return self.calendar.of_fleet.factor(0, horizon, name == FALLEN)

    def parts(self, place: int, horizon: float) -> dict[str, GroupPrediction]:
        """Return a group's prediction under each model, the chosen one first."""
        group = self.groups[place]
        scenario = self.settings.scenario(group.rows.labels, horizon)
        parts = {}
        fleets = group.by_model
        if self.calendar and self.calendar.is_quiet[-1]:
            fleets[FALLEN] = group.fleets.chosen
        for name, fleet in fleets.items():
            factor = self.factor(place, horizon, name)
            is_shared = group.fleets.is_shared or name.startswith(POOLED)
            parts[name] = GroupPrediction(predict(fleet, scenario, factor), factor, is_shared)
        return parts

    def envelope(self, place: int, parts: dict[str, GroupPrediction]) -> PredictionEnvelope:
        names = [*self.groups[place].fleets.names, FALLEN]
        own, *rivals = (parts[name].prediction for name in names if name in parts)
        return PredictionEnvelope(own, rivals)

    def total(
        self, by_group: Sequence[dict[str, GroupPrediction]], horizon: float
    ) -> PredictionEnvelope:
        """Return the sum under the chosen models, and under each model in all groups that allow it.

        If a simple model is wrong in one group, it is likely to be wrong in the others too.
        """
        if len(by_group) == 1:
            return self.envelope(0, by_group[0])

        def under(name: str | None) -> Prediction:
            chosen = (parts.get(name or "", next(iter(parts.values()))) for parts in by_group)
            return total(list(chosen), self.fleet_factor(horizon, name), self.settings.seed)

        rivals = dict.fromkeys(name for parts in by_group for name in list(parts)[1:])
        return PredictionEnvelope(under(None), [under(name) for name in rivals])
