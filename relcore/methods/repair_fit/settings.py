"""The settings of `method: repair_fit`."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from relcore.errors import SettingError
from relcore.methods.fit_settings import FitSettings, check_models
from relcore.methods.settings import Times
from relcore.models.repair.models import MODELS
from relcore.models.zero_failure.figures import QUANTITIES as ZERO_FAILURE_QUANTITIES
from relcore.settings import Positive, Several

MEAN_CUMULATIVE = "mean_cumulative"
TREND_TEST = "trend_test"
QUANTITIES = ("expected_failures", "virtual_age", "relative_rate", "goodness_of_fit")
GROWTH = ("current_mtbf", "growth_rate", "time_to_goal")
POWER_LAW = "power_law"
LAPLACE = ("laplace_statistic", "laplace_p_value")

_USUAL_MODELS = [
    "poisson",
    "power_law",
    "renewal",
    "kijima1",
    "kijima2",
    "poisson_frailty",
    "power_law_frailty",
]


class RepairFit(FitSettings):
    """Failure intensities of repairable systems, under imperfect maintenance."""

    method: Literal["repair_fit"]
    models: Annotated[Several[str], Field(min_length=1)] = _USUAL_MODELS
    """Also jack1, jack2 and mean_cumulative. By default one system gets no frailty model."""
    times: Times | None = None
    """The horizons for a system's expected failures."""
    resolution: Positive | None = None
    """How soon a second failure at the same time is taken to come; by default the least gap."""
    goal_mtbf: Positive | None = None
    """For power_law: the MTBF that a growth test is to reach, to get the time still needed."""

    ASKED_AT: ClassVar[dict[str, str]] = FitSettings.ASKED_AT | {"expected_failures": "times"}
    FEEDS_DECISIONS: ClassVar[bool] = True

    def sources(self) -> dict[str, tuple[str, ...]]:
        return {"dataset": ("events",)}

    def quantities(self) -> list[str]:
        parameters = self.names_of(MODELS[name].parameters for name in self.predictive_models())
        return [*QUANTITIES, *GROWTH, *LAPLACE, *parameters, *ZERO_FAILURE_QUANTITIES]

    def models_for(self, n_systems: int) -> list[str]:
        if n_systems > 1 or self.models != _USUAL_MODELS:
            return self.models
        return [name for name in self.models if not MODELS[name].frailty]

    def model_names(self) -> list[str]:
        return [*super().model_names(), TREND_TEST]

    def predictive_models(self) -> list[str]:
        return [name for name in self.models if name in MODELS]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_models(self.models, [*MODELS, MEAN_CUMULATIVE])
        self.check_names([MODELS[name].parameters for name in self.predictive_models()], QUANTITIES)
        if self.goal_mtbf and POWER_LAW not in self.models:
            raise SettingError("goal_mtbf", "this needs the model power_law. Add it to `models`.")
        return self
