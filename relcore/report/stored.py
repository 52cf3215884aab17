"""What the report and Python users need to know of a stored analysis, beyond its figures."""

import json
from typing import Any, cast

from relcore.fitted.rows import GroupRows, ModelRows, by_group
from relcore.store.columns import ColumnRows
from relcore.store.history import Run, StoredAnalysis

_QUANTITIES_IN_TIME = ("quantile", "mean_life", "virtual_age", "replacement_age")


def time_unit(analysis: StoredAnalysis, run: Run | None = None) -> str | None:
    """Return an analysis's unit of time, if it is known."""
    for row in analysis.rows("traits"):
        if row["trait"] == "time_unit":
            return row["value"] or None
    return _unit_in_format_0005(analysis, run)


def _unit_in_format_0005(analysis: StoredAnalysis, run: Run | None) -> str | None:
    """That format stored no traits, so take the unit of a figure that is a time, or the data's."""
    units = (row["unit"] for row in analysis.estimates if row["quantity"] in _QUANTITIES_IN_TIME)
    unit = next(units, None)
    if unit or run is None:
        return unit

    settings = run.settings["analyses"][analysis.name]
    # A decision has the unit of the fit that it builds on.
    settings = run.settings["analyses"].get(settings.get("fit"), settings)
    dataset = settings["dataset"]
    first_file = next((row for row in run.inputs if row["dataset"] == dataset), None)
    # Where ages were worked out from dates, the reading log says in which unit.
    if first_file and (unit := json.loads(first_file["reading"]).get("ages_in")):
        return unit
    return run.settings["datasets"].get(dataset, settings).get("time_unit")


def groups_of(analysis: StoredAnalysis) -> list[GroupRows]:
    """Return an analysis's rows by group and model, less those that only restore a model."""
    views = {view: analysis.rows(view) for view in ("fits", "estimates", "diagnostics")}
    if not isinstance(estimates := views["estimates"], ColumnRows):
        return by_group(views)
    # Very many estimates stay in their columns, and each model gets a view of its own.
    groups = {group.values: group for group in by_group(views | {"estimates": []})}
    for rows in estimates.split(["group_values", "model"]):
        first = rows[0]
        of_group = groups[first["group_values"]].models
        of_group.setdefault(first["model"], ModelRows(first["model"])).estimates = cast(Any, rows)
    return list(groups.values())
