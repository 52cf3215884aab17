"""A forecast's predictions, as the figures that it stores."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import bdtr

from relcore.decisions.calendar import BackTestRecord
from relcore.decisions.fleet import Fleet, Scenario
from relcore.decisions.forecast import Factor, PredictionEnvelope
from relcore.diagnostics import Code
from relcore.inference.draws import DRAWS
from relcore.inference.quantities import Estimate, Name
from relcore.inference.rowwise import ONLY
from relcore.inference.status import Diagnostics
from relcore.methods.forecast.settings import Forecast
from relcore.methods.output import single
from relcore.wording import months_in_words

POOR_RECORD = 0.05
"""A record is poor if bounds that keep their level would do as badly less often than this."""

_TOO_MANY = (
    "A forecast is NULL where each unit would fail hundreds of times. Choose a shorter horizon."
)


@dataclass(frozen=True)
class HorizonFigures:
    """Lays out the figures of one group, or of all together, at one horizon."""

    settings: Forecast
    horizon: float

    def _name(self, quantity: str, item: str = "") -> Name:
        return Name(quantity, at=self.horizon, item=item)

    def _bounded(self, name: Name, method: str, *figures: float) -> Estimate:
        """Return a figure from its value, its standard error and its bounds."""
        value, std_error, lower, upper = np.array(figures, float)[:, None]
        estimate = Estimate(name, ONLY, value, std_error, lower, upper, None, method, _TOO_MANY)
        return estimate.at_level(self.settings.level)

    def counts(self, prediction: PredictionEnvelope) -> list[Estimate]:
        """Return the failures, the spares and any cost."""
        settings, own, tail = self.settings, prediction.own, self.settings.level.tail
        failures = own.expected, own.deviation, prediction.lower(tail), prediction.upper(1 - tail)
        enough = prediction.upper(settings.service_level)
        spares = single(self._name("spares"), enough if np.isfinite(enough) else np.nan, _TOO_MANY)
        estimates = [
            self._bounded(self._name("expected_failures"), "prediction", *failures),
            replace(spares, confidence=settings.service_level),
        ]
        if settings.failure_cost is not None:
            costs = settings.failure_cost * np.array(failures)
            estimates.append(self._bounded(self._name("expected_cost"), "prediction", *costs))
        return estimates

    def calendar_factor(self, factor: Factor) -> Estimate:
        draws = np.full(1, factor.value) if factor.draws is None else factor.draws
        tail = self.settings.level.tail
        lower, upper = np.quantile(draws, [tail, 1 - tail])
        name = self._name("calendar_factor")
        return self._bounded(name, "prediction", factor.value, np.nan, lower, upper)

    def risks(self, fleet: Fleet, scenario: Scenario, factor: Factor) -> list[Estimate]:
        """Return the chance that each of the riskiest units fails."""
        if not (self.settings.riskiest and fleet.in_service):
            return []
        risks = fleet.riskiest(scenario, self.settings.riskiest)
        if not risks.names:
            return []
        best = fleet.best.thinned(DRAWS)
        values = best.weight @ risks.at(best, np.full(len(best), factor.value))
        points, factors = factor.paired(fleet.plausible)
        tail = self.settings.level.tail
        lower, upper = np.quantile(
            risks.at(points, factors),
            [tail, 1 - tail],
            axis=0,
            weights=points.weight,
            method="inverted_cdf",
        )
        return [
            self._bounded(self._name("unit_risk", name), "simulation", value, np.nan, low, high)
            for name, value, low, high in zip(risks.names, values, lower, upper, strict=True)
        ]

    def record(self, record: BackTestRecord, diagnostics: Diagnostics) -> list[Estimate]:
        """Return how often the bounds held in the back-tests, and warn if that is too seldom."""
        if not record.n_tests:
            return []
        if bdtr(record.n_held, record.n_tests, self.settings.confidence) < POOR_RECORD:
            diagnostics.note(
                0,
                Code.poor_record,
                f"Tried on the past, the bounds held in only {record.n_held} of the last "
                f"{months_in_words(record.months, record.n_tests)}. Allow a wider margin.",
            )
        return [
            single(self._name("back_tests"), record.n_tests),
            single(self._name("back_tests_held"), record.n_held),
            single(self._name("back_test_months"), record.months),
        ]
