"""Link functions: the scales on which bounds are made, so that they stay in a quantity's range."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from relcore.samples.arrays import Array


@dataclass(frozen=True)
class Link:
    """A monotone map from a quantity's range to the whole real line."""

    forward: Callable[[Array], Array]
    inverse: Callable[[Array], Array]
    slope: Callable[[Array], Array]
    """The absolute value of the derivative of `inverse`."""
    rising: bool = True

    @property
    def sign(self) -> int:
        """Return 1 if the link rises with the quantity, and -1 if it falls."""
        return 1 if self.rising else -1


IDENTITY = Link(forward=np.asarray, inverse=np.asarray, slope=np.ones_like)
LOG = Link(forward=np.log, inverse=np.exp, slope=np.exp)
LOGIT = Link(forward=logit, inverse=expit, slope=lambda x: expit(x) * expit(-x))
# This is the complementary log-log link of a reliability: the log of its cumulative hazard.
LOG_HAZARD = Link(
    forward=lambda reliability: np.log(-np.log(reliability)),
    inverse=lambda x: np.exp(-np.exp(x)),
    slope=lambda x: np.exp(x - np.exp(x)),
    rising=False,
)
