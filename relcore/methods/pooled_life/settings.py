"""The settings of `method: pooled_life`."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from relcore.errors import SettingError
from relcore.methods.fit_settings import FitSettings, check_models
from relcore.methods.settings import Shares, Times
from relcore.models.pooled.likelihood import MODELS
from relcore.settings import Several

OF_A_GROUP = ("relative_hazard", "reliability", "hazard", "quantile", "mean_life")


class PooledLife(FitSettings):
    """One life distribution for a fleet, with a factor for each group that is drawn to the rest."""

    method: Literal["pooled_life"]
    models: Annotated[Several[str], Field(min_length=1)] = list(MODELS)
    """The models to fit: exponential, weibull or both."""
    times: Times | None = None
    """Where to report reliability and hazard; by default three round times within the data."""
    quantiles: Shares = [0.1, 0.5]
    """The shares failed whose ages to report; 0.1 is the B10 life."""

    FEEDS_DECISIONS: ClassVar[bool] = True

    def sources(self) -> dict[str, tuple[str, ...]]:
        if not self.group_by:
            problem = "name the groups that are to learn from each other, or else use life_fit."
            raise SettingError("group_by", problem)
        return {"dataset": ("lifetimes",)}

    def quantities(self) -> list[str]:
        return [*OF_A_GROUP, "scale", *self.names_of(MODELS[name] for name in self.models)]

    def is_of_whole_fleet(self, quantity: str) -> bool:
        return quantity not in OF_A_GROUP

    def predictive_models(self) -> list[str]:
        return list(self.models)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_models(self.models, MODELS)
        self.check_names([MODELS[name] for name in self.models], OF_A_GROUP)
        return self
