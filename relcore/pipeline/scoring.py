"""Setting each published forecast beside what happened, once the records reach its horizon."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import sqlalchemy as sa

from relcore.fitted.rows import WHOLE_FLEET
from relcore.methods.analysis import AnyAnalysis
from relcore.methods.settings import TOTAL
from relcore.pipeline import ingesting
from relcore.pipeline.plan import Plan
from relcore.pipeline.receipts import read_receipt
from relcore.samples.arrays import Array
from relcore.samples.spells import spells_by_group
from relcore.samples.timeline import ROUNDING_DAYS, day_name, day_number
from relcore.store import scores
from relcore.store.database import has_store, reading
from relcore.store.digests import Row
from relcore.store.publish import Linked

SCORES = "scores"
LATE_REPORT_DAYS = 92
"""For this long after its horizon, a forecast is scored again if further failures are reported."""

_SAME_UNITS = ("dataset", "group_by", "where")


def published_scores(plan: Plan) -> list[Linked]:
    """Return the scores that are new or have changed with this run's records."""
    names = [name for name, of in plan.config.analyses.items() if of.method == "forecast"]
    if not (names and plan.newest_id and has_store(plan.out)):
        return []
    with reading(plan.out) as connection:
        rows = {name: list(_Scorer(plan, name, connection).rows()) for name in names}
    return [Linked({"analysis": name}, SCORES, {SCORES: of}) for name, of in rows.items() if of]


@dataclass(frozen=True)
class _Scorer:
    """One forecast's earlier results, and the records of today."""

    plan: Plan
    name: str
    connection: sa.Connection

    @cached_property
    def _settings(self) -> Mapping[str, Any]:
        return self.plan.config.resolved()

    @cached_property
    def _fit(self) -> AnyAnalysis:
        config, fit = self.plan.config, self._settings["analyses"][self.name]["fit"]
        return config.analysis(fit, partial(ingesting.records, self.plan), lambda _: {})

    @cached_property
    def _failures(self) -> tuple[list[str], Array]:
        """The groups, and each failure's group, moment, unit's entry, age and count."""
        groups = self._fit.groups
        by_group, _ = spells_by_group(self._fit.records, groups)
        columns = [
            np.array([np.full(len(s.end), place), s.recorded, s.entered, s.last_age, s.failures])
            for place, s in enumerate(by_group)
        ]
        return groups.as_json(), np.hstack([of[:, of[-1] > 0] for of in columns])

    def rows(self) -> Iterator[Row]:
        dataset = self._fit.settings.dataset
        assert dataset
        today = read_receipt(self.plan.out, self.plan.ingests[dataset].receipt)["accounts"][0]
        if "as_of" not in today or self._fit.settings.sources()["dataset"] == ("degradation",):
            return
        still_open = day_name(day_number(today["as_of"]) - LATE_REPORT_DAYS)
        ends = scores.scored_ends(self.connection, self.name)
        before = scores.scores_ending_from(self.connection, self.name, still_open)
        for forecast in scores.published_forecasts(self.connection, self.name):
            if not self._is_of_same_units(forecast.settings):
                continue
            asked = forecast.settings["analyses"][self.name]["horizons"]
            horizons = [at for at in asked if ends.get((forecast.run_id, at), "~") >= still_open]
            if not horizons:
                continue
            then = scores.shared_reading_log(self.connection, forecast.run_id, dataset)
            if then.get("as_of", "~") >= today["as_of"] or then.get("ages_in") != today.get(
                "ages_in"
            ):
                continue
            for row in self._scored(forecast, then["as_of"], horizons):
                old = before.get((forecast.run_id, row["group_values"], row["at_value"]))
                if old is None or old["actual"] != row["actual"]:
                    yield row

    def _is_of_same_units(self, settings: Mapping[str, Any]) -> bool:
        """Say whether an earlier run's analysis of this name was a forecast for today's groups."""

        def units(of_run: Mapping[str, Any]) -> list[object]:
            fit = of_run["analyses"][of_run["analyses"][self.name]["fit"]]
            return [fit[key] for key in _SAME_UNITS]

        is_forecast = settings["analyses"][self.name]["method"] == "forecast"
        return is_forecast and units(settings) == units(self._settings)

    def _scored(
        self, forecast: scores.PublishedForecast, as_of: str, horizons: list[float]
    ) -> Iterator[Row]:
        timeline = self._fit.records.timeline
        assert timeline
        start = float(timeline.start_of(np.array(day_number(as_of) + 1))) + ROUNDING_DAYS
        ends = {at: start + at * timeline.unit_days for at in horizons}
        # A date stands for the end of its day, so a part of a further day can hold no failure.
        ends = {at: end for at, end in ends.items() if end < timeline.end + max(timeline.lag, 1e-4)}
        if not ends:
            return
        figures = {
            (row["group_values"], row["quantity"].removeprefix(TOTAL), row["at_value"]): row
            for row in scores.forecast_figures(self.connection, forecast.result_id)
        }
        forecast_groups = {values for values, _, _ in figures}
        settings = forecast.settings["analyses"][self.name]
        actuals = {
            at: self._counts(settings, start, end, forecast_groups) for at, end in ends.items()
        }
        for (values, quantity, at), row in figures.items():
            is_due = quantity == "expected_failures" and values in actuals.get(at, ())
            if is_due and row["value"] is not None:
                days = min(
                    int(at * timeline.unit_days + ROUNDING_DAYS),
                    timeline.last_day - day_number(as_of),
                )
                yield {
                    "forecast_run_id": forecast.run_id,
                    **{key: row[key] for key in ("group_key", "group_values", "model", "at_value")},
                    "as_of": as_of,
                    "ends_on": day_name(day_number(as_of) + days),
                    "expected": row["value"],
                    **{key: row[key] for key in ("lower_bound", "upper_bound", "confidence")},
                    "spares": figures[values, "spares", at]["value"],
                    "actual": actuals[at][values],
                }

    def _counts(
        self, settings: Mapping[str, Any], start: float, end: float, in_total: set[str]
    ) -> dict[str, float]:
        """Return by group the failures that a forecast with these settings was about."""
        groups, (group, recorded, entered, age, count) = self._failures
        is_counted = (recorded > start) & (recorded <= end)
        is_counted &= age <= (settings.get("warranty") or np.inf)
        is_replacing = settings["replace"] and self._fit.records.kind == "lifetimes"
        # The records do not say which new units are the replacements, or the additions.
        if not (is_replacing or settings.get("additions")):
            is_counted &= entered <= start
        totals = np.bincount(group.astype(np.intp), count * is_counted, len(groups)).astype(float)
        counts = dict(zip(groups, totals.tolist(), strict=True))
        return counts | {WHOLE_FLEET: sum(counts[values] for values in in_total & counts.keys())}
