"""`method: forecast`"""

import numpy as np

from relcore.decisions.fleet import Fleet
from relcore.decisions.forecast import PredictionEnvelope, predicted
from relcore.decisions.systems import RepairedSystems
from relcore.diagnostics import Code
from relcore.fitted.rows import GroupRows
from relcore.inference.quantities import Estimate, Name
from relcore.inference.rowwise import ONLY
from relcore.inference.status import Diagnostics
from relcore.methods.deciding import Decision, Fleets
from relcore.methods.forecast.settings import Forecast
from relcore.methods.output import single
from relcore.samples.events import PREVENTIVE

_TOO_MANY = (
    "A forecast is NULL where each unit would fail hundreds of times. Choose a shorter horizon."
)


class ForecastAnalysis(Decision[Forecast]):
    ABOUT = (
        "The failures to come among the units in service, over chance and the doubt about the fit."
    )
    REFERENCE = "docs/methods/decisions.md"
    SETTINGS = Forecast

    def prediction(self, fleets: Fleets, horizon: float) -> PredictionEnvelope:
        rivals = list(fleets.rivals.values())
        return predicted(fleets.chosen, rivals, horizon, self.settings.replace)

    def decide(self, group: GroupRows, fleets: Fleets, diagnostics: Diagnostics) -> list[Estimate]:
        estimates = [single(Name("units_in_service"), fleets.chosen.in_service)]
        for horizon in self.settings.horizons:
            prediction = self.prediction(fleets, horizon)
            estimates += [self._failures(prediction, horizon), self._spares(prediction, horizon)]
        _note_limits(fleets.chosen, max(self.settings.horizons), diagnostics)
        return estimates

    def _failures(self, prediction: PredictionEnvelope, horizon: float) -> Estimate:
        level = self.settings.level
        return Estimate(
            Name("expected_failures", at=horizon),
            ONLY,
            value=np.array([prediction.own.expected]),
            std_error=np.array([prediction.own.deviation]),
            lower=np.array([prediction.lower(level.tail)]),
            upper=np.array([prediction.upper(1 - level.tail)]),
            method="prediction",
            absent=_TOO_MANY,
        ).at_level(level)

    def _spares(self, prediction: PredictionEnvelope, horizon: float) -> Estimate:
        service_level = self.settings.service_level
        spares = prediction.upper(service_level)
        value = np.array([spares if np.isfinite(spares) else np.nan])
        name = Name("spares", at=horizon)
        return Estimate(name, ONLY, value, confidence=service_level, absent=_TOO_MANY)


METHOD = ForecastAnalysis


def _note_limits(fleet: Fleet, horizon: float, diagnostics: Diagnostics) -> None:
    if fleet.removed > fleet.in_service:
        diagnostics.note(
            0,
            Code.mostly_removed,
            "Most units that have not failed are left out as if removed: their records end early.",
        )
    if not fleet.in_service:
        diagnostics.note(0, Code.no_value, "No unit is in service.")
    elif fleet.oldest + horizon > 2 * fleet.longest:
        diagnostics.note(
            0,
            Code.extrapolated,
            "The horizon takes units past twice the greatest age on record, where only the model "
            "speaks.",
        )
    if not isinstance(fleet, RepairedSystems):
        return
    if (fleet.events.kind == PREVENTIVE).any() and fleet.model.preventive != 1.0:
        diagnostics.note(
            0,
            Code.maintenance_ignored,
            "These systems have had preventive actions, but the forecast assumes that they get no "
            "more.",
        )
