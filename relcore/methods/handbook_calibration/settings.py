"""The settings of `method: handbook_calibration`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from relcore.errors import SettingError, nearest, quoted
from relcore.inference.parameters import Limits
from relcore.methods.fit_settings import FitSettings, check_models
from relcore.models.handbook.handbooks import HANDBOOKS, Handbook
from relcore.settings import NonNegative, Several

QUANTITIES = ("failure_rate", "handbook_value", "handbook_failure_rate")
ALL = ["all"]


class HandbookCalibration(FitSettings):
    """A handbook's failure-rate model, fitted to field returns."""

    method: Literal["handbook_calibration"]
    profiles: str | None = None
    """The data set of mission profiles."""
    models: Annotated[Several[str], Field(min_length=1)] | None = None
    """fides_ic, mil217_ic or both; by default those whose columns the profiles have."""
    free: Several[str] | None = None
    """The parameters to fit, or `all`; by default the base rates."""
    handbook: dict[str, NonNegative] = {}
    """Your handbook's values: shown beside the fitted ones, and kept where not free."""

    def sources(self) -> dict[str, tuple[str, ...]]:
        return {"dataset": ("counts", "lifetimes"), "profiles": ("profiles",)}

    def label_columns(self) -> dict[str, str]:
        return super().label_columns() | {"profile": "dataset"}

    def quantities(self) -> list[str]:
        parameters = self.names_of(HANDBOOKS[name].parameters for name in self.model_names())
        return [*QUANTITIES, "goodness_of_fit", *parameters]

    def model_names(self) -> list[str]:
        return list(self.models or HANDBOOKS)

    def handbook_values(self, model: Handbook) -> dict[str, float]:
        """Return the values that the handbook or the user gives, in the model's order."""
        given = {**(model.usual if model.published else {}), **self.handbook}
        keys = (parameter.key for parameter in model.parameters)
        return {key: given[key] for key in keys if key in given}

    def limits_of(self, model: Handbook) -> Limits:
        """Return the user's limits, with each parameter that is not free at its given value."""
        given = self.handbook_values(model)
        limits = dict(self.limits(model.parameters))
        keys = [parameter.key for parameter in model.parameters]
        if self.free is None:
            free = [key for key in keys if key not in model.usual or key not in given]
        else:
            free = keys if self.free == ALL else self.free
        for key in keys:
            if key in free or key in self.fixed:
                continue
            if key not in given:
                problem = f"{key} is not free, so it needs your own value."
                raise SettingError("free", f"{problem} Give it under `handbook`.")
            limits[key] = (given[key], given[key])
        return limits

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_models(self.models or (), HANDBOOKS)
        models = [HANDBOOKS[name].parameters for name in self.model_names()]
        self.check_names(models, QUANTITIES)
        keys = [parameter.key for model in models for parameter in model]
        free = [] if self.free == ALL else self.free or []
        for section, names in (("free", free), ("handbook", self.handbook)):
            for name in names:
                if name not in keys:
                    problem = f"{quoted(name)} is not a parameter. {nearest(name, keys)}"
                    raise SettingError(section, problem)
        for name in self.models or ():
            self.limits_of(HANDBOOKS[name])
        return self
