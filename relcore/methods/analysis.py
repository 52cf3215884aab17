"""What a method implements: an analysis, from its inputs to its figures and fitted models."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

import numpy as np

from relcore.errors import InputError, SettingError, listed, quoted
from relcore.fitted.figures import RecordsNeeded
from relcore.fitted.model import Restored
from relcore.fitted.rows import OTHER_ESTIMATORS, GroupRows, ModelRows
from relcore.fitted.units import InService
from relcore.methods.output import Output
from relcore.methods.settings import AnalysisSettings
from relcore.samples.events import EVENT_NAMES
from relcore.samples.groups import Groups, select, whole
from relcore.samples.pooled import PooledSample
from relcore.samples.records import Records
from relcore.samples.splits import split_warnings

if TYPE_CHECKING:
    from relcore.methods.result import Result

S = TypeVar("S", bound=AnalysisSettings)

MOST_GROUPS_PICKED = 5

FITTING = "Cabarbaye, Tanguy and Bosse, Adjustment of complex probabilistic models"


class Scope(Enum):
    """This says which groups the runner hands to `Analysis.run` at a time."""

    EACH_GROUP = auto()
    """It gets one group."""
    BATCH = auto()
    """It gets any number, to work on as arrays. No group's result may depend on another's."""
    POOLED = auto()
    """It gets all the groups, always. Only such a method may give figures for all together."""


@dataclass(frozen=True)
class Pooling:
    """All the groups of a fit, as a pooled model takes them."""

    sample: PooledSample
    shape: float | None
    """The settings hold the Weibull shape at this value, if at any."""
    in_service: Callable[[GroupRows], InService]
    """This gives a group's units in service, under a Weibull hazard's shape and scale."""


class Analysis(ABC, Generic[S]):
    """One method, with its settings and its inputs.

    An analysis always has all its rows, so a default that depends on the data is the same on
    any number of cores. Keep such things in cached properties: the inputs are read on first use.
    """

    ABOUT: ClassVar[str]
    """This says what the method does, for a reader who does not know relcore."""
    REFERENCE: ClassVar[str]
    """This names the paper behind it, or else the page of the docs that defines it."""
    SETTINGS: ClassVar[type[AnalysisSettings]]
    SCOPE: ClassVar[Scope] = Scope.EACH_GROUP

    BY_NAME_ONLY: ClassVar[frozenset[str]] = OTHER_ESTIMATORS
    """A verdict or a Python user gets these models only by asking for them."""
    STATISTICS: ClassVar[tuple[str, ...]] = ()
    """These quantities are about the computation or a test, so their moves raise no flag."""
    IS_EXACT: ClassVar[bool] = False
    """This is true if the figures have no uncertainty, so that any move is flagged."""
    HAS_ONE_MODEL: ClassVar[bool] = False
    """This is true if a group has a single model, to be compared whichever it was before."""

    def __init__(
        self,
        settings: S,
        datasets: Mapping[str, Records],
        upstream: Mapping[str, "Result"] | None = None,
    ) -> None:
        """Both kinds of input stand under the setting that names them."""
        self.settings = settings
        self.datasets = datasets
        self.upstream = upstream or {}
        self._picked: dict[tuple[str, ...], Groups] = {}

    @abstractmethod
    def run(self, groups: Groups) -> Output:
        """Compute the figures of these groups."""

    def check(self) -> None:
        """Raise the errors that only the rows together can show. This fits nothing."""

    def restore(self, group: GroupRows, rows: ModelRows) -> Restored:
        """Rebuild a fitted model from its stored rows, without touching the records yet."""
        raise InputError(f"{self.settings.method} fits no model. Its figures are in `estimates`.")

    def stand_in(self, group: GroupRows, name: str | None) -> tuple[ModelRows, Restored] | None:
        """Return what a decision may build on where the model that it asks for has no estimate."""
        return None

    def rivals(self, group: GroupRows, rows: ModelRows) -> list[ModelRows]:
        """Return the other models for which a decision must allow."""
        return group.rivals(rows)

    def pooling(self) -> Pooling | None:
        """Return what a forecast needs to let groups borrow from each other, if they may."""
        return None

    @property
    def records(self) -> Records:
        return self.datasets["dataset"]

    @property
    def has_records(self) -> bool:
        return "dataset" in self.settings.sources()

    @property
    def time_unit(self) -> str | None:
        if self.has_records:
            return self.records.time_unit
        return getattr(self.settings, "time_unit", None)

    @cached_property
    def groups(self) -> Groups:
        """Return all the groups."""
        if not self.has_records:
            return whole(0)
        where, group_by = self.settings.where, self.settings.group_by
        if self.records.kind == "events":
            _check_event_words(where)
        groups = select(self.records, where, group_by)
        doubts = split_warnings(self.records, groups, dict.fromkeys([*group_by, *where]))
        return replace(groups, warnings=(*groups.warnings, *doubts))

    @cached_property
    def each_group(self) -> dict[tuple[str, ...], Groups]:
        """Return each group by itself, under its labels."""
        return {group.values[0]: group for group in self.groups.each()}

    def records_of(self, group: GroupRows) -> Groups:
        """Return the records behind a group's stored rows."""
        labels = tuple(group.labels.values())
        if labels not in self._places:
            raise RecordsNeeded(
                f"This relcore finds no group {quoted(group.key)} in the run's records. "
                "Run the analysis again, or use the relcore of that run."
            )
        # Picking out a few groups, as for the charts, is quicker than sorting all rows by group.
        if labels not in self._picked and len(self._picked) < MOST_GROUPS_PICKED:
            place = self._places[labels]
            self._picked[labels] = self.groups.between(place, place + 1)
        return self._picked[labels] if labels in self._picked else self.each_group[labels]

    @cached_property
    def _places(self) -> dict[tuple[str, ...], int]:
        return {labels: place for place, labels in enumerate(self.groups.values)}

    def place_of(self, group: GroupRows) -> int:
        """Return a group's number among all the groups."""
        return self._places[self.records_of(group).values[0]]


AnyAnalysis = Analysis[Any]


def _check_event_words(where: Mapping[str, list[Any]]) -> None:
    for word in where.get("event", ()):
        if word not in EVENT_NAMES:
            problem = f"in place of {quoted(word)}, write one of {listed(EVENT_NAMES)}."
            raise SettingError("where.event", problem)


def round_times(longest: float) -> list[float]:
    """Return the last three of ..., 1, 2, 5, 10, 20, ... up to `longest`.

    Round times stay the same from run to run, so that their figures can be compared.
    """
    if not 0 < longest < np.inf:
        return []
    power = int(np.floor(np.log10(longest)))
    series = [
        float(f"{digit}e{exponent}") for exponent in (power - 1, power) for digit in (1, 2, 5)
    ]
    return [t for t in series if t <= longest][-3:]
