"""What `forecast` and `replacement` share: they take fitted models, and never fit."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, TypeVar

import numpy as np

from relcore.decisions.fleet import Fleet
from relcore.decisions.fleets import fleet_of
from relcore.diagnostics import Code
from relcore.errors import SettingError, listed, nearest, quoted
from relcore.fitted.model import FittedModel
from relcore.fitted.rows import GroupRows, ModelRows
from relcore.fitted.zero_failure import PREDICTIVE
from relcore.inference.quantities import Estimate
from relcore.inference.status import Diagnostics, Status
from relcore.methods import registry
from relcore.methods.analysis import Analysis
from relcore.methods.output import FEW_FAILURES, ModelOutput, Output
from relcore.methods.result import Result
from relcore.methods.settings import AnalysisSettings
from relcore.samples.groups import Groups

FEW_DRAWS = 100


class DecisionSettings(AnalysisSettings):
    fit: str
    """The analysis whose fitted models to build on. Its data and groups are used."""
    model: str | None = None
    """One of that analysis's models; by default each group's best."""

    ABOUT_NEW_UNITS: ClassVar[bool] = False
    """This is true of a decision that is about new units, and not those in service."""

    def sources(self) -> dict[str, tuple[str, ...]]:
        for key in ("dataset", "group_by", "where"):
            if getattr(self, key):
                raise SettingError(key, "this comes from the analysis under `fit`. Set it there.")
        return {}

    def builds_on(self) -> dict[str, str]:
        return {"fit": self.fit}

    def check_upstream(self, key: str, other: AnalysisSettings) -> None:
        name, models = quoted(self.fit), other.predictive_models()
        if not other.FEEDS_DECISIONS:
            suitable = (m for m in registry.METHODS if registry.method(m).SETTINGS.FEEDS_DECISIONS)
            problem = f"{name} is a {other.method}. Name one of these methods: {listed(suitable)}."
            raise SettingError(key, problem)
        if lacking := other.lacks_for_decision(self.ABOUT_NEW_UNITS):
            problem = f"{name} has no `{lacking}`, which a {self.method} needs. Give it one."
            raise SettingError(key, problem)
        if not models:
            problem = f"{name} has no model that can look ahead. Add one to its `models`."
            raise SettingError(key, problem)
        if self.model is not None and self.model not in models:
            problem = f"{quoted(self.model)} is not among the models of {name} that can look ahead."
            raise SettingError("model", f"{problem} {nearest(self.model, models)}")
        self.check_requirements([*models, PREDICTIVE])


@dataclass(frozen=True)
class Fleets:
    """One group's fleet under the chosen model, and under each that fits about as well."""

    model: FittedModel
    chosen: Fleet
    rivals: Mapping[str, Fleet]
    is_rough: bool
    """This is true if the draws behind the bounds are worth only a few independent ones."""
    stands_in: bool
    """This is true if nothing has failed, so that the model is no fit."""

    @property
    def all(self) -> list[Fleet]:
        return [self.chosen, *self.rivals.values()]


D = TypeVar("D", bound=DecisionSettings)


class Decision(Analysis[D]):
    """An analysis of each group of another, from that group's fitted model."""

    HAS_ONE_MODEL = True

    @abstractmethod
    def decide(self, group: GroupRows, fleets: Fleets, diagnostics: Diagnostics) -> list[Estimate]:
        """Return one group's figures."""

    @property
    def _fitted(self) -> Result:
        return self.upstream["fit"]

    @cached_property
    def groups(self) -> Groups:
        return self._fitted.analysis.groups

    @property
    def time_unit(self) -> str | None:
        return self._fitted.time_unit

    def run(self, groups: Groups) -> Output:
        (group_values,) = groups.as_json()
        group, diagnostics = self._fitted.group_rows(group_values), Diagnostics.fresh(1)
        n_units, n_failures = np.array([[group.n_units], [group.n_failures]], float)
        if fleets := self.fleets(group_values):
            _note_doubts(group, fleets, diagnostics)
            model = ModelOutput(
                fleets.model.name, self.decide(group, fleets, diagnostics), diagnostics
            )
        else:
            rows = self._chosen_rows(group)
            diagnostics.mark(0, _status_without_estimate(rows), self._no_estimate)
            model = ModelOutput(rows.name, [], diagnostics)
        return Output([model], n_units, n_failures)

    @property
    def _no_estimate(self) -> str:
        return f"There is no estimate to build on: see {self.settings.fit}."

    def _chosen_rows(self, group: GroupRows) -> ModelRows:
        if self.settings.model is None and group.ranked:
            return group.ranked[0]
        first_listed = self._fitted.analysis.settings.predictive_models()[0]
        return group.models[self.settings.model or first_listed]

    def fleets(self, group_values: str) -> Fleets | None:
        """Return a group's fleets, or None if it has no estimate to build on."""
        result, settings = self._fitted, self.settings
        group = result.group_rows(group_values)
        rows = self._chosen_rows(group)
        if rows.estimates:
            rivals = [] if settings.model else group.rivals(rows)
            models = [result.fitted(group, of_model) for of_model in (rows, *rivals)]
        elif stand_in := result.analysis.stand_in(group, settings.model):
            models = [result.fitted(group, *stand_in)]
        else:
            return None
        fleets, is_rough = {}, False
        for model in models:
            draws = model.draws(settings.seed)
            fleets[model.name] = fleet_of(model, draws, settings.seed)
            is_rough |= draws.effective_size < FEW_DRAWS
        chosen = fleets.pop(models[0].name)
        return Fleets(models[0], chosen, fleets, is_rough, stands_in=not rows.estimates)


def _status_without_estimate(rows: ModelRows) -> Status:
    status = Status[rows.fit["status"]] if rows.fit else Status.failed
    return status if status > Status.boundary else Status.failed


def _note_doubts(group: GroupRows, fleets: Fleets, diagnostics: Diagnostics) -> None:
    """Repeat the warnings of the model that a decision rests on, and say what its bounds omit."""
    codes = {diagnostic.code for diagnostic in fleets.model.diagnostics}
    for diagnostic in fleets.model.diagnostics:
        if diagnostic.is_inherited or fleets.stands_in:
            diagnostics.add(0, diagnostic)
    if fleets.is_rough:
        message = "The likelihood is so irregular that the bounds are rough. Try a simpler `model`."
        diagnostics.note(0, Code.rough_bounds, message)
    if Code.boundary in codes:
        message = (
            "A parameter lies on a bound, and the bounds here take it as known, unless it is the "
            "spread between units."
        )
        diagnostics.note(0, Code.boundary, message)
    if fleets.rivals:
        diagnostics.note(
            0,
            Code.rival_models,
            f"The data do not rule out {listed(fleets.rivals)}, so the bounds allow for that too.",
        )
    elif len(fleets.chosen.best) == 1:
        diagnostics.note(
            diagnostics.usable & np.less(np.array(group.n_failures, float), FEW_FAILURES),
            Code.few_failures,
            f"Fewer than {FEW_FAILURES} failures: the choice of model, which the bounds leave "
            "out, may matter.",
        )
