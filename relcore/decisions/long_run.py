"""The long-run failure rate of a repairable system that gets a preventive action every period."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relcore.inference.draws import ParameterDraws
from relcore.models.repair.figures import named
from relcore.models.repair.models import RepairModel
from relcore.models.repair.simulation import (
    renewed_failure_rate,
    stationary_failure_rate,
)
from relcore.samples.arrays import Array
from relcore.samples.events import CORRECTIVE, PREVENTIVE

# A long-run rate is simulated from this many histories.
HISTORIES_PER_DRAW = 16
HISTORIES_AT_ESTIMATE = 1000

MOST_IN_PERIOD = 30
"""Where failures are simulated, the search for the best period ends at one with this many."""
_FEWEST_IN_PERIOD = 1e-4
"""The search starts at a period in which a new system expects no more failures than this."""


def repairs_minimally(model: RepairModel) -> bool:
    """Return whether a repair leaves a system as bad as old, whatever the parameters are."""
    return model.corrective == 1.0


@dataclass(frozen=True)
class LongRun:
    """The rates have a formula under minimal repair, and are otherwise simulated."""

    model: RepairModel
    best: ParameterDraws
    renews: bool
    """This is true if an action makes a system as good as new, whatever its fitted effect."""
    seed: int

    @cached_property
    def periods(self) -> tuple[float, float]:
        """The range from a period with hardly any failures to one with very many."""
        shapes, scales = self.model.weibull(named(self.model, self.best.values))
        shape = float(shapes[0])
        scale = float(scales[0])
        shortest = scale * min(_FEWEST_IN_PERIOD ** (1 / max(shape, 1.0)), 0.02)

        if repairs_minimally(self.model):
            # A formula costs the same however many failures a period has.
            most_scales = 1e4
            most_failures = 1e6
        else:
            most_scales = most_failures = MOST_IN_PERIOD
        candidates = scale * np.geomspace(0.5, most_scales, 14)
        for period in candidates:
            failures = period * self._raw_rate(self.best, period, HISTORIES_PER_DRAW)[0]
            if failures >= most_failures or np.isnan(failures):
                return shortest, float(period)
        return shortest, float(candidates[-1])

    def rate(self, points: ParameterDraws, period: float) -> Array:
        """Return the failures per unit of time at each draw. An infinite period means no action.

        Many draws can have only a few histories each. They share their random numbers and so their
        error, which is measured at the estimate and divided out, as with a control variate.
        """
        if len(points) == 1:
            return self._raw_rate(points, period, HISTORIES_AT_ESTIMATE)
        precise = self._raw_rate(self.best, period, HISTORIES_AT_ESTIMATE)
        noisy = self._raw_rate(self.best, period, HISTORIES_PER_DRAW)
        ratio = precise / noisy
        correction = np.where(np.isfinite(ratio) & (ratio > 0), ratio, 1.0)
        return self._raw_rate(points, period, HISTORIES_PER_DRAW) * correction

    def _raw_rate(self, points: ParameterDraws, period: float, histories: int) -> Array:
        """Return the rate at each draw, with the simulation error of so many histories."""
        model = self.model
        values = named(model, points.values)
        shape, scale = model.weibull(values)
        if not np.isfinite(period):
            kept = np.ones(len(points))
        elif repairs_minimally(model):
            return (period / scale) ** shape / period
        elif self.renews:
            return renewed_failure_rate(model, values, period, histories, self.seed)
        else:
            kept = model.kept(values, PREVENTIVE)

        # Where the virtual age grows without end, the rate tends to the limit of the hazard.
        rates = np.select([shape > 1, shape < 1], [np.inf, 0.0], default=1 / scale)
        kept_by_repair = model.kept(values, CORRECTIVE)
        bounded_by_repairs = (kept_by_repair == 0) | (model.whole_age & (kept_by_repair < 1))
        settles = (kept < 1) | bounded_by_repairs
        if settles.any():
            settling_values = {key: value[settles] for key, value in values.items()}
            rates[settles] = stationary_failure_rate(
                model, settling_values, kept[settles], period, histories, self.seed
            )
        return rates
