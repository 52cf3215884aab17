"""The settings of `method: life_fit`."""

import keyword
from collections.abc import Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from relcore.errors import SettingError, nearest, quoted
from relcore.inference.formula import CONSTANTS, FUNCTIONS, parse
from relcore.inference.parameters import fixed_values
from relcore.methods.fit_settings import (
    FitSettings,
    FormulaText,
    Range,
    check_models,
    items_written,
)
from relcore.methods.method import Shares, Times
from relcore.models.life.catalogue import life_models
from relcore.models.life.competing import competing_weibull
from relcore.models.life.custom import AGE, candidates, custom_model
from relcore.models.life.model import LifeModel
from relcore.models.zero_failure.figures import ESTIMATORS, RULES
from relcore.models.zero_failure.figures import QUANTITIES as ZERO_FAILURE_QUANTITIES
from relcore.settings import Settings, Several, Whole

KAPLAN_MEIER = "kaplan_meier"
COMPETING = "competing_weibull"
QUANTITIES = ("reliability", "hazard", "quantile", "mean_life", "goodness_of_fit")


class CustomModel(Settings):
    """A life model of your own."""

    cumulative_hazard: FormulaText
    """A formula of the age t and the parameters."""
    parameters: Annotated[dict[str, Range], Field(min_length=1, max_length=12)]
    """Name: [low, high]."""

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        return {name: (low or 0.0, high or 0.0) for name, (low, high) in self.parameters.items()}

    def model(self, name: str) -> LifeModel:
        return custom_model(name, parse(self.cumulative_hazard), self.ranges)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        used = parse(self.cumulative_hazard).names
        for name in used:
            if name not in (AGE, *self.parameters):
                choice = nearest(name, [AGE, *self.parameters])
                raise SettingError(
                    "cumulative_hazard",
                    f"{quoted(name)} is neither t nor under `parameters`. {choice}",
                )
        for name, ends in self.parameters.items():
            if name in (AGE, *CONSTANTS, *FUNCTIONS, *QUANTITIES) or keyword.iskeyword(name):
                raise SettingError(f"parameters.{name}", "this name is taken. Choose another.")
            if name not in used:
                raise SettingError(
                    f"parameters.{name}", "the formula does not use this. Remove it."
                )
            if None in ends:
                raise SettingError(
                    f"parameters.{name}", "the search needs two finite ends. They may be far apart."
                )
        if not self._can_rise():
            raise SettingError(
                "cumulative_hazard",
                "this is negative, or constant, or falls with t, all over the parameters' ranges. "
                "A cumulative hazard is −ln(reliability), which rises from 0.",
            )
        return self

    @np.errstate(all="ignore")
    def _can_rise(self) -> bool:
        values = [
            column[:, None] for column in candidates(self.ranges, np.random.default_rng(0), 200)
        ]
        return AGE in parse(self.cumulative_hazard).names and bool(
            np.isfinite(
                self.model("").log_density_at(np.geomspace(1e-20, 1e20, 161), *values)
            ).any()
        )


class LifeFit(FitSettings):
    """Life distributions, fitted by maximum likelihood."""

    method: Literal["life_fit"]
    models: Annotated[Several[str], Field(min_length=1)] = ["exponential", "weibull", "lognormal"]
    """The models to fit; `fits.rank` orders them by AIC."""
    times: Times | None = None
    """Where to report reliability and hazard; by default three round times within the data."""
    quantiles: Shares = [0.1, 0.5]
    """The shares failed whose ages to report; 0.1 is the B10 life."""
    components: Annotated[Whole, Field(ge=1, le=10)] = 2
    """For weibull_mixture, and for competing_weibull where no mode is known."""
    custom: dict[str, CustomModel] = {}
    """Models of your own, by the name to list under `models`."""

    def sources(self) -> dict[str, tuple[str, ...]]:
        return {"dataset": ("lifetimes",)}

    def is_heavy(self) -> bool:
        """The simple models fit all their groups in one batch."""
        catalogue = self.life_models()
        return self.interval != "wald" or any(
            catalogue[name].suggest for name in self.predictive_models()
        )

    def quantities(self) -> list[str]:
        catalogue = self.life_models()
        own = self.names_of(catalogue[name].parameters for name in self.predictive_models())
        return [*QUANTITIES, *own, *ZERO_FAILURE_QUANTITIES]

    def predictive_models(self) -> list[str]:
        return [name for name in self.models if name != KAPLAN_MEIER]

    def life_models(self) -> dict[str, LifeModel]:
        return life_models(self.components) | {
            name: each.model(name) for name, each in self.custom.items()
        }

    def check_parameters(self, modes: Sequence[str]) -> None:
        catalogue = self.life_models()
        models = [catalogue[name].parameters for name in self.models if name in catalogue]
        self.check_names(
            models + [competing_weibull(modes).parameters] * (COMPETING in self.models), QUANTITIES
        )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        names = [*self.life_models(), KAPLAN_MEIER]
        for name in self.custom:
            if name in (*life_models(), KAPLAN_MEIER, *ESTIMATORS, *RULES):
                raise SettingError(
                    f"custom.{name}", "this is the name of one of relcore's models. Choose another."
                )
            if name not in self.models:
                raise SettingError(
                    f"custom.{name}", "this model would not be fitted. List it under `models`."
                )
        check_models(self.models, names)
        self.check_parameters(items_written(self))
        if "weibull_mixture" in self.models:
            self._check_weights()
        return self

    def _check_weights(self) -> None:
        weights = [
            each
            for each in self.life_models()["weibull_mixture"].parameters
            if each.name == "weight"
        ]
        limits = self.limits(weights)
        least, most = np.sum([limits.get(weight.key, (0.0, 1.0)) for weight in weights], axis=0)
        all_held = len(fixed_values(limits)) == len(weights)
        if not (abs(least - 1) < 1e-9 if all_held else least < 1 <= most):
            raise SettingError(
                "fixed" if fixed_values(limits) else "bounds",
                "the weights must be able to sum to 1.",
            )
