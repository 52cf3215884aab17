"""`method: forecast`"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from relcore.decisions.calendar import Factors
from relcore.decisions.fleet import Fleet
from relcore.decisions.systems import RepairedSystems
from relcore.decisions.totals import GroupPrediction
from relcore.diagnostics import Code
from relcore.errors import SettingError, listed
from relcore.fitted.rows import GroupRows
from relcore.inference.quantities import Estimate, Name
from relcore.inference.status import Diagnostics, Status
from relcore.methods.analysis import Scope
from relcore.methods.calendar_notes import note_quiet_periods
from relcore.methods.deciding import Decision, Fleets, fleets_of
from relcore.methods.forecast.borrowing import Lender
from relcore.methods.forecast.figures import HorizonFigures
from relcore.methods.forecast.fleet import Group, WholeFleet
from relcore.methods.forecast.settings import ALL_GROUPS, OF_THE_CALENDAR, Forecast
from relcore.methods.output import ModelOutput, Output, single
from relcore.samples.events import PREVENTIVE
from relcore.samples.groups import Groups
from relcore.samples.timeline import day_name
from relcore.wording import counted

Parts = dict[float, list[dict[str, GroupPrediction]]]
"""These are each group's predictions under its models, by horizon."""


class ForecastAnalysis(Decision[Forecast]):
    ABOUT = (
        "The failures to come among the units in service, over chance, the doubt about the fit "
        "and, on dated records, the drift and season of the calendar."
    )
    REFERENCE = "docs/methods/forecast.md"
    SETTINGS = Forecast
    SCOPE = Scope.POOLED
    STATISTICS = ("unit_risk", *Forecast.with_totals(OF_THE_CALENDAR))

    def check(self) -> None:
        for place, shipment in enumerate(self.settings.additions):
            labels = (dict(zip(self.groups.columns, of, strict=True)) for of in self.groups.values)
            if not any(map(shipment.goes_to, labels)):
                problem = f"no group has these labels. There are {listed(self.groups.as_keys())}."
                raise SettingError(f"additions.{place}.group", problem)

    @cached_property
    def _group_rows(self) -> list[GroupRows]:
        return [self._fitted.group_rows(values) for values in self.groups.as_json()]

    @cached_property
    def _lender(self) -> Lender | None:
        if not self.settings.borrow or len(self.groups) == 1:
            return None
        pooling = self._fitted.analysis.pooling()
        return Lender(self._fitted, pooling, self.settings.seed) if pooling else None

    def _group(self, place: int, rows: GroupRows) -> Group | None:
        """Return a group with the models to look ahead with: its own, or else the fleet's."""
        lender, seed = self._lender, self.settings.seed
        has_estimate = bool(self.chosen_rows(rows).estimates)
        # A model that the user names is kept, wherever it has an estimate.
        is_named = self.settings.model is not None
        must_borrow = lender and not has_estimate and lender.fits
        if lender and (must_borrow or (not is_named and lender.borrows[place])):
            return Group(rows, fleets_of(lender.models(rows, place), seed, stands_in=True), None)
        fleets = self.own_fleets(rows)
        for_total = None
        if lender and not is_named and lender.lends_to_total[place]:
            for_total = fleets_of(lender.models(rows, place)[:1], seed, stands_in=True)
        return Group(rows, fleets, for_total) if fleets else None

    @cached_property
    @np.errstate(all="ignore")
    def fleet(self) -> WholeFleet:
        groups = [self._group(place, rows) for place, rows in enumerate(self._group_rows)]
        timeline = self._fitted.analysis.records.timeline
        return WholeFleet([group for group in groups if group], self.settings, timeline)

    @cached_property
    def places(self) -> dict[str, int]:
        """Each group's number in `fleet`, under its `group_values`. One with no model has none."""
        return {group.rows.values: place for place, group in enumerate(self.fleet.groups)}

    def run(self, groups: Groups) -> Output:
        fleet = self.fleet
        outputs = []
        parts = {
            horizon: [fleet.parts(place, horizon) for place in range(len(fleet.groups))]
            for horizon in self.settings.horizons
        }
        for rows in self._group_rows:
            place = self.places.get(rows.values)
            fleets = None if place is None else fleet.groups[place].fleets
            model = self.decided(rows, fleets, partial(self._decide, parts))
            n_units, n_failures = np.array([[rows.n_units], [rows.n_failures]], float)
            outputs.append(Output([model], n_units, n_failures))
        if groups.columns:
            return Output([], each=outputs, overall=Output([self._of_all_groups(parts).as_total()]))
        (model,) = outputs[0].models
        assert model.diagnostics
        self._note_calendar(model.diagnostics)
        alike = [figure for figure in model.estimates if not figure.name.item]
        totals = replace(model, estimates=alike).as_total().estimates
        return replace(outputs[0], models=[replace(model, estimates=[*model.estimates, *totals])])

    def _decide(
        self, parts: Parts, group: GroupRows, fleets: Fleets, diagnostics: Diagnostics
    ) -> list[Estimate]:
        fleet = self.fleet
        place = self.places[group.values]
        risks = []
        estimates = [single(Name("units_in_service"), fleets.chosen.in_service)]
        for horizon, by_group in parts.items():
            figures = HorizonFigures(self.settings, horizon)
            factor = by_group[place][fleets.model.name].factor
            estimates += figures.counts(fleet.envelope(place, by_group[place]))
            if fleet.calendar:
                series = fleet.calendar.of_members, fleet.series(place)
                estimates += self._of_calendar(figures, *series, diagnostics)
            scenario = self.settings.scenario(group.labels, horizon)
            risks += figures.risks(fleets.chosen, scenario, factor)
        _note_limits(fleets.chosen, max(self.settings.horizons), diagnostics)
        return estimates + risks

    def _of_calendar(
        self, figures: HorizonFigures, factors: Factors, series: int, diagnostics: Diagnostics
    ) -> Iterator[Estimate]:
        calendar, horizon = self.fleet.calendar, figures.horizon
        assert calendar
        if calendar.moves:
            yield figures.calendar_factor(factors.factor(series, horizon))
        if horizon in calendar.back_tested:
            record = factors.record(series, calendar.months(horizon), self.settings.level)
            yield from figures.record(record, diagnostics)

    def _of_all_groups(self, parts: Parts) -> ModelOutput:
        fleet = self.fleet
        diagnostics = Diagnostics.fresh(1)
        if not fleet.groups:
            diagnostics.mark(0, Status.not_identifiable, "No group has a forecast.")
            return ModelOutput(ALL_GROUPS, [], diagnostics)
        in_service = sum(group.fleets.chosen.in_service for group in fleet.groups)
        estimates = [single(Name("units_in_service"), in_service)]
        for horizon, by_group in parts.items():
            figures = HorizonFigures(self.settings, horizon)
            estimates += figures.counts(fleet.total(by_group, horizon))
            if fleet.calendar:
                estimates += self._of_calendar(figures, fleet.calendar.of_fleet, 0, diagnostics)
        self._note_calendar(diagnostics)
        self._note_of_total(diagnostics)
        return ModelOutput(ALL_GROUPS, estimates, diagnostics)

    def _note_of_total(self, diagnostics: Diagnostics) -> None:
        groups = self.fleet.groups
        if left_out := [rows.key for rows in self._group_rows if rows.values not in self.places]:
            message = f"The totals leave out {counted(len(left_out), 'group')} with no forecast"
            diagnostics.note(0, Code.incomplete_total, f"{message}: {listed(left_out, 3)}.")
        if not any(group.rows.n_failures for group in groups):
            message = "Nothing has failed, so the totals add up each group's zero-failure figures."
            diagnostics.note(0, Code.zero_failure, message)
        if len(groups) > 1 and any(not shipment.group for shipment in self.settings.additions):
            message = "Every group gets the `additions` that name no `group`."
            diagnostics.note(0, Code.assumption, message)

    def _note_calendar(self, diagnostics: Diagnostics) -> None:
        calendar, timeline = self.fleet.calendar, self.fleet.timeline
        if timeline and timeline.is_yearly and self.settings.calendar:
            message = "The failures are dated by year alone, so this forecast knows only age."
            diagnostics.note(0, Code.calendar, message)
        if calendar and calendar.moves:
            first = calendar.past.edges[:-1]
            last = calendar.past.edges[1:]
            note_quiet_periods(diagnostics, _month_names(((first + last) / 2)[calendar.is_quiet]))


METHOD = ForecastAnalysis


def _month_names(moments: Sequence[float] | np.ndarray) -> list[str]:
    return [day_name(moment)[: len("2013-10")] for moment in moments]


def _note_limits(fleet: Fleet, horizon: float, diagnostics: Diagnostics) -> None:
    if fleet.removed > fleet.in_service:
        diagnostics.note(
            0,
            Code.mostly_removed,
            "Most units that have not failed are left out as if removed: their records end early.",
        )
    if not fleet.in_service:
        diagnostics.note(0, Code.no_value, "No unit is in service.")
    elif fleet.oldest + horizon > 2 * fleet.longest:
        diagnostics.note(
            0,
            Code.extrapolated,
            "The horizon takes units past twice the greatest age on record, where only the model "
            "speaks.",
        )
    if not isinstance(fleet, RepairedSystems):
        return
    if (fleet.events.kind == PREVENTIVE).any() and fleet.model.preventive != 1.0:
        diagnostics.note(
            0,
            Code.maintenance_ignored,
            "These systems have had preventive actions, but the forecast assumes that they get no "
            "more.",
        )
