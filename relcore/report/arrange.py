"""An analysis's rows, gathered by group and model."""

import json
from dataclasses import dataclass, field

from relcore.store.digests import Row
from relcore.store.history import Run, StoredAnalysis

FigureKey = tuple[str, str, float | None]

_QUANTITIES_IN_TIME = ("quantile", "mean_life", "virtual_age", "replacement_age")


@dataclass
class ModelRows:
    """The rows of one model in one group."""

    name: str
    fit: Row | None = None
    """The row of the view `fits`, or None for zero-failure figures that stand in for a fit."""
    estimates: list[Row] = field(default_factory=list)

    @property
    def rank(self) -> int | None:
        return self.fit["rank"] if self.fit else None


@dataclass
class GroupRows:
    """One group's labels and counts, and the rows of each of its models."""

    key: str
    labels: dict[str, str]
    n_units: int | None
    n_failures: int | None
    models: dict[str, ModelRows] = field(default_factory=dict)

    @property
    def ranked(self) -> list[ModelRows]:
        """Return the models that have a rank, best first."""
        with_rank = [model for model in self.models.values() if model.rank]
        return sorted(with_rank, key=lambda model: model.rank or 0)

    @property
    def lead(self) -> ModelRows | None:
        """Return the model to quote where there is room for only one.

        That is the best ranked, or else the zero-failure bound, or else any that has estimates.
        """
        candidates = [*self.ranked, self.models.get("fixed_confidence"), *self.models.values()]
        return next((model for model in candidates if model and model.estimates), None)


def by_group(analysis: StoredAnalysis) -> list[GroupRows]:
    """Return an analysis's fits and estimates by group and model, in their stored order."""
    groups: dict[str, GroupRows] = {}
    for row in analysis.fits:
        values = row["group_values"]
        if values not in groups:
            groups[values] = GroupRows(
                row["group_key"], json.loads(values), row["n_units"], row["n_failures"]
            )
        groups[values].models[row["model"]] = ModelRows(row["model"], row)
    for row in analysis.estimates:
        models = groups[row["group_values"]].models
        if row["model"] not in models:
            models[row["model"]] = ModelRows(row["model"])
        models[row["model"]].estimates.append(row)
    return list(groups.values())


def figure_key(row: Row) -> FigureKey:
    """Return what tells one estimate from the others of its group and model."""
    return row["quantity"], row["item"], row["at_value"]


def time_unit(analysis: StoredAnalysis, run: Run | None = None) -> str | None:
    """Return an analysis's unit of time, from a figure that is a time or else from the run."""
    units = (row["unit"] for row in analysis.estimates if row["quantity"] in _QUANTITIES_IN_TIME)
    unit = next(units, None)
    if unit or run is None:
        return unit

    settings = run.settings["analyses"][analysis.name]
    # A decision has the unit of the fit that it builds on.
    settings = run.settings["analyses"].get(settings.get("fit"), settings)
    dataset = settings["dataset"]
    first_file = next((row for row in run.rows("inputs") if row["dataset"] == dataset), None)
    # Where ages were worked out from dates, the reading log says in which unit.
    if first_file and (unit := json.loads(first_file["reading"]).get("ages_in")):
        return unit
    return run.settings["datasets"].get(dataset, settings).get("time_unit")
