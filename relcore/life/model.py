"""What defines a life model, and the figures that any of them gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from relcore.inference.links import IDENTITY, LOG, LOG_HAZARD
from relcore.inference.parameters import RATE, TIME, Parameter
from relcore.inference.quantities import Name, Quantity
from relcore.samples.arrays import Array
from relcore.samples.lifetimes import Lifetimes

Formula = Callable[..., Array]


@dataclass(frozen=True, kw_only=True)
class LifeModel:
    """Each formula takes its own argument, if any, then the parameters in order, as arrays that broadcast."""

    name: str
    parameters: tuple[Parameter, ...]
    cumulative_hazard: Formula
    log_hazard: Formula
    quantile: Formula
    mean: Formula
    """NaN where the mean does not exist."""
    start: Callable[[Lifetimes], Sequence[Array]] | None = None
    """Rough values of the parameters, for each group."""
    positive: bool = True
    """False if the model allows negative lives."""


def life_quantities(model: LifeModel, times: Sequence[float], shares: Sequence[float]) -> list[Quantity]:
    link = LOG if model.positive else IDENTITY

    def reliability(t: float) -> Quantity:
        return Quantity(Name("reliability", at=t), LOG_HAZARD, lambda p: np.log(model.cumulative_hazard(t, *p)))

    def hazard(t: float) -> Quantity:
        return Quantity(Name("hazard", RATE, t), LOG, lambda p: model.log_hazard(t, *p))

    def quantile(share: float) -> Quantity:
        return Quantity(Name("quantile", TIME, share), link, lambda p: link.forward(model.quantile(share, *p)))

    mean = Quantity(
        Name("mean_life", TIME),
        link,
        lambda p: link.forward(model.mean(*p)),
        absent="The mean life does not exist: this distribution's tail is too heavy.",
    )
    return [*map(quantile, shares), mean, *map(reliability, times), *map(hazard, times)]
