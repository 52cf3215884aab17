"""The long-run cost, against the age of the planned action."""

from collections.abc import Iterator, Sequence

import numpy as np

from relcore.charts.chart import Axis, Chart, Series
from relcore.decisions.replacement import mean_rates
from relcore.decisions.systems import RepairedSystems
from relcore.fitted.rows import GroupRows, ModelRows
from relcore.inference.parameters import RATE, TIME
from relcore.methods.replacement.run import ReplacementAnalysis


def charts(
    analysis: ReplacementAnalysis, group: GroupRows, models: Sequence[ModelRows]
) -> Iterator[Chart]:
    fleets = analysis.fleets(group.values)
    if fleets is None:
        return
    fleet = fleets.chosen
    policy = analysis.policy(group, fleet)
    _, last_searched = fleet.periods()
    pays = bool(np.isfinite(policy.age))
    if pays:
        last = min(4 * policy.age, max(last_searched, 1.2 * policy.age))
    else:
        last = min(3 * fleet.longest, last_searched)
    ages = last * np.linspace(0.03, 1, fleet.SCAN // 3)
    rates = mean_rates(fleet, ages, analysis.settings.costs)

    series = [Series("line", "planned at this age", ages, rates)]
    top = 2.5 * float(np.nanmin(rates))
    if np.isfinite(policy.unplanned_rate):
        series.append(Series("level", "run to failure", [], [policy.unplanned_rate], colour=1))
        top = max(top, 1.15 * policy.unplanned_rate)
    if pays:
        series.append(Series("points", "lowest cost", [policy.age], [policy.cost_rate]))
    is_repaired = isinstance(fleet, RepairedSystems)
    label = "period between preventive actions" if is_repaired else "age at replacement"
    x = Axis(label, TIME, zero=True)
    y = Axis("cost", RATE, zero=True, top=top)
    yield Chart("cost", "Cost against age", x, y, series)
