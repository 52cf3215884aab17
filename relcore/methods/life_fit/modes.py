"""The figures of each failure mode, where the records name them."""

from collections.abc import Sequence

import numpy as np

from relcore.diagnostics import Code
from relcore.inference.fit import Fit
from relcore.inference.intervals import estimate
from relcore.inference.links import LOGIT
from relcore.inference.quantities import Estimate, Level, Name
from relcore.inference.status import Diagnostics
from relcore.inference.wald import wald_bounds
from relcore.methods.estimating import at_age_zero
from relcore.methods.life_fit.settings import LifeFit
from relcore.models.life.incidence import UNKNOWN, Incidence, aalen_johansen, mode_quantities
from relcore.models.life.kaplan_meier import believable_curve
from relcore.models.life.model import LifeModel
from relcore.models.life.turnbull import SurvivalCurve
from relcore.samples.lifetimes import Lifetimes

MOST_MODES_PROFILED = 4
MOST_MODES_LISTED = 200
METHOD = "aalen_johansen"

_ABSENT = (
    "An incidence is NULL past the last record, and between two inspections across which it rises."
)


def fitted_modes(
    model: LifeModel, fit: Fit, settings: LifeFit, times: Sequence[float]
) -> list[Estimate]:
    """Return each mode's incidence under competing Weibulls, and the life without it."""
    quantities = list(mode_quantities(model, times, settings.quantiles))
    if not (quantities and len(fit.group)):
        return []
    n_modes = len(model.parameters) // 2
    if settings.interval == "auto" and n_modes > MOST_MODES_PROFILED:
        settings = settings.model_copy(update={"interval": "wald"})
    if n_modes > 1:
        message = "The life without a mode takes the modes as independent, which no data can show."
        fit.diagnostics.note(fit.group, Code.assumption, message)
    return [at_age_zero(figure, True) for figure in estimate(fit, quantities, settings.intervals)]


def observed_modes(
    sample: Lifetimes, times: Sequence[float], level: Level, diagnostics: Diagnostics
) -> list[Estimate]:
    """Return each mode's incidence with no model, in the groups where any mode is known."""
    sample, estimates = sample.as_recorded, []
    assert sample.mode is not None
    for group in np.flatnonzero(diagnostics.usable & sample.has(sample.mode >= 0)).tolist():
        lives = sample.only(group)
        assert lives.mode is not None
        if len(np.unique(lives.mode)) > MOST_MODES_LISTED:
            message = (
                f"There is no incidence of over {MOST_MODES_LISTED} modes. Merge the rare ones."
            )
            diagnostics.note(group, Code.no_value, message)
            continue
        curve, longest = believable_curve(lives, 0, Diagnostics.fresh(1))
        incidences = aalen_johansen(lives, curve)
        if incidences is None:
            message = (
                "The inspections overlap, so the modes get no incidence. Use competing_weibull."
            )
            diagnostics.note(group, Code.no_value, message)
            continue
        if UNKNOWN in incidences:
            diagnostics.note(
                group,
                Code.unknown_modes,
                f"Some failures have no mode. They stand under {UNKNOWN}, so the incidence of the "
                "named modes is too low. competing_weibull shares them out.",
            )
        for mode, incidence in incidences.items():
            for t in times:
                figures = np.array(_read_off(incidence, curve, longest, t, level))
                if figures[0] == 0:
                    figures[2:] = 0.0, _most_if_unseen(lives, t, level)
                value, error, lower, upper = figures[:, None]
                name, only = Name("incidence", at=t, item=mode), np.array([group])
                figure = Estimate(name, only, value, error, lower, upper, None, METHOD, _ABSENT)
                estimates.append(figure.at_level(level))
    return estimates


def _most_if_unseen(lives: Lifetimes, t: float, level: Level) -> float:
    """Return the upper bound for a mode that no unit has had, of those followed from new to t."""
    is_followed = lives.failed | (lives.time >= t)
    if lives.entry is not None:
        is_followed &= lives.entry == 0
    return float(1 - level.tail ** (1 / (lives.counts @ is_followed))) if t else 0.0


def _read_off(
    incidence: Incidence, curve: SurvivalCurve, longest: float, t: float, level: Level
) -> list[float]:
    """Return the incidence at an age, its standard error and its bounds."""
    n_steps = int(np.searchsorted(curve.right, t, side="right"))
    is_within_step = n_steps < len(curve.left) and curve.left[n_steps] < t
    if is_within_step or (t > longest and np.isfinite(curve.hazard[-1])):
        return [np.nan] * 4
    value = incidence.value[n_steps - 1] if n_steps else 0.0
    error = np.sqrt(incidence.variance[n_steps - 1]) if n_steps else 0.0
    if not (0 < value < 1 and error):
        return [value, np.nan, np.nan, np.nan]
    log_odds = LOGIT.forward(np.array(value))
    lower, upper = wald_bounds(log_odds, error / LOGIT.slope(log_odds), LOGIT, level)
    return [value, error, float(lower), float(upper)]
