"""The setting `trend`: a name, or a user's own formula."""

import keyword
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, TypeAdapter, model_validator

from relcore.errors import SettingError, nearest, quoted
from relcore.inference.formula import CONSTANTS, FUNCTIONS, parse
from relcore.methods.fit_settings import FormulaText, Range
from relcore.models.degradation.own_trend import OwnTrend
from relcore.models.life.custom import AGE
from relcore.settings import Settings

TrendName = Literal["linear", "power", "exponential", "polynomial"]

_TRIAL_POINTS = 100
_TRIAL_AGES = np.geomspace(1e-12, 1e12, 13).tolist()


class TrendFormula(Settings):
    """A trend of your own."""

    formula: FormulaText
    """A formula of the age t and the parameters, which rises with t. The rate multiplies it."""
    parameters: Annotated[dict[str, Range], Field(max_length=12)] = {}
    """Name: [low, high]."""

    def trend(self) -> OwnTrend:
        ranges = {name: (low or 0.0, high or 0.0) for name, (low, high) in self.parameters.items()}
        return OwnTrend(formula=parse(self.formula), ranges=ranges)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        used, known = parse(self.formula).names, [AGE, *self.parameters]
        for name in used:
            if name not in known:
                problem = f"{quoted(name)} is neither t nor under `parameters`."
                raise SettingError("formula", f"{problem} {nearest(name, known)}")
        for name, ends in self.parameters.items():
            key = f"parameters.{name}"
            if name in (AGE, *CONSTANTS, *FUNCTIONS) or keyword.iskeyword(name):
                raise SettingError(key, "this name is taken. Choose another.")
            if name not in used:
                raise SettingError(key, "the formula does not use this. Remove it.")
            if None in ends:
                raise SettingError(key, "the search needs two finite ends. They may be far apart.")
        if AGE not in used or not self._can_rise():
            raise SettingError(
                "formula",
                "this is constant, or falls with t, or has no value at t = 0, all over the "
                "parameters' ranges. A trend must rise from t = 0, also for a measure that falls.",
            )
        return self

    @np.errstate(all="ignore")
    def _can_rise(self) -> bool:
        trend = self.trend()
        values = trend.candidates(np.random.default_rng(0), _TRIAL_POINTS)
        return any(trend.rises(values, last).any() for last in _TRIAL_AGES)


def _name_or_formula(given: Any) -> TrendName | TrendFormula:
    """Choose by the form of what is given, so that an error speaks of that form alone."""
    if isinstance(given, dict | TrendFormula):
        return TrendFormula.model_validate(given)
    if isinstance(given, str) and not given.isidentifier():
        raise ValueError("write a formula as {formula: t**p, parameters: {p: [0.1, 5]}}.")
    return TypeAdapter(TrendName).validate_python(given)


TrendSetting = Annotated[
    TrendName | TrendFormula,
    BeforeValidator(_name_or_formula),
]
