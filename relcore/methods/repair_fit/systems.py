"""What a repair fit says of the single systems, and they of it."""

from collections.abc import Sequence

import numpy as np
from scipy.special import gammaincinv

from relcore.diagnostics import Code
from relcore.inference.fit import Fit
from relcore.inference.quantities import Estimate, Level, Name
from relcore.inference.rowwise import ONLY
from relcore.methods.output import BAD_FIT, goodness
from relcore.models.frailty import FRAILTY_VARIANCE
from relcore.models.repair.checks import follows_power_law, systems_alike
from relcore.models.repair.figures import named, system_factors
from relcore.models.repair.models import RepairModel
from relcore.samples.arrays import Array
from relcore.samples.events import CORRECTIVE, PREVENTIVE, Events


def checked(
    model: RepairModel, events: Events, fit: Fit, expected: Array, is_robust: bool = False
) -> list[Estimate]:
    """Note the assumptions that the events reject, and return the test of fit if there is one.

    `expected` has each system's cumulative hazard, for a factor of 1. The bounds of a robust fit
    allow for systems that differ.
    """
    takes_systems_alike = not model.frailty and len(events.names) > 1
    if takes_systems_alike and systems_alike(events.n_failures, expected) < BAD_FIT:
        too_narrow = "a forecast's bounds are" if is_robust else "its bounds are"
        fit.diagnostics.note(
            0,
            Code.units_differ,
            f"The systems differ by more than this model allows (p < {BAD_FIT}), so {too_narrow} "
            "too narrow and its trend may be false. Use power_law_frailty.",
        )
    values = named(model, fit.values)
    repairs_minimally = all(model.kept(values, kind)[0] == 1 for kind in (CORRECTIVE, PREVENTIVE))
    if not repairs_minimally:
        return []
    shape, _ = model.weibull(values)
    shape_is_fitted = not model.constant and "shape" not in fit.likelihood.fixed
    p_value = follows_power_law(events, float(shape[0]), shape_is_fitted)
    if np.isnan(p_value):
        return []
    complaint = "The failures do not follow this model's course with age"
    return [goodness(fit.diagnostics, p_value, complaint)]


def relative_rates(
    model: RepairModel, events: Events, fit: Fit, estimates: Sequence[Estimate], level: Level
) -> list[Estimate]:
    """Return each system's factor, with bounds from its posterior.

    They hold at the frailty variance's upper bound as well as at its estimate.
    """
    variance = next(e for e in estimates if e.name.quantity == FRAILTY_VARIANCE.key)
    largest = np.full(1, np.nan) if variance.upper is None else variance.upper
    values = [np.repeat(value, 2) for value in fit.values]
    values[-1] = np.r_[variance.value, np.fmax(largest, variance.value)]
    mean, spread = system_factors(model, events, values, np.arange(len(events.names)))

    # Systems with as many failures have the same spread.
    spreads, place = np.unique(spread, return_inverse=True)

    def quantile(share: float) -> Array:
        over_mean = np.where(spreads == 0, 1.0, gammaincinv(1 / spreads, share) * spreads)
        return mean * over_mean[place].reshape(spread.shape)

    lower, upper = quantile(level.tail).min(axis=0), quantile(1 - level.tail).max(axis=0)
    return [
        Estimate(
            Name("relative_rate", item=name), ONLY, value, None, low, high, method="posterior"
        ).at_level(level)
        for name, value, low, high in zip(
            events.names, mean.T[:, :1], lower[:, None], upper[:, None], strict=True
        )
    ]
