"""The settings of `method: compare`."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from relcore.errors import SettingError, quoted
from relcore.methods.fit_settings import FitSettings, check_models
from relcore.methods.settings import Shares, Times
from relcore.methods.stress_settings import Condition
from relcore.models.life.catalogue import life_models
from relcore.settings import Several

LOG_RANK = "log_rank"
MODELS = {name: model for name, model in life_models().items() if model.suggest is None}
"""A compound model's likelihood ratio does not follow the chi-squared distribution."""

OVERALL = ("statistic", "p_value")
COMMON_SHAPE = ("common_shape_statistic", "common_shape_p_value")
TESTS = (
    *OVERALL,
    *COMMON_SHAPE,
    "adjusted_p_value",
    "proportional_hazards_p_value",
    "goodness_of_fit",
    "crossing_age",
)
COUNTS = ("level_failures", "expected_if_alike", "excess_failures")
CONTRASTS = ("quantile_ratio", "outlasts", "hazard_ratio")
QUANTITIES = (*TESTS, *COUNTS, *CONTRASTS, "reliability", "hazard", "quantile", "mean_life")


class Compare(FitSettings):
    """Whether the units of some levels, such as suppliers or designs, last longer than others."""

    method: Literal["compare"]
    by: str
    """The column whose levels to compare."""
    baseline: Condition | None = None
    """The level against which the others are set; by default the first."""
    models: Annotated[Several[str], Field(min_length=1)] = [LOG_RANK, "weibull"]
    """The log-rank test, and life models to fit to each level."""
    times: Times = []
    """Where to report each level's reliability and hazard."""
    quantiles: Shares = [0.1, 0.5]
    """The shares failed whose ages to compare; 0.1 is the B10 life."""

    ASKED_AT: ClassVar[dict[str, str]] = FitSettings.ASKED_AT | {"quantile_ratio": "quantiles"}

    def sources(self) -> dict[str, tuple[str, ...]]:
        return {"dataset": ("lifetimes",)}

    def label_columns(self) -> dict[str, str]:
        return super().label_columns() | {self.by: "by"}

    @property
    def life_models(self) -> list[str]:
        return [name for name in self.models if name != LOG_RANK]

    def model_names(self) -> list[str]:
        return list(self.models)

    def quantities(self) -> list[str]:
        return [*QUANTITIES, *self.names_of(MODELS[name].parameters for name in self.life_models)]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_models(self.models, [LOG_RANK, *MODELS])
        if self.by in self.group_by:
            problem = (
                f"{quoted(self.by)} is under `group_by` too, so no group would have two levels."
            )
            raise SettingError("by", f"{problem} Keep it here alone.")
        if self.bounds:
            raise SettingError("bounds", "this method takes no bounds. Use `fixed`.")
        self.check_names([MODELS[name].parameters for name in self.life_models], QUANTITIES)
        return self
