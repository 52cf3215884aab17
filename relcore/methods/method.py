"""What a method declares, and the settings that all of them share."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar, Generic, TypeVar

import numpy as np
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

from relcore.errors import SettingError, listed, nearest, quoted
from relcore.inference.quantities import Level, Sides
from relcore.methods.outlooks import Basis, Choice, Outlook
from relcore.methods.requirements import Requirement
from relcore.methods.results import Findings
from relcore.models.zero_failure.figures import ESTIMATORS, RULES
from relcore.samples.events import EVENT_NAMES
from relcore.samples.records import Groups, Records, Shard, select, whole
from relcore.samples.splits import split_warnings
from relcore.settings import Positive, Probability, Settings, Several, Whole, as_list

FITTING = "Cabarbaye, Tanguy and Bosse, Adjustment of complex probabilistic models"

Inputs = Mapping[str, Records]
"""An analysis's data sets, each under the setting that names it."""

Wanted = Annotated[Several[StrictStr | StrictBool | StrictInt | StrictFloat], Field(min_length=1)]
Times = Annotated[Several[Positive], Field(max_length=1000)]
Shares = Annotated[Several[Probability], Field(max_length=1000)]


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

    SPLITS: ClassVar[bool] = True

    ASKED_AT: ClassVar[dict[str, str]] = {
        "quantile": "quantiles",
        "remaining_life": "quantiles",
    } | dict.fromkeys(
        ("reliability", "hazard", "expected_failures", "failure_probability"), "times"
    )
    """The setting that lists the times or shares of each quantity."""

    @model_validator(mode="before")
    @classmethod
    def _with_required_figures(cls, given: Any) -> Any:
        """A figure that is required is computed, whether or not it was listed."""
        for each in as_list(given.get("require") or []) if isinstance(given, Mapping) else ():
            key = cls.ASKED_AT.get(str(each.get("quantity"))) if isinstance(each, Mapping) else None
            if key in cls.model_fields and each.get("at") is not None:
                listed = given.get(key, cls.model_fields[key].default)
                given = {
                    **given,
                    key: [
                        *(() if listed is None or listed is PydanticUndefined else as_list(listed)),
                        each["at"],
                    ],
                }
        return given

    def check_requirements(self, models: Collection[str]) -> None:
        for place, each in enumerate(self.require):
            for key, known in (("quantity", self.quantities()), ("model", models)):
                if (name := getattr(each, key)) is not None and name not in known:
                    problem = f"this analysis has no {key} {quoted(name)}. {nearest(name, dict.fromkeys(known))}"
                    raise SettingError(f"require.{place}.{key}", problem)
            if (
                each.at is not None
                and each.quantity not in self.ASKED_AT
                and each.model != "sensitivity"
            ):
                raise SettingError(
                    f"require.{place}.at",
                    f"{each.quantity} is not at a time or a share. Remove this.",
                )

    def is_heavy(self) -> bool:
        """Whether each group takes so long that jobs of their own are worth reading the data again."""
        return True

    def quantities(self) -> list[str]:
        """All that the method may store."""
        raise NotImplementedError

    def model_names(self) -> list[str]:
        """All under which it may store them."""
        return [*(getattr(self, "models", None) or ()), *ESTIMATORS, *RULES]

    def predictive_models(self) -> list[str]:
        """Those on which a decision can build."""
        return []

    def builds_on(self) -> str | None:
        """The analysis that it reads in place of a data set."""
        return None

    def check_basis(self, other: "AnalysisSettings") -> None:
        raise NotImplementedError

    @property
    def level(self) -> Level:
        return Level(self.confidence, self.sides)

    def sources(self) -> dict[str, tuple[str, ...]]:
        """The settings that must name a data set, each with the kinds that it accepts."""
        raise NotImplementedError

    def label_columns(self) -> dict[str, str]:
        """The columns that `dataset` must have, each with the setting that names it."""
        return dict.fromkeys(self.group_by, "group_by") | dict.fromkeys(self.where, "where")

    def labels(self) -> list[str]:
        """The columns to read, beside the roles."""
        return list(self.label_columns())

    def groups(self, inputs: Inputs) -> Groups:
        if "dataset" not in inputs:
            return whole(0)
        if inputs["dataset"].kind == "events":
            for word in (word for word in self.where.get("event", ()) if word not in EVENT_NAMES):
                raise SettingError(
                    "where.event",
                    f"in place of {quoted(word)}, write one of {listed(EVENT_NAMES)}.",
                )
        groups = select(inputs["dataset"], self.where, self.group_by)
        doubts = split_warnings(
            inputs["dataset"], groups, dict.fromkeys([*self.group_by, *self.where])
        )
        return replace(groups, warnings=(*groups.warnings, *doubts))


S = TypeVar("S", bound=AnalysisSettings)


@dataclass(frozen=True)
class Method(Generic[S]):
    about: str
    """What it does, for a reader who does not know relcore."""
    reference: str
    """The paper behind it, or else the page of the docs that defines it."""
    settings: type[S]
    run: Callable[[S, Any, Shard], Iterable[Findings]]
    """From its `Inputs`, or its `Basis`, to the findings of all the groups at once or of one after another."""
    check: Callable[[S, Inputs], object] | None = None
    """Raises the errors that only the rows together can show, and fits nothing."""
    outlooks: Callable[[Basis, Choice, Shard], Iterable[Outlook]] | None = None
    """For a method on which decisions can build: each group's law."""


AnyMethod = Method[Any]


def round_times(longest: float) -> list[float]:
    """The last three of ..., 1, 2, 5, 10, 20, ... up to `longest`. Round times stay the same from run to run."""
    if not 0 < longest < np.inf:
        return []
    power = int(np.floor(np.log10(longest)))
    series = [
        float(f"{digit}e{exponent}") for exponent in (power - 1, power) for digit in (1, 2, 5)
    ]
    return [t for t in series if t <= longest][-3:]
