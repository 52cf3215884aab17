"""What `forecast` and `replacement` share: they take fitted models, and never fit."""

from collections.abc import Callable, Mapping, Sequence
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
from relcore.methods.output import FEW_FAILURES, ModelOutput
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
    STAND_INS: ClassVar[tuple[str, ...]] = (PREDICTIVE,)
    """A decision's rows may bear these names too, which are no models of the fit."""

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
        self.check_requirements([*models, *self.STAND_INS])


@dataclass(frozen=True)
class Fleets:
    """One group's fleet under the chosen model, and under each that fits about as well."""

    model: FittedModel
    chosen: Fleet
    rivals: Mapping[str, Fleet]
    is_rough: bool
    """This is true if the draws behind the bounds are worth only a few independent ones."""
    stands_in: bool
    """This is true if the model is no fit of the group's own."""
    is_shared: bool
    """This is true if the draws of the parameters are those of other groups too."""

    @property
    def all(self) -> list[Fleet]:
        return [self.chosen, *self.rivals.values()]

    @property
    def names(self) -> list[str]:
        return [self.model.name, *self.rivals]


Decide = Callable[[GroupRows, Fleets, Diagnostics], list[Estimate]]
"""This returns one group's figures."""

D = TypeVar("D", bound=DecisionSettings)


class Decision(Analysis[D]):
    """An analysis of each group of another, from that group's fitted model."""

    HAS_ONE_MODEL = True

    @property
    def _fitted(self) -> Result:
        return self.upstream["fit"]

    @cached_property
    def groups(self) -> Groups:
        return self._fitted.analysis.groups

    @property
    def time_unit(self) -> str | None:
        return self._fitted.time_unit

    def decided(self, group: GroupRows, fleets: Fleets | None, decide: Decide) -> ModelOutput:
        """Return one group's figures, with the doubts about the model that they rest on."""
        diagnostics = Diagnostics.fresh(1)
        if fleets is None:
            rows = self.chosen_rows(group)
            message = f"There is no estimate to build on: see {self.settings.fit}."
            diagnostics.mark(0, _status_without_estimate(rows), message)
            return ModelOutput(rows.name, [], diagnostics)
        _note_doubts(group, fleets, diagnostics)
        return ModelOutput(fleets.model.name, decide(group, fleets, diagnostics), diagnostics)

    def chosen_rows(self, group: GroupRows) -> ModelRows:
        return chosen_rows(self._fitted, group, self.settings.model)

    def own_fleets(self, group: GroupRows) -> Fleets | None:
        """Return a group's fleets under its own models, or None if it has no estimate."""
        models, stands_in = open_models(self._fitted, group, self.settings.model)
        return fleets_of(models, self.settings.seed, stands_in) if models else None


def chosen_rows(result: Result, group: GroupRows, name: str | None) -> ModelRows:
    """Return the rows of the model with this name, or else of the best that can look ahead."""
    if name:
        if name not in group.models:
            problem = f"{quoted(result.name)} has not fitted {quoted(name)} to these data."
            raise SettingError("model", f"{problem} {nearest(name, group.models)}")
        return group.models[name]
    if group.ranked:
        return group.ranked[0]
    able = result.analysis.settings.predictive_models() or [PREDICTIVE]
    first = next(iter(group.models.values()))
    return next((rows for name, rows in group.models.items() if name in able), first)


def open_models(
    result: Result, group: GroupRows, name: str | None
) -> tuple[list[FittedModel], bool]:
    """Return the model to build on and then its rivals, and whether it only stands in for a fit."""
    rows = chosen_rows(result, group, name)
    if rows.estimates:
        rivals = [] if name else result.analysis.rivals(group, rows)
        return [result.fitted(group, of_model) for of_model in (rows, *rivals)], False
    if stand_in := result.analysis.stand_in(group, name):
        return [result.fitted(group, *stand_in)], True
    return [], False


def fleets_of(models: Sequence[FittedModel], seed: int, stands_in: bool) -> Fleets:
    """Return the fleets under the chosen model, which comes first, and under its rivals."""
    draws = [model.draws(seed) for model in models]
    fleets = {
        model.name: fleet_of(model, of_model, seed)
        for model, of_model in zip(models, draws, strict=True)
    }
    is_rough = any(of_model.effective_size < FEW_DRAWS for of_model in draws)
    chosen = fleets.pop(models[0].name)
    return Fleets(models[0], chosen, fleets, is_rough, stands_in, draws[0].is_shared)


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
