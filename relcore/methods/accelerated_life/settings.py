"""The settings of `method: accelerated_life`."""

import math
from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from relcore.errors import SettingError, nearest, quoted
from relcore.inference.parameters import Parameter
from relcore.methods.fit_settings import check_models
from relcore.methods.life_stress_settings import LifeStressSettings
from relcore.methods.settings import Shares, Times
from relcore.methods.stress_settings import Condition, StressSettings
from relcore.models.regression.accelerated_time import AcceleratedTime
from relcore.models.regression.changing import StressStep
from relcore.models.regression.stresses import LINEAR
from relcore.samples.records import as_number
from relcore.settings import Several

START = "from"
MOST_STEPS = 1000
COMMON_SHAPE = ("common_shape_statistic", "common_shape_p_value")
QUANTITIES = (
    "reliability",
    "hazard",
    "quantile",
    "mean_life",
    "acceleration_factor",
    "goodness_of_fit",
)


class AcceleratedLife(StressSettings, LifeStressSettings):
    """Life at use conditions, from tests under stress."""

    method: Literal["accelerated_life"]
    models: Annotated[Several[str], Field(min_length=1)] = ["exponential", "weibull", "lognormal"]
    """Any of life_fit's models but normal and gumbel, which have no scale."""
    times: Times | None = None
    """Where to report reliability and hazard at use conditions."""
    quantiles: Shares = [0.1, 0.5]
    """The shares failed whose ages to report."""
    steps: Annotated[list[dict[str, Condition]], Field(max_length=MOST_STEPS)] = []
    """One schedule for all units: each step has an age as `from`, and the stresses from then."""

    FEEDS_DECISIONS: ClassVar[bool] = True

    def sources(self) -> dict[str, tuple[str, ...]]:
        return {"dataset": ("lifetimes",)}

    def quantities(self) -> list[str]:
        parameters = self.names_of(self._parameters(self.possible_coefficients()))
        return [*QUANTITIES, "hazard_ratio", *parameters, *COMMON_SHAPE]

    def predictive_models(self) -> list[str]:
        return list(self.models)

    def schedule(self) -> list[StressStep]:
        """Return the steps. A stress that one leaves out stays as it was."""
        schedule = []
        stresses: dict[str, float | str] = {}
        for step in self.steps:
            stresses = stresses | {column: step[column] for column in step if column != START}
            schedule.append(StressStep(as_number(step[START]), stresses))
        return schedule

    def check_parameters(self, coefficients: Sequence[Parameter]) -> None:
        self.check_names(self._parameters(coefficients), QUANTITIES)

    def _parameters(self, coefficients: Sequence[Parameter]) -> list[Sequence[Parameter]]:
        models = self.life_models()
        return [AcceleratedTime(models[name], coefficients).parameters for name in self.models]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.check_custom((), (*QUANTITIES, "hazard_ratio", *COMMON_SHAPE))
        check_models(self.models, self.life_models())
        if not self.stresses:
            problem = "name each stress column and its law, as in {celsius: arrhenius}."
            raise SettingError("stresses", problem)
        if self.bounds:
            raise SettingError("bounds", "this method takes no bounds. Use `fixed`.")
        for place in range(len(self.steps)):
            self._check_step(place)
        self.check_use(needed=bool(self.times))
        self.check_parameters(self.possible_coefficients())
        return self

    def _check_step(self, place: int) -> None:
        step = self.steps[place]
        key = f"steps.{place}"
        start = as_number(step.get(START))
        laws = {law.column: law for law in self.laws()}
        if not place and start != 0:
            raise SettingError(key, "the first step must say `from: 0`.")
        if place and not as_number(self.steps[place - 1][START]) < start < math.inf:
            raise SettingError(key, "give the age at which it starts as `from`, after the last's.")
        if len(step) == 1:
            raise SettingError(key, "give the stress from then on, as in {from: 0, volts: 2}.")
        for column in (column for column in step if column != START):
            if column not in laws:
                problem = f"this is not under `stresses`. {nearest(column, laws)}"
                raise SettingError(f"{key}.{column}", problem)
            if column not in self.steps[0]:
                raise SettingError(f"{key}.{column}", "give this stress in the first step too.")
            law, value = laws[column], step[column]
            is_name = law.categorical or (law.law in LINEAR and isinstance(value, str))
            if not is_name and (fault := law.fault(as_number(value))):
                raise SettingError(f"{key}.{column}", f"{quoted(value)} {fault}.")
