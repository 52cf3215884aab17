"""The settings of `method: forecast`."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from relcore.methods.deciding import DecisionSettings
from relcore.settings import Positive, Probability, Several


class Forecast(DecisionSettings):
    """The failures to come among the units in service, and the spares that they need."""

    method: Literal["forecast"]
    horizons: Annotated[Several[Positive], Field(min_length=1, max_length=1000)]
    """How far ahead to look, in each unit's time in service."""
    service_level: Probability = 0.95
    """The probability that the spares suffice."""
    replace: bool = False
    """Whether a unit that fails is replaced by a new one, which may fail in turn."""

    ASKED_AT: ClassVar[dict[str, str]] = {"expected_failures": "horizons", "spares": "horizons"}

    def quantities(self) -> list[str]:
        return ["expected_failures", "spares", "units_in_service"]
