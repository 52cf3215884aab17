"""An analysis's rows, gathered by group and model."""

import json
from dataclasses import dataclass, field

from relcore.store.digests import Row
from relcore.store.history import Run, StoredAnalysis


@dataclass
class ModelRows:
    name: str
    fit: Row | None = None
    """None for the zero-failure figures that stand in for a fit."""
    estimates: list[Row] = field(default_factory=list)

    @property
    def rank(self) -> int | None:
        return self.fit["rank"] if self.fit else None


@dataclass
class GroupRows:
    key: str
    labels: dict[str, str]
    n_units: int | None
    n_failures: int | None
    models: dict[str, ModelRows] = field(default_factory=dict)

    @property
    def ranked(self) -> list[ModelRows]:
        return sorted(
            (model for model in self.models.values() if model.rank),
            key=lambda model: model.rank or 0,
        )

    @property
    def lead(self) -> ModelRows | None:
        """The model to quote where there is room for one."""
        candidates = [*self.ranked, self.models.get("fixed_confidence"), *self.models.values()]
        return next((model for model in candidates if model and model.estimates), None)


def by_group(analysis: StoredAnalysis) -> list[GroupRows]:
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


def figure_key(row: Row) -> tuple[str, str, float | None]:
    return row["quantity"], row["item"], row["at_value"]


def time_unit(analysis: StoredAnalysis, run: Run | None = None) -> str | None:
    """From a figure that is a time or, failing that, from the run's settings."""
    times = ("quantile", "mean_life", "virtual_age", "replacement_age")
    found = next((row["unit"] for row in analysis.estimates if row["quantity"] in times), None)
    if found or run is None:
        return found
    settings = run.settings["analyses"][analysis.name]
    settings = run.settings["analyses"].get(settings.get("fit"), settings)
    readings = (
        json.loads(row["reading"])
        for row in run.rows("inputs")
        if row["dataset"] == settings["dataset"]
    )
    dated = next((each.get("ages_in") for each in readings), None)
    return dated or run.settings["datasets"].get(settings["dataset"], settings).get("time_unit")
