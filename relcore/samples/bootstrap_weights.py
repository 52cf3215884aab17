"""The weights of the fractional-random-weight bootstrap (Rubin, 1981; Xu and others, 2020)."""

from collections.abc import Iterator

import numpy as np

from relcore.samples.arrays import Array
from relcore.samples.frequency import batch_sizes


def bootstrap_weights(units: Array, n_copies: int, rng: np.random.Generator) -> Iterator[Array]:
    """Yield the weights of rows that hold so many `units`, by copy and row, in batches of copies.

    Each unit gets an exponential weight in place of being drawn or not, so no copy loses all its
    failures. The weight of a row of n units is then Gamma(n).
    """
    for size in batch_sizes(n_copies, len(units)):
        yield rng.gamma(np.tile(units, (size, 1)))
