"""The settings of `method: life_fit`."""

from collections.abc import Collection, Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from relcore.errors import SettingError, listed
from relcore.fitted.zero_failure import Assumptions
from relcore.inference.formula import parse
from relcore.inference.parameters import fixed_values
from relcore.methods.fit_settings import FitSettings, FormulaText, Range, check_models
from relcore.methods.formula_settings import check_formula, finite_ranges
from relcore.methods.settings import Shares, Times
from relcore.models.life.catalogue import SHADOWABLE, life_models
from relcore.models.life.competing import competing_weibull
from relcore.models.life.custom import AGE, candidates, custom_model
from relcore.models.life.location_scale import LocationScale
from relcore.models.life.model import LifeModel
from relcore.models.life.rank_regression import Ranks
from relcore.models.zero_failure.figures import ESTIMATORS, RULES
from relcore.models.zero_failure.figures import QUANTITIES as ZERO_FAILURE_QUANTITIES
from relcore.settings import Settings, Several, Whole

KAPLAN_MEIER = "kaplan_meier"
COMPETING = "competing_weibull"
MIXTURE = "weibull_mixture"
LIKELIHOOD, CORRECTED = "likelihood", "corrected"
QUANTITIES = ("reliability", "hazard", "quantile", "mean_life", "goodness_of_fit")
OF_MODES = {"incidence": "times", "reliability_without": "times", "quantile_without": "quantiles"}
"""These are the figures of a failure mode, each with the setting that says where it is taken."""


class CustomModel(Settings):
    """A life model of your own."""

    cumulative_hazard: FormulaText
    """A formula of the age t and the parameters."""
    parameters: Annotated[dict[str, Range], Field(min_length=1, max_length=12)]
    """Name: [low, high]."""

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        return finite_ranges(self.parameters)

    def model(self, name: str) -> LifeModel:
        return custom_model(name, parse(self.cumulative_hazard), self.ranges)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        formula = parse(self.cumulative_hazard)
        check_formula("cumulative_hazard", formula, self.parameters, taken=QUANTITIES)
        if AGE not in formula.names or not self._can_rise():
            raise SettingError(
                "cumulative_hazard",
                "this is negative, or constant, or falls with t, all over the parameters' ranges. "
                "A cumulative hazard is −ln(reliability), which rises from 0.",
            )
        return self

    @np.errstate(all="ignore")
    def _can_rise(self) -> bool:
        """Say whether any of some spread-out parameters gives a density at any age."""
        values = candidates(self.ranges, np.random.default_rng(0), 200)
        ages = np.geomspace(1e-20, 1e20, 161)
        log_density = self.model("").log_density_at(ages, *(value[:, None] for value in values))
        return bool(np.isfinite(log_density).any())


def check_custom_name(name: str, taken: Collection[str], to_fit: Collection[str]) -> None:
    """Refuse a user's model whose name means something else, or that is not to be fitted."""
    if name in taken and name not in (model.name for model in SHADOWABLE):
        problem = "this is the name of one of relcore's models. Choose another."
        raise SettingError(f"custom.{name}", problem)
    if name not in to_fit:
        problem = "this model would not be fitted. List it under `models`."
        raise SettingError(f"custom.{name}", problem)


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
    estimator: Literal["likelihood", "rank_x", "rank_y", "corrected"] = "likelihood"
    """Or rank regression on X or Y; or the likelihood's Weibull, less the bias of its shape."""
    ranks: Ranks = "benard"
    """For rank regression: Benard's approximation of the median ranks, or the exact ones."""
    custom: dict[str, CustomModel] = {}
    """Models of your own, by the name to list under `models`."""

    ASKED_AT: ClassVar[dict[str, str]] = FitSettings.ASKED_AT | OF_MODES
    FEEDS_DECISIONS: ClassVar[bool] = True

    @model_validator(mode="before")
    @classmethod
    def _weibull_if_corrected(cls, given: Any) -> Any:
        is_corrected = isinstance(given, Mapping) and given.get("estimator") == CORRECTED
        return {"models": ["weibull"], **given} if is_corrected else given

    def sources(self) -> dict[str, tuple[str, ...]]:
        return {"dataset": ("lifetimes",)}

    def is_heavy(self) -> bool:
        """The simple models fit all their groups in one batch."""
        catalogue = self.life_models()
        is_searched = any(catalogue[name].suggest for name in self.predictive_models())
        return is_searched or self.interval in ("profile", "bootstrap")

    def quantities(self) -> list[str]:
        catalogue = self.life_models()
        parameters = self.names_of(catalogue[name].parameters for name in self.predictive_models())
        return [*QUANTITIES, "correlation", *OF_MODES, *parameters, *ZERO_FAILURE_QUANTITIES]

    def predictive_models(self) -> list[str]:
        return [name for name in self.models if name != KAPLAN_MEIER]

    def life_models(self) -> dict[str, LifeModel]:
        custom = {name: settings.model(name) for name, settings in self.custom.items()}
        return life_models(self.components) | custom

    def assumptions(self) -> Assumptions:
        """Return what the zero-failure figures take as known: a spread that the user holds."""
        if "weibull" in self.models and "shape" in self.fixed:
            return Assumptions(self.confidence, shape=self.fixed["shape"])
        if "lognormal" in self.models and "sigma" in self.fixed:
            return Assumptions(self.confidence, sigma=self.fixed["sigma"])
        if "loglogistic" in self.models and "shape" in self.fixed:
            return Assumptions(self.confidence, loglogistic_shape=self.fixed["shape"])
        return Assumptions(self.confidence)

    def check_parameters(self, modes: Sequence[str]) -> None:
        catalogue = self.life_models()
        models = [catalogue[name].parameters for name in self.predictive_models()]
        if COMPETING in self.models:
            models.append(competing_weibull(modes).parameters)
        self.check_names(models, QUANTITIES)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        taken = [*life_models(), KAPLAN_MEIER, *ESTIMATORS, *RULES]
        for name in self.custom:
            check_custom_name(name, taken, self.models)
        check_models(self.models, [*self.life_models(), KAPLAN_MEIER])
        self.check_parameters(self.items_written())
        if MIXTURE in self.models:
            self._check_weights()
        if self.estimator != LIKELIHOOD:
            self._check_estimator()
        if self.ranks != "benard" and self.estimator in (LIKELIHOOD, CORRECTED):
            raise SettingError("ranks", "this is for `estimator: rank_x` or `rank_y`. Set one.")
        return self

    def _check_estimator(self) -> None:
        catalogue = self.life_models()
        suitable = [name for name, model in catalogue.items() if isinstance(model, LocationScale)]
        if self.estimator == CORRECTED:
            suitable = ["weibull"]
        for name in self.predictive_models():
            if name not in suitable:
                problem = f"{self.estimator} does not fit {name}. List only {listed(suitable)}."
                raise SettingError("models", problem)
        if self.bounds or (self.fixed and self.estimator == CORRECTED):
            key = "bounds" if self.bounds else "fixed"
            raise SettingError(key, f"the estimator {self.estimator} takes none. Remove this.")

    def _check_weights(self) -> None:
        parameters = self.life_models()[MIXTURE].parameters
        weights = [parameter for parameter in parameters if parameter.name == "weight"]
        limits = self.limits(weights)
        held = fixed_values(limits)
        least, most = np.sum([limits.get(weight.key, (0.0, 1.0)) for weight in weights], axis=0)
        can_sum_to_one = abs(least - 1) < 1e-9 if len(held) == len(weights) else least < 1 <= most
        if not can_sum_to_one:
            key = "fixed" if held else "bounds"
            raise SettingError(key, "the weights must be able to sum to 1.")
