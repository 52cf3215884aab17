"""The settings of `method: replacement`."""

from typing import ClassVar, Literal

from relcore.decisions.fleet import Costs
from relcore.inference.parameters import RATE, TIME
from relcore.inference.quantities import Name
from relcore.methods.deciding import DecisionSettings
from relcore.settings import Positive

NAMES = {
    "age": Name("replacement_age", TIME),
    "cost_rate": Name("cost_rate", RATE),
    "unplanned_rate": Name("run_to_failure_cost_rate", RATE),
    "saving": Name("saving"),
}
"""Each attribute of a policy is stored under this name."""


class Replacement(DecisionSettings):
    """The age for a planned replacement, or period between preventive actions, that costs least."""

    method: Literal["replacement"]
    planned_cost: Positive
    """Of a planned replacement or preventive action."""
    failure_cost: Positive
    """Of a failure, with its replacement or repair."""

    ABOUT_NEW_UNITS: ClassVar[bool] = True

    @property
    def costs(self) -> Costs:
        return Costs(self.planned_cost, self.failure_cost)

    def quantities(self) -> list[str]:
        return [name.quantity for name in NAMES.values()]
