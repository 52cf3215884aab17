"""The settings that every method has."""

from collections.abc import Collection, Mapping, Sequence
from typing import Annotated, Any, ClassVar

from pydantic import (
    BeforeValidator,
    Field,
    StrictBool,
    StrictFloat,
    StrictInt,
    StrictStr,
    model_validator,
)
from pydantic_core import PydanticUndefined

from relcore.errors import SettingError, nearest, quoted
from relcore.inference.quantities import Level, Sides
from relcore.methods.requirements import Requirement
from relcore.models.zero_failure.figures import ESTIMATORS, RULES
from relcore.settings import NonNegative, Probability, Settings, Several, Whole, as_list

Wanted = Annotated[Several[StrictStr | StrictBool | StrictInt | StrictFloat], Field(min_length=1)]
Times = Annotated[Several[NonNegative], Field(max_length=1000)]
Shares = Annotated[Several[Probability], Field(max_length=1000)]

TOTAL = "total_"
"""This leads the name of a figure for all groups together, so that no sum counts it by mistake."""


class AnalysisSettings(Settings):
    method: str
    dataset: str | None = None
    """The data set to read."""
    group_by: Several[str] = []
    """Columns; the analysis runs once per group."""
    where: dict[str, Wanted] = {}
    """Keeps the rows whose column holds the value, or one of the values."""
    confidence: Probability = 0.95
    """The level of the bounds."""
    sides: Sides = "two"
    """Which bounds to give."""
    seed: Whole = 0
    """For every random step."""
    require: Annotated[list[Requirement], BeforeValidator(as_list), Field(max_length=100)] = []
    """Limits on the figures; each group gets a verdict on each."""
    shards: Annotated[Whole, Field(ge=1, le=1000)] | None = Field(None, exclude=True)
    """Into how many jobs to split the groups. It changes no result."""

    ASKED_AT: ClassVar[dict[str, str]] = {
        "quantile": "quantiles",
        "reliability": "times",
        "hazard": "times",
        "failure_probability": "times",
    }
    """For each quantity that is at a time or a share, this names the setting that lists those."""

    FEEDS_DECISIONS: ClassVar[bool] = False
    """This is true of a method whose models leave units in service, for a decision to act on."""

    @model_validator(mode="before")
    @classmethod
    def _with_required_figures(cls, given: Any) -> Any:
        """Have a figure that is required computed, whether or not it was listed."""
        if not isinstance(given, Mapping):
            return given
        for requirement in as_list(given.get("require") or []):
            if not isinstance(requirement, Mapping) or requirement.get("at") is None:
                continue
            key = cls.ASKED_AT.get(str(requirement.get("quantity")))
            if key in cls.model_fields:
                listed = given.get(key, cls.model_fields[key].default)
                points = [] if listed is None or listed is PydanticUndefined else as_list(listed)
                given = {**given, key: [*points, requirement["at"]]}
        return given

    @property
    def level(self) -> Level:
        return Level(self.confidence, self.sides)

    def sources(self) -> dict[str, tuple[str, ...]]:
        """Return the settings that must name a data set, each with the kinds that it accepts."""
        raise NotImplementedError

    def builds_on(self) -> dict[str, str]:
        """Return the analyses that this one reads, each under the setting that names it."""
        return {}

    def check_upstream(self, key: str, other: "AnalysisSettings") -> None:
        """Raise an error unless the analysis under this setting can be built on."""

    def quantities(self) -> list[str]:
        """Return the names of all figures that the method may store."""
        raise NotImplementedError

    @staticmethod
    def with_totals(quantities: Sequence[str]) -> list[str]:
        """Return some quantities, and their names for all groups together."""
        return [*quantities, *(TOTAL + quantity for quantity in quantities)]

    def is_of_whole_fleet(self, quantity: str) -> bool:
        """Say whether a figure stands under the empty `group_key`, where there are groups too."""
        return quantity.startswith(TOTAL)

    def model_names(self) -> list[str]:
        """Return the names of all models under which it may store them."""
        return [*(getattr(self, "models", None) or ()), *ESTIMATORS, *RULES]

    def predictive_models(self) -> list[str]:
        """Return the names of the models on which a decision can build."""
        return []

    def lacks_for_decision(self, about_new_units: bool) -> str | None:
        """Return the setting that a decision needs of this analysis and does not find, if any."""
        return None if self.dataset else "dataset"

    def is_heavy(self) -> bool:
        """Say whether groups take so long that jobs of their own are worth reading data again."""
        return True

    def label_columns(self) -> dict[str, str]:
        """Return the columns that `dataset` must have, each with the setting that names it."""
        return dict.fromkeys(self.group_by, "group_by") | dict.fromkeys(self.where, "where")

    def labels(self) -> list[str]:
        """Return the columns to read, beside the roles."""
        return list(self.label_columns())

    def takes_at(self, requirement: Requirement) -> bool:
        """Say whether the figure that a requirement names is at a time or a share."""
        return requirement.quantity in self.ASKED_AT

    def check_requirements(self, models: Collection[str]) -> None:
        """Refuse a requirement on a figure or a model that this analysis cannot have."""
        for place, requirement in enumerate(self.require):
            for key, known in (("quantity", self.quantities()), ("model", models)):
                name = getattr(requirement, key)
                if name is not None and name not in known:
                    choices = nearest(name, dict.fromkeys(known))
                    problem = f"this analysis has no {key} {quoted(name)}. {choices}"
                    raise SettingError(f"require.{place}.{key}", problem)
            if requirement.at is not None and not self.takes_at(requirement):
                problem = f"{requirement.quantity} is not at a time or a share. Remove this."
                raise SettingError(f"require.{place}.at", problem)
