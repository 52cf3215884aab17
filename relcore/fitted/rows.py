"""An analysis's stored rows, gathered by group and model, and the choice of the model to quote.

These rows are the saved form of a fitted model: plain data, which any language can read.
"""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from relcore.diagnostics import SEPARATOR, Code, Diagnostic
from relcore.models.zero_failure.figures import ESTIMATORS, RULES
from relcore.samples.arrays import Array

Row = Mapping[str, Any]
Views = Mapping[str, Sequence[Row]]
"""These are the rows of each view, by its name."""
FigureKey = tuple[str, str, float | None]
"""This is a figure's quantity, item and argument."""

WHOLE_FLEET = "{}"
"""These are the `group_values` of the figures for all groups together."""

STAND_IN = "fixed_confidence"
"""Where nothing has failed, this estimator's figures are quoted."""

RIVAL_AIC = 2.0 + 1e-6
"""A rival's AIC is within this of the best, as it always is if it adds one parameter to that."""

OTHER_ESTIMATORS = frozenset({*ESTIMATORS, *RULES}) - {STAND_IN}


@dataclass
class ModelRows:
    """The rows of one model in one group."""

    name: str
    fit: Row | None = None
    """Figures that only accompany the fits, such as the zero-failure stand-ins, have none."""
    estimates: list[Row] = field(default_factory=list)
    covariances: list[Row] = field(default_factory=list)
    diagnostics: list[Diagnostic] = field(default_factory=list)
    state: Mapping[str, Any] = field(default_factory=dict)
    """This is what the model needs beyond the other rows. A run from format 0005 has none."""

    @property
    def rank(self) -> int | None:
        return self.fit["rank"] if self.fit else None

    @property
    def n_free(self) -> int | None:
        """Return the number of parameters that a likelihood fit estimated."""
        if not self.fit or self.fit["aic"] is None:
            return None
        return round(self.fit["aic"] / 2 + self.fit["log_likelihood"])

    def figure(self, quantity: str, at: float | None = None, item: str = "") -> Row | None:
        """Return the row of exactly this figure."""
        wanted = quantity, item, at
        return next((row for row in self.estimates if figure_key(row) == wanted), None)

    def rows_of(self, quantity: str) -> list[Row]:
        """Return all the rows of this quantity."""
        return [row for row in self.estimates if row["quantity"] == quantity]

    def first(self, quantity: str) -> Row | None:
        """Return the first row of this quantity that has a value. One at age 0 says nothing."""
        with_value = (row for row in self.rows_of(quantity) if row["value"] is not None)
        return next((row for row in with_value if row["at_value"] != 0), None)

    def value(self, quantity: str, at: float | None = None, item: str = "") -> float:
        """Return the figure's value, or NaN if it has none."""
        row = self.figure(quantity, at, item)
        return float("nan") if row is None or row["value"] is None else row["value"]

    def covariance_matrix(self, keys: Sequence[str], unstored: float) -> Array:
        """Return the covariance of these parameters, with `unstored` in a cell that has no row."""
        places = {key: place for place, key in enumerate(keys)}
        matrix = np.full((len(keys), len(keys)), unstored)
        for row in self.covariances:
            if row["parameter"] in places and row["other_parameter"] in places:
                matrix[places[row["parameter"]], places[row["other_parameter"]]] = row["covariance"]
        return matrix


def _no_whole() -> "GroupRows":
    raise LookupError("These rows were gathered without those of the whole fleet.")


@dataclass
class GroupRows:
    """The rows of one group."""

    key: str
    values: str
    """These are the labels as JSON, which unlike the key tell any two groups apart."""
    n_units: int | None
    n_failures: int | None
    models: dict[str, ModelRows] = field(default_factory=dict)
    whole: Callable[[], "GroupRows"] = field(default=_no_whole, repr=False, compare=False)
    """In a pooled analysis, this gives the rows for all groups together."""

    @property
    def labels(self) -> dict[str, str]:
        return json.loads(self.values)

    def label_cells(self, columns: Iterable[str]) -> list[str]:
        """Return the labels for a table. The figures for all groups together have none."""
        labels = self.labels
        return [labels.get(column, "(all)") for column in columns]

    @property
    def ranked(self) -> list[ModelRows]:
        """Return the models that have a rank, best first."""
        with_rank = (model for model in self.models.values() if model.rank)
        return sorted(with_rank, key=lambda model: model.rank or 0)

    @property
    def unranked(self) -> list[ModelRows]:
        return [model for model in self.models.values() if not model.rank]

    @property
    def quoted(self) -> ModelRows | None:
        """Return the model to quote where there is room for one, if any has figures."""
        return self.preferred(lambda model: bool(model.estimates))

    def rivals(self, best: ModelRows) -> list[ModelRows]:
        """Return the other ranked models that fit about as well as this one."""
        if not (best.fit and best.rank):
            return []
        worst_aic = best.fit["aic"] + RIVAL_AIC
        others = (model for model in self.ranked if model is not best)
        return [model for model in others if model.fit and model.fit["aic"] <= worst_aic]

    def preferred(self, suits: Callable[[ModelRows], bool]) -> ModelRows | None:
        """Return the first model that suits, in the one order of preference that relcore has.

        The best-ranked model comes first, then the stand-in where nothing failed, and then those
        with no rank, in the order of the settings.
        """
        stand_in = [self.models[STAND_IN]] if STAND_IN in self.models else []
        return next(filter(suits, [*self.ranked[:1], *stand_in, *self.unranked]), None)


def by_group(views: Views) -> list[GroupRows]:
    """Gather the rows of an analysis, or of some of its groups."""
    groups: dict[str, GroupRows] = {}
    for row in views.get("fits", ()):
        values = row["group_values"]
        if values not in groups:
            groups[values] = GroupRows(row["group_key"], values, row["n_units"], row["n_failures"])
        groups[values].models[row["model"]] = ModelRows(row["model"], row)

    def model_of(row: Row) -> ModelRows:
        models = groups[row["group_values"]].models
        name = row["model"]
        if name not in models:
            models[name] = ModelRows(name)
        return models[name]

    for row in views.get("estimates", ()):
        model_of(row).estimates.append(row)
    for row in views.get("covariances", ()):
        model_of(row).covariances.append(row)
    for row in views.get("models", ()):
        model_of(row).state = json.loads(row["state"])
    for row in views.get("diagnostics", ()):
        model_of(row).diagnostics.append(Diagnostic(row["code"], row["severity"], row["message"]))
    for row in views.get("fits", ()):
        model = model_of(row)
        if row["message"] and not model.diagnostics:
            model.diagnostics = unclassified(row["message"])
    return list(groups.values())


def unclassified(message: str) -> list[Diagnostic]:
    """Return the diagnostics of a fit from format 0005, which stored only their sentences."""
    return [Diagnostic.of(Code.unclassified, sentence) for sentence in message.split(SEPARATOR)]


def figure_key(row: Row) -> FigureKey:
    """Return what tells one figure from the others of its model."""
    return row["quantity"], row["item"], row["at_value"]


def key_of(row: Row) -> str:
    """Return the name by which a user refers to a row's figure, such as "shape[2]"."""
    return f"{row['quantity']}[{row['item']}]" if row["item"] else row["quantity"]


def split_key(key: str) -> tuple[str, str]:
    """Split a key such as "shape[2]" into its quantity and its item."""
    quantity, _, rest = str(key).partition("[")
    return quantity, rest.removesuffix("]")
