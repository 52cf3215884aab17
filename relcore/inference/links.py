"""The scales on which bounds are made, so that they stay inside a quantity's range."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from relcore.samples.arrays import Array


@dataclass(frozen=True)
class Link:
    forward: Callable[[Array], Array]
    inverse: Callable[[Array], Array]
    slope: Callable[[Array], Array]
    """The size of the derivative of `inverse`."""
    rising: bool = True


IDENTITY = Link(np.asarray, np.asarray, np.ones_like)
LOG = Link(np.log, np.exp, np.exp)
LOGIT = Link(logit, expit, lambda x: expit(x) * expit(-x))
LOG_HAZARD = Link(
    forward=lambda reliability: np.log(-np.log(reliability)),
    inverse=lambda x: np.exp(-np.exp(x)),
    slope=lambda x: np.exp(x - np.exp(x)),
    rising=False,
)
