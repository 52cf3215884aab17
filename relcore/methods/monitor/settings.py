"""The settings of `method: monitor`."""

from typing import ClassVar, Literal

from relcore.methods.settings import AnalysisSettings
from relcore.samples.timeline import PeriodKind

OBSERVED = "observed"
BY_PERIOD = ("failures", "exposure", "failure_rate", "annual_rate", "expected_failures")
OF_A_GROUP = ("alarm", "latest_periods", "latest_failures", "latest_expected", "latest_p_value")
LAST_YEAR = "last_year_rate"


class Monitor(AnalysisSettings):
    """Failures by period of the calendar, against those expected, with an alarm if they rise."""

    method: Literal["monitor"]
    period: PeriodKind = "month"
    """The periods in which to count."""

    ASKED_AT: ClassVar[dict[str, str]] = {}

    def sources(self) -> dict[str, tuple[str, ...]]:
        return {"dataset": ("lifetimes", "events")}

    def quantities(self) -> list[str]:
        return self.with_totals([*BY_PERIOD, *OF_A_GROUP, LAST_YEAR])

    def model_names(self) -> list[str]:
        return [OBSERVED]
