"""Quantities that a user derives from a model's parameters by a formula."""

from collections.abc import Sequence

import numpy as np

from relcore.inference.formula import Formula
from relcore.inference.links import IDENTITY, LOG, LOGIT, Link
from relcore.inference.parameters import Parameter
from relcore.inference.quantities import Name, Quantity
from relcore.samples.arrays import Array

# A formula's range is probed with lognormal parameters, this many for each spread of their logs.
PROBES_PER_SPREAD = 1000
PROBE_SPREADS = (1.0, 5.0, 30.0)


@np.errstate(all="ignore")
def derived_quantity(name: str, formula: Formula, parameters: Sequence[Parameter]) -> Quantity:
    """Return the formula as a quantity, with a link that suits the values that it can take."""
    keys = [parameter.key for parameter in parameters]

    def evaluate(values: Sequence[Array]) -> Array:
        result = formula(dict(zip(keys, values, strict=True)))
        return np.broadcast_to(result, values[0].shape)

    probes = [_probe_values(parameter, seed) for seed, parameter in enumerate(parameters)]
    link = _link_for_range(evaluate(probes))
    return Quantity(
        Name(name),
        link,
        linked=lambda values: link.forward(evaluate(values)),
        exact=evaluate,
        absent=f"The formula for {name} has no value at the estimate.",
    )


def _probe_values(parameter: Parameter, seed: int) -> Array:
    """Return random values from all over a parameter's range."""
    rng = np.random.default_rng(seed)
    spreads = np.repeat(PROBE_SPREADS, PROBES_PER_SPREAD)
    magnitudes = np.exp(rng.normal(size=len(spreads)) * spreads)
    if parameter.low < 0:
        return magnitudes * rng.choice([-1, 1], len(magnitudes))
    if parameter.high == 1:
        return magnitudes / (1 + magnitudes)
    return magnitudes


def _link_for_range(results: Array) -> Link:
    """Return the link that keeps Wald bounds within the range of a formula's results."""
    results = results[~np.isnan(results)]
    if not len(results) or results.min() < 0:
        return IDENTITY
    return LOGIT if results.max() <= 1 else LOG
