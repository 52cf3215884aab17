"""What a method declares, and the settings that all of them share."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Generic, TypeVar

import numpy as np
from pydantic import Field, StrictBool, StrictFloat, StrictInt, StrictStr

from relcore.analyses.results import Findings
from relcore.inference.quantities import Level, Sides
from relcore.samples.records import Groups, Records, select, whole
from relcore.settings import Positive, Probability, Settings, Several, Whole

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
        return select(inputs["dataset"], self.where, self.group_by) if "dataset" in inputs else whole(0)


S = TypeVar("S", bound=AnalysisSettings)


@dataclass(frozen=True)
class Method(Generic[S]):
    about: str
    """What it does, for a reader who does not know relcore."""
    reference: str
    """The paper behind it, or else the page of the docs that defines it."""
    settings: type[S]
    run: Callable[[S, Inputs], Iterable[Findings]]
    """Gives the findings of all the groups at once, or of one group after another."""
    check: Callable[[S, Inputs], object] | None = None
    """Raises the errors that only the rows together can show, and fits nothing."""


AnyMethod = Method[Any]


def round_times(longest: float) -> list[float]:
    """The last three of ..., 1, 2, 5, 10, 20, ... up to `longest`. Round times stay the same from run to run."""
    if not 0 < longest < np.inf:
        return []
    power = int(np.floor(np.log10(longest)))
    series = [float(f"{digit}e{exponent}") for exponent in (power - 1, power) for digit in (1, 2, 5)]
    return [t for t in series if t <= longest][-3:]
