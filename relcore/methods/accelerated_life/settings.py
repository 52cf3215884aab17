"""The settings of `method: accelerated_life`."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from relcore.errors import SettingError
from relcore.inference.parameters import Parameter
from relcore.methods.fit_settings import check_models
from relcore.methods.settings import Shares, Times
from relcore.methods.stress_settings import StressSettings
from relcore.models.life.catalogue import life_models
from relcore.models.regression.accelerated_time import AcceleratedTime
from relcore.settings import Several

MODELS = {name: model for name, model in life_models().items() if model.scale}
COMMON_SHAPE = ("common_shape_statistic", "common_shape_p_value")
QUANTITIES = (
    "reliability",
    "hazard",
    "quantile",
    "mean_life",
    "acceleration_factor",
    "goodness_of_fit",
)


class AcceleratedLife(StressSettings):
    """Life at use conditions, from tests under stress."""

    method: Literal["accelerated_life"]
    models: Annotated[Several[str], Field(min_length=1)] = ["exponential", "weibull", "lognormal"]
    """Any of life_fit's models but normal and gumbel, which have no scale."""
    times: Times | None = None
    """Where to report reliability and hazard at use conditions."""
    quantiles: Shares = [0.1, 0.5]
    """The shares failed whose ages to report."""

    FEEDS_DECISIONS: ClassVar[bool] = True

    def sources(self) -> dict[str, tuple[str, ...]]:
        return {"dataset": ("lifetimes",)}

    def quantities(self) -> list[str]:
        parameters = self.names_of(self._parameters(self.possible_coefficients()))
        return [*QUANTITIES, *parameters, *COMMON_SHAPE]

    def predictive_models(self) -> list[str]:
        return list(self.models)

    def lacks_for_decision(self, about_new_units: bool) -> str | None:
        return "use" if about_new_units and not self.use else None

    def check_parameters(self, coefficients: Sequence[Parameter]) -> None:
        self.check_names(self._parameters(coefficients), QUANTITIES)

    def _parameters(self, coefficients: Sequence[Parameter]) -> list[Sequence[Parameter]]:
        return [AcceleratedTime(MODELS[name], coefficients).parameters for name in self.models]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_models(self.models, MODELS)
        if not self.stresses:
            problem = "name each stress column and its law, as in {celsius: arrhenius}."
            raise SettingError("stresses", problem)
        if self.bounds:
            raise SettingError("bounds", "this method takes no bounds. Use `fixed`.")
        self.check_use(needed=bool(self.times))
        self.check_parameters(self.possible_coefficients())
        return self
