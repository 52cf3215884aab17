"""A user's function of the parameters, as a quantity."""

from collections.abc import Sequence

import numpy as np

from relcore.inference.formula import Formula
from relcore.inference.links import IDENTITY, LOG, LOGIT, Link
from relcore.inference.parameters import Parameter
from relcore.inference.quantities import Name, Quantity
from relcore.samples.arrays import Array


@np.errstate(all="ignore")
def derived_quantity(name: str, formula: Formula, parameters: Sequence[Parameter]) -> Quantity:
    def value(values: Sequence[Array]) -> Array:
        found = formula(
            {parameter.key: each for parameter, each in zip(parameters, values, strict=True)}
        )
        return np.broadcast_to(found, values[0].shape)

    link = _link(value([_probes(parameter, place) for place, parameter in enumerate(parameters)]))
    absent = f"The formula for {name} has no value at the estimate."
    return Quantity(Name(name), link, lambda values: link.forward(value(values)), value, absent)


def _probes(parameter: Parameter, seed: int) -> Array:
    """Values from all over a parameter's range."""
    rng = np.random.default_rng(seed)
    size = np.exp(rng.normal(size=3000) * np.repeat([1.0, 5.0, 30.0], 1000))
    if parameter.low < 0:
        return size * rng.choice([-1, 1], len(size))
    return size / (1 + size) if parameter.high == 1 else size


def _link(probed: Array) -> Link:
    """The scale for Wald bounds: one that keeps them within the range that the formula can take."""
    probed = probed[~np.isnan(probed)]
    if not len(probed) or probed.min() < 0:
        return IDENTITY
    return LOGIT if probed.max() <= 1 else LOG
