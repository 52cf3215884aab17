"""The settings of `method: degradation`."""

from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from relcore.errors import SettingError
from relcore.inference.parameters import Parameter
from relcore.methods.degradation.trend_settings import TrendFormula, TrendSetting
from relcore.methods.fit_settings import check_models
from relcore.methods.settings import AnalysisSettings, Shares, Times
from relcore.methods.stress_settings import StressSettings
from relcore.models.degradation.process import MODELS, Process, Trend
from relcore.settings import NonNegative, Number, Positive, Settings, Several, Whole

QUANTITIES = (
    "reliability",
    "quantile",
    "mean_life",
    "remaining_life",
    "acceleration_factor",
    "goodness_of_fit",
)
TAKEN = {
    *QUANTITIES,
    "coefficient",
    *(parameter.key for model in MODELS for parameter in Process(model, Trend()).parameters([])),
}
"""A parameter of a user's trend cannot have one of these names."""


class Threshold(Settings):
    """A Gaussian threshold."""

    mean: Number
    """The level at which a unit fails, on average."""
    sd: NonNegative = 0.0
    """How much that level differs from unit to unit."""


def _as_block(given: Any) -> Any:
    return given if isinstance(given, dict | Threshold) else {"mean": given}


ThresholdOrLevel = Annotated[
    Threshold, BeforeValidator(_as_block, json_schema_input_type=Threshold | float)
]


class Degradation(StressSettings):
    """Lives from readings of a measure that drifts towards a threshold."""

    method: Literal["degradation"]
    models: Annotated[Several[str], Field(min_length=1)] = list(MODELS)
    """The processes. In the random ones, each unit has a rate of its own."""
    trend: TrendSetting = "linear"
    """How the mean of the measure grows with time: a name, or {formula, parameters}."""
    degree: Annotated[Whole, Field(ge=2, le=5)] = 2
    """Of a polynomial trend."""
    threshold: ThresholdOrLevel | None = None
    """The level at which a unit has failed, or {mean, sd}."""
    initial: Number | None = None
    """The level at time 0; by default the mean of the readings then, or else 0."""
    accelerates: Literal["shape_rate", "scale"] = "shape_rate"
    """What a stress multiplies in the gamma process."""
    resolution: Positive | None = None
    """The gauge's step, which lets the gamma process explain readings that did not rise."""
    times: Times | None = None
    """Where to report reliability."""
    quantiles: Shares = [0.1, 0.5]
    """The shares failed whose ages, and remaining lives, to report."""

    ASKED_AT: ClassVar[dict[str, str]] = AnalysisSettings.ASKED_AT | {"remaining_life": "quantiles"}
    FEEDS_DECISIONS: ClassVar[bool] = True

    def sources(self) -> dict[str, tuple[str, ...]]:
        return {"dataset": ("degradation",)}

    def quantities(self) -> list[str]:
        return [*QUANTITIES, *self.names_of(self._parameters(self.possible_coefficients()))]

    def predictive_models(self) -> list[str]:
        return list(self.models)

    def lacks_for_decision(self, about_new_units: bool) -> str | None:
        return None if self.threshold else "threshold"

    def process(self, model: str) -> Process:
        given = self.trend
        trend = given.trend() if isinstance(given, TrendFormula) else Trend(given, self.degree)
        return Process(model, trend, self.accelerates == "scale")

    def check_parameters(self, coefficients: Sequence[Parameter]) -> None:
        self.check_names(self._parameters(coefficients), QUANTITIES)

    def _parameters(self, coefficients: Sequence[Parameter]) -> list[Sequence[Parameter]]:
        return [self.process(name).parameters(coefficients) for name in self.models]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_models(self.models, MODELS)
        self.check_use(needed=True)
        self._check_trend()
        self.check_parameters(self.possible_coefficients())
        if self.degree != 2 and self.trend != "polynomial":
            raise SettingError("degree", "this goes with `trend: polynomial`.")
        if self.times and not self.threshold:
            raise SettingError("times", "reliability needs a `threshold`. Add one.")
        return self

    def _check_trend(self) -> None:
        if isinstance(self.trend, TrendFormula):
            for key in self.trend.parameters:
                if key in TAKEN:
                    problem = "this name is taken. Choose another."
                    raise SettingError(f"trend.parameters.{key}", problem)
            return
        for key, (low, _) in self.limits(Trend("polynomial", self.degree).parameters).items():
            if low < 0:
                section = "fixed" if key in self.fixed else "bounds"
                raise SettingError(section, f"a negative {key} could make the trend fall.")
