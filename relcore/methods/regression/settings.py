"""The settings of `method: regression`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from relcore.errors import SettingError, nearest, quoted
from relcore.inference.parameters import Parameter
from relcore.methods.fit_settings import FitSettings, check_models
from relcore.methods.life_stress_settings import LifeStressSettings
from relcore.methods.settings import Shares, Times
from relcore.models.regression.accelerated_time import AcceleratedTime
from relcore.models.regression.columns import MOST_COLUMNS
from relcore.models.regression.stresses import Stress
from relcore.models.repair.models import MODELS as REPAIR_MODELS
from relcore.settings import Several

COX = "cox"
RATE_MODELS = {name: model for name, model in REPAIR_MODELS.items() if model.ignores_actions}
RATIOS = ("hazard_ratio", "time_ratio", "rate_ratio")
PROPORTIONAL = ("proportional_hazards_statistic", "proportional_hazards_p_value")
COMMON_SHAPE = ("common_shape_statistic", "common_shape_p_value")
TESTS = ("wald_p_value", "joint_p_value", "goodness_of_fit", *PROPORTIONAL, *COMMON_SHAPE)
AT_USE = ("reliability", "hazard", "quantile", "mean_life", "expected_failures")
QUANTITIES = (*RATIOS, *TESTS, *AT_USE, "level_failures")


class Regression(LifeStressSettings):
    """How covariates act on the lives of units, or on the failure rates of repairable systems."""

    method: Literal["regression"]
    covariates: Annotated[Several[str], Field(min_length=1, max_length=MOST_COLUMNS)]
    """The columns. A text column gets a coefficient for each level after the first."""
    categorical: Several[str] = []
    """Those of the covariates whose numbers are only names."""
    strata: Several[str] = []
    """For cox: columns whose levels each have a baseline hazard of their own."""
    models: Annotated[Several[str], Field(min_length=1)] | None = None
    """By default cox, weibull and lognormal; for events, the four models of rates."""
    times: Times | None = None
    """Where to report the reliability, or the expected failures, of the unit under `use`."""
    quantiles: Shares = [0.1, 0.5]
    """The shares failed whose ages to report, for that unit."""

    COLUMNS: ClassVar[str] = "covariates"
    ASKED_AT: ClassVar[dict[str, str]] = FitSettings.ASKED_AT | {"expected_failures": "times"}
    FEEDS_DECISIONS: ClassVar[bool] = True

    def sources(self) -> dict[str, tuple[str, ...]]:
        if not (self.models or self.strata):
            return {"dataset": ("lifetimes", "events")}
        is_of_events = self.models and self.models[0] in RATE_MODELS
        return {"dataset": ("events",) if is_of_events else ("lifetimes",)}

    def models_for(self, kind: str) -> list[str]:
        if self.models:
            return self.models
        if kind == "events":
            return list(RATE_MODELS)
        return [COX] if self.strata else [COX, "weibull", "lognormal"]

    def predictive_models(self) -> list[str]:
        return [name for kind in self.sources()["dataset"] for name in self.models_for(kind)]

    def model_names(self) -> list[str]:
        return self.predictive_models()

    def laws(self) -> list[Stress]:
        return [
            Stress(column, "log_linear", None, column in self.categorical, self.COLUMNS)
            for column in self.covariates
        ]

    def condition_columns(self) -> list[str]:
        return [*self.covariates, *self.strata]

    def label_columns(self) -> dict[str, str]:
        return super().label_columns() | dict.fromkeys(self.strata, "strata")

    def quantities(self) -> list[str]:
        return [*QUANTITIES, *self.names_of(self._parameters(self.possible_coefficients()))]

    def check_parameters(self, coefficients: Sequence[Parameter]) -> None:
        self.check_names(self._parameters(coefficients), QUANTITIES)

    def _parameters(self, coefficients: Sequence[Parameter]) -> list[Sequence[Parameter]]:
        def of_model(name: str) -> Sequence[Parameter]:
            if name in RATE_MODELS:
                return replace(RATE_MODELS[name], coefficients=tuple(coefficients)).parameters
            if name == COX:
                return coefficients
            return AcceleratedTime(self.life_models()[name], coefficients).parameters

        return [of_model(name) for name in self.predictive_models()]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._check_models(self.models or [])
        self._check_columns()
        if self.bounds:
            raise SettingError("bounds", "this method takes no bounds. Use `fixed`.")
        custom = {key for model in self.custom.values() for key in model.parameters}
        for key in ("rate", "scale"):
            if key in self.fixed and key not in custom:
                raise SettingError(f"fixed.{key}", "a regression cannot hold this. Remove it.")
        self.check_use(needed=bool(self.times))
        self.check_parameters(self.possible_coefficients())
        return self

    def _check_models(self, models: Sequence[str]) -> None:
        self.check_custom([COX, *RATE_MODELS], QUANTITIES)
        check_models(models, [COX, *self.life_models(), *RATE_MODELS])
        if len({name in RATE_MODELS for name in models}) > 1:
            problem = "some of these are for lifetimes and some for events. List one kind."
            raise SettingError("models", problem)
        if self.strata and set(models) - {COX}:
            problem = "only cox has strata. For the other models, list these under `covariates`."
            raise SettingError("strata", problem)

    def _check_columns(self) -> None:
        for column in self.categorical:
            if column not in self.condition_columns():
                problem = f"{quoted(column)} is not under `covariates`."
                raise SettingError("categorical", f"{problem} {nearest(column, self.covariates)}")
        for key in ("strata", "group_by"):
            if both := [column for column in getattr(self, key) if column in self.covariates]:
                problem = f"{quoted(both[0])} is a covariate too, and could show no effect."
                raise SettingError(key, f"{problem} Keep it in one of the two.")
