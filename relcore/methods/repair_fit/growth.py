"""The figures of reliability growth, which the model `power_law` adds."""

from dataclasses import replace

import numpy as np

from relcore.diagnostics import Code
from relcore.fitted.figures import bounds_of
from relcore.inference.fit import Fit
from relcore.inference.intervals import estimate
from relcore.inference.parameters import TIME
from relcore.inference.quantities import Estimate, Level, Name
from relcore.inference.rowwise import ONLY
from relcore.inference.status import Diagnostics
from relcore.methods.repair_fit.settings import RepairFit
from relcore.models.repair.growth import crow_factors, growth_rate, mtbf
from relcore.samples.arrays import Array
from relcore.samples.events import Events

# The bounds of the MTBF are followed to these multiples of the age reached.
_AHEAD = np.geomspace(1, 1e6, 25)
FAR_AHEAD = 2.0


def growth_figures(fit: Fit, history: Events, settings: RepairFit) -> list[Estimate]:
    """Return the MTBF reached, the growth rate and the time to any goal."""
    age, level = float(history.last_age.max()), settings.level
    current, rate = estimate(fit, [mtbf(age), growth_rate()], settings.intervals)
    is_plain = settings.interval == "auto" and not settings.limits(fit.likelihood.parameters)
    if is_plain and (factors := crow_factors(history, level.tail)) is not None:
        lower, upper = factors[:, None] * current.value
        current = replace(current, lower=lower, upper=upper, method="crow").at_level(level)
    to_goal = [_time_to_goal(current, fit, age, settings)] if settings.goal_mtbf else []
    return [figure for figure in (current, rate, *to_goal) if not settings.is_derived(figure.name)]


def _time_to_goal(current: Estimate, fit: Fit, age: float, settings: RepairFit) -> Estimate:
    """Return the further time. Its bounds are where those of the MTBF reach the goal."""
    goal, shape, level = settings.goal_mtbf, float(fit.values[0][0]), settings.level
    assert goal
    shortfall = max(float(np.log(goal / current.value[0])), 0.0)
    time = age * np.expm1(shortfall / (1 - shape)) if shape < 1 else np.nan
    value = np.array([time if shortfall else 0.0])

    both_sides = Level(1 - 2 * level.tail) if level.tail < 0.5 else level
    without_notes = replace(fit, diagnostics=Diagnostics.fresh(1))
    ahead = [mtbf(age * factor) for factor in _AHEAD.tolist()]
    lower, upper = bounds_of(
        estimate(without_notes, ahead, replace(settings.intervals, level=both_sides))
    )
    # The bounds start from those that the reader is given for today.
    for bounds, today in ((lower, current.lower), (upper, current.upper)):
        bounds[0] = bounds[0] if today is None else today[0]
    soonest, latest = (age * _first_reached(bounds, goal) for bounds in (upper, lower))
    if value[0] > (FAR_AHEAD - 1) * age:
        message = "The goal lies past twice the time on test, and growth may slow before that."
        fit.diagnostics.note(0, Code.extrapolated, message)
    absent = "The time to the goal is NULL: the MTBF is not growing, or hardly."
    value[np.isinf(value)] = np.nan
    return Estimate(
        Name("time_to_goal", TIME),
        ONLY,
        value,
        lower=np.fmin(soonest, value),
        upper=np.fmax(latest, value),
        method="mtbf_bounds",
        absent=absent,
    ).at_level(level)


def _first_reached(curve: Array, goal: float) -> float:
    """Return by what share the age must grow for a curve over `_AHEAD` to reach the goal."""
    reached = np.flatnonzero(curve >= goal)
    if not len(reached):
        return np.inf
    pair = slice(max(reached[0] - 1, 0), reached[0] + 1)
    log_curve = np.nan_to_num(np.log(curve[pair]), posinf=1e300, neginf=-1e300)
    return float(np.expm1(np.interp(np.log(goal), log_curve, np.log(_AHEAD[pair]))))
