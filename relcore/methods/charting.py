"""The charts of a result. They are made from its fitted models, after all fitting is done."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relcore.charts.chart import Chart
from relcore.charts.overlay import MOST_OVERLAID, named_chart, overlaid
from relcore.decisions.verdicts import INCONCLUSIVE, NOT_MET
from relcore.diagnostics import SEPARATOR, Code, Diagnostic
from relcore.errors import InputError
from relcore.fitted.display import parameters_in_brief
from relcore.fitted.figures import RecordsNeeded
from relcore.fitted.rows import WHOLE_FLEET, GroupRows, ModelRows
from relcore.methods import registry
from relcore.methods.result import Result
from relcore.methods.tables import Tables

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_CHARTED = 4
CURVES = pa.schema(dict.fromkeys(("group_key", "group_values", "plot", "chart"), pa.string()))


def charts_of(
    result: Result, group: GroupRows, models: Sequence[ModelRows] | None = None
) -> tuple[list[Chart], Diagnostic | None]:
    """Return a group's charts of these models, by default the ranked ones, and any problem.

    Degenerate data, such as times that are all 0, may leave a chart nothing to show. That must
    not stop a run, and must not pass in silence.
    """
    plots = registry.optional_part(result.analysis.settings.method, "plots")
    models = group.ranked if models is None else models
    charts, problem = [], None
    try:
        with np.errstate(all="ignore"):
            for chart in plots.charts(result.analysis, group, models) if plots else ():
                charts.append(chart.in_units(result.time_unit))
    except RecordsNeeded:
        return _stored_charts(result, group, models), None
    except (ArithmeticError, ValueError, IndexError) as error:
        message = f"A plot could not be made from these data ({type(error).__name__}: {error})."
        problem = Diagnostic.of(Code.no_plot, message)
    has_room = charts and not (charts[0].caption or charts[0].y.names)
    if has_room and models and models[0].rank:
        charts[0] = replace(charts[0], caption=parameters_in_brief(result.fitted(group, models[0])))
    return charts, problem


def _stored_charts(result: Result, group: GroupRows, models: Sequence[ModelRows]) -> list[Chart]:
    """Return the charts that a run stored. They are of the best models of a few groups."""
    if "curves" not in result.tables or [*models[:1]] not in (group.ranked[:1], [group.quoted]):
        return []
    rows = result.tables["curves"].to_pylist()
    return [Chart.from_json(row["chart"]) for row in rows if row["group_values"] == group.values]


def model_charts(result: Result, group: GroupRows, model: ModelRows) -> list[Chart]:
    """Return the charts of one model alone."""
    charts, problem = charts_of(result, group, [model])
    if problem and not charts:
        raise InputError(problem.message)
    return charts


def with_charts(result: Result) -> Tables:
    """Return a result's tables, with the charts of the groups that matter most."""
    tables, curves = dict(result.tables), []
    telling = {*telling_groups(tables), WHOLE_FLEET}
    for values in dict.fromkeys(tables["fits"]["group_values"].to_pylist()):
        if values not in telling:
            continue
        group = result.group_rows(values)
        charts, problem = charts_of(result, group)
        keys = {"group_key": group.key, "group_values": values}
        curves += [keys | {"plot": chart.name, "chart": chart.as_json()} for chart in charts]
        if problem:
            tables |= _with_diagnostic(tables, group, problem)
    return tables | {"curves": pa.Table.from_pylist(curves, CURVES)}


def _with_diagnostic(tables: Tables, group: GroupRows, diagnostic: Diagnostic) -> Tables:
    """Add a diagnostic to the group's leading fit, in both views that show it."""
    model = group.preferred(lambda rows: rows.fit is not None)
    assert model
    keys = {"group_key": group.key, "group_values": group.values, "model": model.name}
    fits = tables["fits"].to_pylist()
    for row in fits:
        if row.items() >= keys.items():
            row["message"] = SEPARATOR.join(filter(None, [row["message"], diagnostic.message]))
    added = pa.Table.from_pylist([keys | vars(diagnostic)], tables["diagnostics"].schema)
    return {
        "fits": pa.Table.from_pylist(fits, tables["fits"].schema),
        "diagnostics": pa.concat_tables([tables["diagnostics"], added]),
    }


def telling_groups(tables: Tables, most: int = MOST_CHARTED) -> list[str]:
    """Return the `group_values` of the few groups that matter most.

    Those that raise an alarm or miss a requirement come first, then those in doubt, and then those
    with the most failures.
    """
    fits = tables["fits"].select(["group_values", "n_failures"]).to_pydict()
    verdicts = tables["verdicts"].select(["group_values", "verdict"]).to_pydict()
    failures = dict(zip(*fits.values(), strict=True))
    if len(failures) > 1:
        failures.pop(WHOLE_FLEET, None)
    diagnostics = tables["diagnostics"]
    alarms = diagnostics.filter(pc.equal(diagnostics["code"], Code.alarm.value))
    alarmed = set(alarms["group_values"].to_pylist())
    judged = set(zip(*verdicts.values(), strict=True))

    def urgency(group: str) -> tuple[bool, bool, int]:
        is_urgent = group in alarmed or (group, NOT_MET) in judged
        return is_urgent, (group, INCONCLUSIVE) in judged, failures[group] or 0

    return sorted(failures, key=urgency, reverse=True)[:most]


def overlaid_figure(result: Result, kind: str | None, groups: Sequence[str] | None) -> "Figure":
    """Draw one kind of chart of several groups, each with its best model, over each other."""
    from relcore.charts.drawing import figure

    if groups is None:
        groups = telling_groups(result.tables, MOST_OVERLAID)
    charts = {}
    for group in map(result.group_rows, groups):
        charts[group.key], _ = charts_of(result, group, group.ranked[:1])
    first = named_chart([chart for of_group in charts.values() for chart in of_group], kind)
    if len(charts) == 1:
        return figure([first], next(iter(charts)))
    alike = {
        key: chart
        for key, of_group in charts.items()
        for chart in of_group
        if chart.name == first.name
    }
    return figure([overlaid(alike, len(result.groups) - len(alike))])
