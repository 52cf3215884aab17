"""`method: forecast`"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from relcore.charts.chart import Axis, Chart, Series, band_name
from relcore.decisions.fleet import Fleet
from relcore.decisions.forecast import predicted
from relcore.decisions.systems import RepairedSystems
from relcore.diagnostics import Code
from relcore.inference.parameters import TIME
from relcore.inference.quantities import Estimate, Name
from relcore.inference.rowwise import ONLY
from relcore.inference.status import Diagnostics
from relcore.methods.deciding import DecisionSettings, decided
from relcore.methods.method import Method
from relcore.methods.outlooks import Basis, Outlook
from relcore.methods.results import Findings
from relcore.samples.events import PREVENTIVE
from relcore.samples.records import Shard
from relcore.settings import Positive, Probability, Several

_TOO_MANY = (
    "A forecast is NULL where each unit would fail hundreds of times. Choose a shorter horizon."
)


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


def run(settings: Forecast, basis: Basis, shard: Shard) -> Iterator[Findings]:
    def decide(
        law: Fleet, outlook: Outlook, diagnostics: Diagnostics
    ) -> tuple[list[Estimate], partial[Iterator[Chart]]]:
        rivals = list(outlook.rivals.values())
        estimates, level = (
            [Estimate(Name("units_in_service"), ONLY, np.array([law.in_service]))],
            settings.level,
        )
        for horizon in settings.horizons:
            found = predicted(law, rivals, horizon, settings.replace)
            bounds = found.lower(level.tail), found.upper(1 - level.tail)
            value, error, lower, upper = np.array(
                [found.own.expected, found.own.deviation, *bounds]
            )[:, None]
            name = Name("expected_failures", at=horizon)
            estimates.append(
                Estimate(
                    name, ONLY, value, error, lower, upper, None, "prediction", _TOO_MANY
                ).at_level(level)
            )
            spares = np.nan_to_num([found.upper(settings.service_level)], nan=np.nan, posinf=np.nan)
            estimates.append(
                Estimate(
                    Name("spares", at=horizon),
                    ONLY,
                    spares,
                    confidence=settings.service_level,
                    absent=_TOO_MANY,
                )
            )
        if law.removed > law.in_service:
            diagnostics.note(
                0,
                Code.mostly_removed,
                "Most units that have not failed are left out as if removed: their records end early.",
            )
        if not law.in_service:
            diagnostics.note(0, Code.no_value, "No unit is in service.")
        elif law.oldest + max(settings.horizons) > 2 * law.longest:
            diagnostics.note(
                0,
                Code.extrapolated,
                "The horizon takes units past twice the greatest age on record, where only the model speaks.",
            )
        if (
            isinstance(law, RepairedSystems)
            and (law.events.kind == PREVENTIVE).any()
            and law.model.preventive != 1.0
        ):
            diagnostics.note(
                0,
                Code.maintenance_ignored,
                "These systems have had preventive actions, but the forecast assumes that they get no more.",
            )
        return estimates, partial(_charts, settings, law, rivals)

    return decided(settings, basis, shard, decide)


def _charts(settings: Forecast, law: Fleet, rivals: Sequence[Fleet], _: int) -> Iterator[Chart]:
    horizons = np.unique(np.r_[np.linspace(0, max(settings.horizons), 9), settings.horizons[:10]])
    found = [predicted(law, rivals, horizon, settings.replace) for horizon in horizons[1:]]
    tail = (1 - settings.confidence) / 2
    lower = [0, *(each.lower(tail) for each in found)]
    upper, spares = (
        [0, *(each.upper(share) for each in found)] for share in (1 - tail, settings.service_level)
    )
    asked = np.isin(horizons, settings.horizons)
    series = [
        Series(
            "band", band_name(settings.confidence, "prediction"), horizons, lower=lower, upper=upper
        ),
        Series("line", "expected", horizons, [0, *(each.own.expected for each in found)]),
        Series(
            "points",
            f"spares for {100 * settings.service_level:g}%",
            horizons[asked],
            np.array(spares)[asked],
            colour=1,
        ),
    ]
    yield Chart(
        "failures_ahead",
        "Failures ahead",
        Axis("time ahead", TIME),
        Axis("failures", zero=True),
        series,
    )


METHOD = Method(
    "The failures to come among the units in service, over chance and the doubt about the fit.",
    "docs/methods/decisions.md",
    Forecast,
    run,
)
