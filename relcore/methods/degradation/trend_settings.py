"""The setting `trend`: a name, or a user's own formula."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, TypeAdapter, model_validator

from relcore.errors import SettingError
from relcore.inference.formula import parse
from relcore.methods.fit_settings import FormulaText, Range
from relcore.methods.formula_settings import check_formula, finite_ranges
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
        return OwnTrend(formula=parse(self.formula), ranges=finite_ranges(self.parameters))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        formula = parse(self.formula)
        check_formula("formula", formula, self.parameters)
        if AGE not in formula.names or not self._can_rise():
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
