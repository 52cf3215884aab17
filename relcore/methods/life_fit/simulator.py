"""Simulated `lifetimes`."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from relcore.errors import SettingError, nearest, quoted
from relcore.fitted.rows import split_key
from relcore.inference.formula import parse
from relcore.methods.fit_settings import FormulaText
from relcore.methods.formula_settings import open_ranges
from relcore.methods.life_fit.settings import COMPETING, MIXTURE
from relcore.methods.simulation import Simulation
from relcore.models.life.catalogue import life_models
from relcore.models.life.competing import competing_weibull
from relcore.models.life.custom import custom_model, falls
from relcore.models.life.model import LifeModel
from relcore.models.life.simulate import Watch, simulate
from relcore.samples.arrays import Array
from relcore.settings import NonNegative, Positive


class WatchedSimulation(Simulation):
    """Lives, and how they are watched."""

    end: Positive | None = None
    censored: Annotated[NonNegative, Field(lt=1)] = 0.0
    inspect_every: Positive | None = None
    entry_up_to: Positive | None = None

    @property
    def watch(self) -> Watch:
        if self.end and self.entry_up_to and self.entry_up_to >= self.end:
            raise SettingError("entry_up_to", "units must enter before the records end.")
        return Watch(self.end, self.censored, self.inspect_every, self.entry_up_to)

    def refuse_watching(self, what: str) -> None:
        """Refuse all ways of watching but `end`, since they do not apply to `what`."""
        for key in ("censored", "inspect_every", "entry_up_to"):
            if getattr(self, key):
                raise SettingError(key, f"this does not apply to {what}. Remove it.")


class LifeSimulation(WatchedSimulation):
    formula: FormulaText | None = None
    modes: bool = False

    @classmethod
    def is_meant_by(cls, given: Mapping[str, Any]) -> bool:
        return True

    @np.errstate(all="ignore")
    def draw(self) -> dict[str, Array]:
        model = self._life_model()
        values = self.values(model.parameters)
        total_weight = sum(self.parameters[p.key] for p in model.parameters if p.name == "weight")
        if self.model == MIXTURE and abs(total_weight - 1) > 1e-6:
            problem = f"the weights sum to {total_weight:g}. Make them sum to 1."
            raise SettingError("parameters", problem)
        if self.modes and self.model != COMPETING:
            raise SettingError("modes", "only competing_weibull has failure modes.")
        if model.may_fall:
            self._check_rising(model, values)
        return simulate(model, values, self.size, self.watch, self.seed, self.modes)

    def _check_rising(self, model: LifeModel, values: Sequence[float]) -> None:
        columns = [np.array([value]) for value in values]
        last = np.fmin(model.age_at(0.999, *columns), self.end or np.nan)
        if falls(model, columns, np.where(last > 0, last, 1.0)).any():
            problem = "this is negative or falls with t. A cumulative hazard rises from 0."
            raise SettingError("formula", problem)

    def _life_model(self) -> LifeModel:
        if self.formula:
            formula = parse(self.formula)
            return custom_model(self.model, formula, open_ranges(formula))
        with_items = [key for key in self.parameters if key.endswith("]")]
        items = list(dict.fromkeys(split_key(key)[1] for key in with_items))
        if self.model == COMPETING and items:
            return competing_weibull(items)
        models = life_models(len(items) or 2)
        if self.model not in models:
            problem = f"{quoted(self.model)} is not a life model. {nearest(self.model, models)}"
            raise SettingError("model", problem)
        return models[self.model]


SIMULATION = LifeSimulation
