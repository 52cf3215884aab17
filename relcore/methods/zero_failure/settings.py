"""The settings of `method: zero_failure`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from relcore.errors import SettingError, nearest, quoted
from relcore.fitted.zero_failure import Assumptions
from relcore.methods.settings import AnalysisSettings, Shares, Times
from relcore.models.zero_failure.figures import ESTIMATORS, EXACT, QUANTITIES, RULES, Prior
from relcore.settings import NonNegative, Positive, Settings, Several, Whole

_SPREADS = ("shape", "sigma", "loglogistic_shape")
_NEEDS_AGES = "this needs each unit's age, which a total does not give. Use a `lifetimes` data set."
_NEEDS_DATA = "this needs a data set."
_NEEDS_TOTAL = "this goes with `total_time` or `trials`."


class PriorSettings(Settings):
    a: Positive
    """Imagined earlier failures."""
    b: NonNegative
    """Imagined earlier time on test, or successful trials."""


class ZeroFailure(AnalysisSettings):
    """Bounds on a failure rate or probability from tests with few failures or none."""

    method: Literal["zero_failure"]
    models: Annotated[Several[str], Field(min_length=1)] | None = None
    """The estimators; by default all that apply, but `exact`."""
    times: Times | None = None
    """Where to report reliability; by default three round times."""
    quantiles: Shares = []
    """The shares whose B-lives to report; 0.1 gives the B10 life."""
    total_time: Positive | None = None
    """The total time on test, in place of a data set."""
    trials: Annotated[Whole, Field(ge=1)] | None = None
    """The number of demands, in place of a data set."""
    failures: Whole = 0
    """The failures in `total_time` or `trials`."""
    time_unit: str | None = None
    """The unit of `total_time`."""
    prior: PriorSettings | None = None
    """Gamma(a, b) for a rate, or Beta(a, b) for trials; adds the estimator `bayes`."""
    shape: Positive | None = None
    """The known shape of Weibull lives."""
    sigma: Positive | None = None
    """The known sigma of lognormal lives."""
    loglogistic_shape: Positive | None = None
    """The known shape of log-logistic lives."""

    @property
    def _spreads(self) -> list[str]:
        return [key for key in _SPREADS if getattr(self, key)]

    def sources(self) -> dict[str, tuple[str, ...]]:
        if self.total_time or self.trials:
            return {}
        return {"dataset": ("lifetimes",) if self._spreads else ("lifetimes", "counts")}

    def quantities(self) -> list[str]:
        return list(QUANTITIES)

    def assumptions(self) -> Assumptions:
        prior = Prior(self.prior.a, self.prior.b) if self.prior else None
        return Assumptions(self.confidence, self.shape, self.sigma, prior, self.loglogistic_shape)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        sources = ("dataset", "total_time", "trials")
        given = [key for key in sources if getattr(self, key) is not None]
        if len(given) > 1:
            raise SettingError(given[1], f"give either this or `{given[0]}`, not both.")
        if self.total_time or self.trials:
            misplaced = dict.fromkeys(_SPREADS, _NEEDS_AGES)
            misplaced |= dict.fromkeys(("group_by", "where"), _NEEDS_DATA)
        else:
            misplaced = dict.fromkeys(("failures", "time_unit"), _NEEDS_TOTAL)
        for key, problem in misplaced.items():
            if getattr(self, key):
                raise SettingError(key, problem)
        if self.trials and self.failures > self.trials:
            problem = f"{self.failures} is more than the {self.trials} trials."
            raise SettingError("failures", problem)
        if self.sigma and (self.shape or self.prior):
            problem = "lognormal lives take neither `shape` nor `prior`. Remove one or the other."
            raise SettingError("sigma", problem)
        if self.loglogistic_shape and (self.shape or self.sigma or self.prior):
            problem = "log-logistic lives take no `shape`, `sigma` or `prior`. Remove one of them."
            raise SettingError("loglogistic_shape", problem)
        self._check_models()
        return self

    def _check_models(self) -> None:
        known = [*ESTIMATORS, *RULES, EXACT]
        for model in self.models or ():
            if model not in known:
                problem = f"{quoted(model)} is not an estimator. {nearest(model, known)}"
                raise SettingError("models", problem)
            if model == EXACT and self.assumptions().known_spread:
                problem = (
                    f"`{EXACT}` is for trials, or for exponential or Weibull lives. Remove it."
                )
                raise SettingError("models", problem)
            if model == "bayes" and not self.prior:
                problem = "`bayes` needs a prior. Add `prior: {a: ..., b: ...}`."
                raise SettingError("models", problem)
