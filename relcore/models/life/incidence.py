"""The chance of failing by each mode, and the life that would be left without it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from relcore.inference.links import LOGIT
from relcore.inference.quantities import Name, Quantity
from relcore.models.life.competing import competing_weibull
from relcore.models.life.model import LifeModel
from relcore.models.life.modes import log_incidence
from relcore.models.life.quantities import life_quantity
from relcore.models.life.turnbull import SurvivalCurve
from relcore.samples.arrays import Array
from relcore.samples.lifetimes import UNKNOWN_MODE, Lifetimes

UNKNOWN = "(unknown)"
"""This is the item of the failures whose mode was left empty."""


class Incidence(NamedTuple):
    """A mode's cumulative incidence and its variance, after each step of a survival curve."""

    value: Array
    variance: Array


@np.errstate(all="ignore")
def aalen_johansen(sample: Lifetimes, curve: SurvivalCurve) -> dict[str, Incidence] | None:
    """Share each step of a single group's curve among the modes (Aalen and Johansen, 1978).

    There is no answer if some failure's interval spans several steps.
    """
    assert sample.mode is not None
    failed = np.flatnonzero(sample.failed)
    lower = sample.time[failed]
    upper = lower if sample.upper is None else sample.upper[failed]
    last = np.searchsorted(curve.right, upper, "right") - 1
    first = np.where(upper > lower, np.searchsorted(curve.right, lower, "right"), last)
    if (first < last).any():
        return None
    # A curve may end before the last failures, where nobody could be followed through.
    is_on_curve = (first == last) & (last >= 0) & (curve.right[last] >= lower)
    count = sample.counts[failed]
    step, count, mode = last[is_on_curve], count[is_on_curve], sample.mode[failed][is_on_curve]

    n_failing = np.bincount(step, count, len(curve.right))
    chance = -np.expm1(-np.diff(curve.hazard, prepend=0.0))
    at_risk, working = n_failing / chance, np.exp(-np.r_[0.0, curve.hazard[:-1]])
    greenwood = np.where(chance < 1, chance / (1 - chance) / at_risk, 0.0)
    incidences = {}
    # The failures of unknown mode come last.
    for one in sorted(np.unique(mode).tolist(), key=lambda code: code == UNKNOWN_MODE):
        own = np.bincount(step, count * (mode == one), len(curve.right)) / at_risk
        name = UNKNOWN if one == UNKNOWN_MODE else sample.mode_names[one]
        incidences[name] = _with_variance(own, working, at_risk, greenwood)
    return incidences


def _with_variance(chance: Array, working: Array, at_risk: Array, greenwood: Array) -> Incidence:
    """Return the incidence of a mode that takes these shares of the units at risk.

    The variance is that of the delta method (Marubini and Valsecchi, 1995).
    """
    value = np.cumsum(working * chance)
    cross = working * chance / at_risk
    variance = np.cumsum(working * cross * (1 - chance))
    variance += value**2 * np.cumsum(greenwood) - 2 * value * np.cumsum(value * greenwood)
    variance += np.cumsum(value**2 * greenwood)
    variance -= 2 * (value * np.cumsum(cross) - np.cumsum(value * cross))
    return Incidence(value, variance.clip(0))


def mode_quantities(
    model: LifeModel, times: Sequence[float], shares: Sequence[float]
) -> Iterator[Quantity]:
    """Yield the figures of each mode of competing Weibulls."""
    modes = [parameter.item for parameter in model.parameters[::2]]
    for cause, mode in enumerate(modes):
        yield from (_incidence(cause, mode, t) for t in times)
    for cause, mode in enumerate(modes if len(modes) > 1 else ()):
        rest = _without(model, cause)
        asked = [*(("quantile", p) for p in shares), *(("reliability", t) for t in times)]
        for figure in (life_quantity(rest, quantity, at) for quantity, at in asked):
            name = replace(figure.name, quantity=f"{figure.name.quantity}_without", item=mode)
            yield replace(figure, name=name)


def _incidence(cause: int, mode: str, t: float) -> Quantity:
    def log_odds(values: Sequence[Array]) -> Array:
        if t == 0:
            return np.full(len(values[0]), -np.inf)
        log_chance = log_incidence(cause, np.array(0.0), np.array(t), *values)
        return log_chance - np.log(-np.expm1(np.minimum(log_chance, -1e-16)))

    return Quantity(Name("incidence", at=t, item=mode), LOGIT, log_odds)


def _without(model: LifeModel, cause: int) -> LifeModel:
    """Return the life under the other modes alone, as a function of all the parameters."""
    others = competing_weibull(len(model.parameters) // 2 - 1)

    def of_others(values: Sequence[Array]) -> list[Array]:
        return [*values[: 2 * cause], *values[2 * cause + 2 :]]

    rest = others.in_terms_of(model.name, model.parameters, of_others)
    return replace(rest, quantile=None, mean=None)
