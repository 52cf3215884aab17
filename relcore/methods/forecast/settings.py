"""The settings of `method: forecast`."""

from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal

from pydantic import BeforeValidator, Field, StrictInt, StrictStr

from relcore.decisions.fleet import Addition, Scenario
from relcore.errors import SettingError, nearest, quoted
from relcore.fitted.zero_failure import PREDICTIVE
from relcore.methods.deciding import DecisionSettings
from relcore.methods.settings import TOTAL, AnalysisSettings
from relcore.settings import NonNegative, Positive, Probability, Settings, Several, Whole, as_list

ALL_GROUPS = "total"
"""This is the model's name in the rows for all groups together."""
POOLED = "pooled_"
"""This leads the model's name in a group that borrows from the fleet."""

OF_THE_CALENDAR = ("calendar_factor", "back_tests", "back_tests_held", "back_test_months")
AT_A_HORIZON = ("expected_failures", "spares", "expected_cost", *OF_THE_CALENDAR)


class Shipment(Settings):
    """New units that enter service."""

    at: NonNegative
    """How long from now."""
    units: Annotated[Whole, Field(le=10**12)]
    """How many."""
    group: dict[str, StrictStr | StrictInt] = {}
    """The labels of the groups that get them; by default every group gets so many."""

    def goes_to(self, labels: Mapping[str, str]) -> bool:
        return all(labels[column] == str(label) for column, label in self.group.items())


class Forecast(DecisionSettings):
    """The failures to come among the units in service, and the spares that they need."""

    method: Literal["forecast"]
    horizons: Annotated[Several[Positive], Field(min_length=1, max_length=1000)]
    """How far ahead to look, in each unit's time in service."""
    service_level: Probability = 0.95
    """The probability that the spares suffice."""
    replace: bool = False
    """Whether a unit that fails is replaced by a new one, which may fail in turn."""
    calendar: bool = True
    """Whether a forecast from dated records follows their drift and season, or age alone."""
    borrow: bool = True
    """Whether a group with few failures borrows from the rest of the fleet."""
    riskiest: Annotated[Whole, Field(le=10_000)] = 20
    """How many of each group's units to list with their risk."""
    additions: Annotated[list[Shipment], BeforeValidator(as_list), Field(max_length=1000)] = []
    """Units that are yet to be shipped."""
    warranty: Positive | None = None
    """Only failures up to this age count."""
    failure_cost: NonNegative | None = None
    """The cost of one failure."""

    ASKED_AT: ClassVar[dict[str, str]] = dict.fromkeys(
        [*AT_A_HORIZON, *(TOTAL + quantity for quantity in AT_A_HORIZON), "unit_risk"], "horizons"
    )
    STAND_INS: ClassVar[tuple[str, ...]] = (
        PREDICTIVE,
        f"{POOLED}exponential",
        f"{POOLED}weibull",
        ALL_GROUPS,
    )

    def quantities(self) -> list[str]:
        return [*self.with_totals([*AT_A_HORIZON, "units_in_service"]), "unit_risk"]

    def check_upstream(self, key: str, other: AnalysisSettings) -> None:
        super().check_upstream(key, other)
        if self.additions and (lacking := other.lacks_for_decision(about_new_units=True)):
            problem = f"{quoted(self.fit)} has no `{lacking}`, which new units need. Give it one."
            raise SettingError("additions", problem)
        for place, shipment in enumerate(self.additions):
            if unknown := shipment.group.keys() - set(other.group_by):
                column = min(unknown)
                problem = f"{quoted(self.fit)} is not grouped by {quoted(column)}."
                raise SettingError(
                    f"additions.{place}.group", f"{problem} {nearest(column, other.group_by)}"
                )

    def scenario(self, labels: Mapping[str, str], horizon: float) -> Scenario:
        """Return what is to be counted in the group with these labels."""
        shipments = (one for one in self.additions if one.units and one.goes_to(labels))
        additions = [Addition(shipment.at, shipment.units) for shipment in shipments]
        return Scenario(horizon, self.replace, self.warranty or float("inf"), additions)
