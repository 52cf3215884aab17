"""The weights of the fractional-random-weight bootstrap (Rubin, 1981; Xu and others, 2020)."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from relcore.samples.arrays import Array
from relcore.samples.frequency import batch_sizes
from relcore.samples.lifetimes import Lifetimes


def bootstrap_weights(units: Array, n_copies: int, rng: np.random.Generator) -> Iterator[Array]:
    """Yield the weights of rows that hold so many `units`, by copy and row, in batches of copies.

    Each unit gets an exponential weight in place of being drawn or not, so no copy loses all its
    failures. The weight of a row of n units is then Gamma(n).
    """
    for size in batch_sizes(n_copies, len(units)):
        yield rng.gamma(np.tile(units, (size, 1)))


def reweighted(
    sample: Lifetimes, group: int, count: int, rng: np.random.Generator
) -> Iterator[Lifetimes]:
    """Yield `count` bootstrap copies of one group, in batches with a group for each copy."""
    source = sample.only(group)
    columns = (source.time, source.failed, source.upper, source.entry, source.mode, source.level)
    keys = np.column_stack([column for column in columns if column is not None])
    _, distinct_rows, inverse = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    units_per_row = np.bincount(inverse, source.count).astype(float)
    for weights in bootstrap_weights(units_per_row, count, rng):
        n_copies = len(weights)
        copy_number = np.repeat(np.arange(n_copies), len(distinct_rows))
        copies = source.take(np.tile(distinct_rows, n_copies), copy_number, n_copies)
        yield replace(copies, unit=None, count=weights.ravel())
