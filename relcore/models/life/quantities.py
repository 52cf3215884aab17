"""The figures that any life model gives: reliability, hazard, quantiles and the mean life."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from relcore.inference.links import IDENTITY, LOG, LOG_HAZARD
from relcore.inference.parameters import RATE, TIME
from relcore.inference.quantities import Name, Quantity
from relcore.models.life.model import LifeModel
from relcore.samples.arrays import Array, Mask

# The hazard at age 0 is a limit, which is judged from these two ages.
NEARLY_NEW = (1e-150, 1e-100)
SAME_LOG_HAZARD = 1e-9

NO_MEAN = (
    "The mean life does not exist: this distribution's tail is too heavy, or some units never fail."
)


def hazard_gained(model: LifeModel, t: Array, age: Array, values: Sequence[Array]) -> Array:
    """Return the cumulative hazard over a further time t. At an age of 0, the unit is new."""
    hazard = model.cumulative_hazard(age + t, *values)
    if model.positive and not np.all(t):
        hazard = np.where(age + t == 0, 0.0, hazard)
    if not np.any(age):
        return hazard
    gained = hazard - np.where(age > 0, model.cumulative_hazard(age, *values), 0.0)
    return np.maximum(gained, 0.0)


def log_hazard(model: LifeModel, t: Array, values: Sequence[Array]) -> Array:
    """Return the logarithm of the hazard. At age 0 it is the limit from above."""
    result = model.log_hazard(t, *values)
    if np.all(t) or not model.positive:
        return result
    earlier, later = (model.log_hazard(np.array(age), *values) for age in NEARLY_NEW)
    is_steady = np.abs(later - earlier) < SAME_LOG_HAZARD
    limit = np.where(is_steady, later, np.where(earlier > later, np.inf, -np.inf))
    return np.where(t == 0, limit, result)


def life_figure(
    model: LifeModel, quantity: str, at: Array, age: Array, values: Sequence[Array]
) -> Array:
    """Return one of the four figures. `at`, `age` and the parameters' values broadcast."""
    if quantity == "reliability":
        return np.exp(-hazard_gained(model, at, age, values))
    if quantity == "hazard":
        return np.exp(log_hazard(model, at, values)) * np.ones_like(at)
    if quantity == "quantile":
        return model.age_at(at, *values)
    return model.mean_life(*values) * np.ones_like(at)


def life_quantity(
    model: LifeModel, quantity: str, at: float = 0.0, age: float = 0.0, positive: bool = True
) -> Quantity:
    """Return one of the four figures as a function of the parameters, on a scale for its bounds.

    A life's bounds are made on the log scale if `positive` is true.
    """

    def under(model: LifeModel) -> Quantity:
        return _quantity(model, quantity, at, age, positive)

    variants = [(under(one), under(other)) for one, other in model.variants]
    formulas = {"quantile": model.quantile, "mean_life": model.mean}
    is_numerical = quantity in formulas and formulas[quantity] is None
    return replace(under(model), costly=model.costly or is_numerical, variants=variants)


def _quantity(model: LifeModel, quantity: str, at: float, age: float, positive: bool) -> Quantity:
    t, survived = np.array(at), np.array(age)
    if quantity == "reliability":
        return Quantity(
            Name(quantity, at=at),
            LOG_HAZARD,
            lambda values: np.log(hazard_gained(model, t, survived, values)),
        )
    if quantity == "hazard":
        return Quantity(Name(quantity, RATE, at), LOG, lambda values: log_hazard(model, t, values))
    link = LOG if positive else IDENTITY
    if quantity == "quantile":
        return Quantity(
            Name(quantity, TIME, at),
            link,
            lambda values: link.forward(model.age_at(at, *values)),
            absent=f"The B{100 * at:g} life does not exist: "
            "under this model, fewer units than that ever fail.",
        )
    return Quantity(
        Name(quantity, TIME),
        link,
        lambda values: link.forward(model.mean_life(*values)),
        absent=NO_MEAN,
    )


def life_quantities(
    model: LifeModel, times: Sequence[float], shares: Sequence[float], positive: bool = True
) -> list[Quantity]:
    """Return the figures that an analysis stores, in their order."""
    return [
        *(life_quantity(model, "quantile", share, positive=positive) for share in shares),
        life_quantity(model, "mean_life", positive=positive),
        *(life_quantity(model, "reliability", t) for t in times),
        *(life_quantity(model, "hazard", t) for t in times),
    ]


@np.errstate(all="ignore")
def lives_are_positive(model: LifeModel, values: Sequence[Array], by_wald: bool) -> Mask:
    """Say for each estimate whether the bounds of its lives go on the log scale.

    Wald bounds look only next to the estimate, so it suffices that no life is negative there.
    """
    if model.positive or not (model.threshold and by_wald):
        return np.full(len(values[0]), model.positive)
    return model.cumulative_hazard(0.0, *values) == 0
