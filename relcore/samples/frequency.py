"""Frequency tables: the distinct rows of each group with their weights, and sums over them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relcore.samples.arrays import Array, Ints
from relcore.samples.ties import merge_ties, sort_rows

Terms = Callable[..., Sequence[Array]]
"""A function of a table's columns and further arguments, which returns the arrays to be summed."""

# Sums run over blocks of this many terms, so that NumPy's temporaries stay in the cache.
BLOCK = 12_000
# A batch of copies of some data holds about this many rows, so that it fits in memory.
ROWS_PER_BATCH = 1_000_000
# With these offsets, `reduceat` reduces a whole axis in the same order as it would a part.
_WHOLE_AXIS = np.zeros(1, np.intp)


@dataclass(frozen=True)
class FrequencyTable:
    """Sorted, distinct rows with a weight each. Group g holds rows `starts[g]:starts[g + 1]`.

    The order is canonical. So a sum is the same to the last bit whatever the order of the source
    rows, whether they were counted or repeated, and whichever other groups are summed beside it.
    """

    columns: tuple[Array, ...]
    weight: Array
    starts: Ints
    level: Ints | None = None
    """Each row's stress level, where rows of different levels must stay apart."""

    def __len__(self) -> int:
        return len(self.weight)

    @property
    def time(self) -> Array:
        return self.columns[0]

    @cached_property
    def sizes(self) -> Ints:
        """Return each group's number of rows."""
        return self.starts[1:] - self.starts[:-1]

    @cached_property
    def counts(self) -> Array:
        """Return each group's total weight, which is its number of units."""
        if self._is_weighted:
            return self.reduce(np.add, self.weight, 0.0)
        return self.sizes.astype(float)

    def weight_before(self, rows: Ints) -> Array:
        """Return the total weight of all the table's rows before each of these."""
        return self._cumulative_weight[rows] if self._is_weighted else rows.astype(float)

    def row_reaching(self, weight: Array) -> Ints:
        """Return the row with which the table's cumulative weight reaches each whole number."""
        if self._is_weighted:
            return np.searchsorted(self._cumulative_weight, weight) - 1
        return weight.astype(np.intp) - 1

    @cached_property
    def _cumulative_weight(self) -> Array:
        cumulative = np.zeros(len(self) + 1)
        np.cumsum(self.weight, out=cumulative[1:])
        return cumulative

    @cached_property
    def _is_weighted(self) -> bool:
        """Say whether any weight differs from 1."""
        is_broadcast = self.weight.strides[0] == 0
        weights = self.weight[:1] if is_broadcast else self.weight
        return bool(np.count_nonzero(weights != 1))

    def weighted(self, values: Array) -> Array:
        """Return a value per row times the row's weight."""
        return self.weight * values if self._is_weighted else values

    def reduce(self, operation: np.ufunc, values: Array, empty: float) -> Array:
        """Reduce a value per row to a value per group. A group with no rows gets `empty`."""
        n_groups = len(self.starts) - 1
        if n_groups == 1 and len(values):
            return operation.reduceat(values, _WHOLE_AXIS)
        result = np.full(n_groups, empty)
        if len(values):
            has_rows = self.sizes > 0
            result[has_rows] = operation.reduceat(values, self.starts[:-1][has_rows])
        return result

    def spread(self, values: NDArray[Any]) -> NDArray[Any]:
        """Repeat a value per group to give a value per row."""
        if len(values) == 1:
            return np.broadcast_to(values, len(self))
        return np.repeat(values, self.sizes)

    def with_columns(self, *columns: Array) -> "FrequencyTable":
        """Return the same rows with other columns, such as the logarithms of the times."""
        return FrequencyTable(columns, self.weight, self.starts, self.level)

    def only(self, group: int) -> "FrequencyTable":
        """Return one group's table, without any stress levels."""
        rows = slice(self.starts[group], self.starts[group + 1])
        columns = tuple(column[rows] for column in self.columns)
        # A product with weights that are only a broadcast 1 would be summed in another order.
        weight = np.ascontiguousarray(self.weight[rows])
        return FrequencyTable(columns, weight, np.array([0, self.sizes[group]]))

    def rows_up_to(self, group: Ints, times: Array) -> Ints:
        """Return, for each of `times[i]`, the index of the first later row of `group[i]`.

        If no row is later, the index is that of the group's end.
        """
        if len(group) == 1:
            start, stop = self.starts[group[0]], self.starts[group[0] + 1]
            return start + np.searchsorted(self.time[start:stop], times, side="right")
        # This is a binary search in all the groups at once, by steps that halve.
        last = np.repeat(self.starts[group] - 1, times.shape[1])
        final = np.repeat(self.starts[group + 1] - 1, times.shape[1])
        limits = times.ravel()
        for power in reversed(range(int(self.sizes.max()).bit_length())):
            step = np.minimum(final - last, 2**power)
            step *= self.time.take(last + step, mode="clip") <= limits
            last += step
        return (last + 1).reshape(times.shape)

    def thinned(self, most: int) -> "FrequencyTable":
        """Approximate a table of one group by at most so many rows, by merging neighbours."""
        if len(self) <= most:
            return self
        edges = _edges_of_runs(len(self), most)
        weight = np.add.reduceat(self.weight, edges)
        starts = np.array([0, len(edges)])
        if len(self.columns) == 1:
            mean_time = np.add.reduceat(self.weighted(self.time), edges) / weight
            return FrequencyTable((mean_time,), weight, starts)
        # Intervals cannot be averaged, so the middle one stands for its neighbours.
        middle = (edges + np.r_[edges[1:], len(self)]) // 2
        return FrequencyTable(tuple(column[middle] for column in self.columns), weight, starts)

    def paired(self, most: int) -> "FrequencyTable":
        """Approximate one group's single column as `thinned` does, but far more closely.

        Each run of neighbours becomes two rows with the run's mean and variance. The rows that
        result serve for sums alone, since they may tie or be out of order.
        """
        if len(self) <= most:
            return self
        edges = _edges_of_runs(len(self), most // 2)
        weight = np.add.reduceat(self.weight, edges)
        weighted = self.weighted(self.time)
        mean = np.add.reduceat(weighted, edges) / weight
        variance = np.add.reduceat(weighted * self.time, edges) / weight - mean**2
        deviation = np.sqrt(np.maximum(variance, 0.0))
        values = np.concatenate([mean - deviation, mean + deviation])
        return FrequencyTable((values,), np.tile(weight / 2, 2), np.array([0, len(values)]))

    def total(self, term: Callable[..., Array], group: Ints, *arguments: Array) -> Array:
        """Return what `sums` does, for a function that returns a single array."""
        return self.sums(lambda *given: [term(*given)], 1, group, *arguments)[0]

    def sums(self, terms: Terms, count: int, group: Ints, *arguments: Array) -> Array:
        """Return weighted sums of the `count` arrays that `terms(*columns, *arguments)` returns.

        Column i of the result sums the rows of `group[i]`, with element i of each argument. A
        group may appear many times, as it does for a population of candidate parameters.
        """
        totals = np.zeros((count, len(group)))
        if not len(self) or not len(group):
            return totals
        if len(self.sizes) == 1 or (group == group[0]).all():
            self._add_one_group(totals, terms, int(group[0]), arguments)
            return totals

        sizes = self.sizes[group]
        if sizes.min() > 0 and sizes.sum() < BLOCK:
            return np.array(self._sum_small_groups(terms, group, arguments))
        batch: Ints
        for large_group in np.unique(group[sizes > BLOCK]):
            batch = np.flatnonzero(group == large_group)
            batch_arguments = [argument[batch] for argument in arguments]
            totals[:, batch] = self.sums(terms, count, group[batch], *batch_arguments)
        for batch in _batches_of_small_groups(sizes):
            batch_arguments = [argument[batch] for argument in arguments]
            totals[:, batch] = self._sum_small_groups(terms, group[batch], batch_arguments)
        return totals

    def _add_one_group(
        self, totals: Array, terms: Terms, group: int, arguments: Sequence[Array]
    ) -> None:
        """Add one group's sums to `totals`, broadcasting its rows against the arguments."""
        group_start, group_stop = int(self.starts[group]), int(self.starts[group + 1])
        for start in range(group_start, group_stop, BLOCK):
            rows = slice(start, min(start + BLOCK, group_stop))
            columns = [column[rows] for column in self.columns]
            batch_size = BLOCK // (rows.stop - start)
            for first in range(0, totals.shape[1], batch_size):
                batch = slice(first, first + batch_size)
                arrays = terms(*columns, *(argument[batch, None] for argument in arguments))
                sums = self._weighted_sums(arrays, rows, _WHOLE_AXIS)
                totals[:, batch] += np.array(sums).reshape(len(totals), -1)

    def _sum_small_groups(
        self, terms: Terms, group: Ints, arguments: Sequence[Array]
    ) -> list[Array]:
        """Return the sums of several groups from one call, with their rows laid end to end."""
        sizes = self.sizes[group]
        offsets = np.cumsum(sizes) - sizes
        n_rows = int(offsets[-1] + sizes[-1])
        shifts = self.starts[group] - offsets
        rows: slice | Ints
        if (shifts == shifts[0]).all():
            # The groups already lie end to end, and a slice saves a copy.
            rows = slice(shifts[0], shifts[0] + n_rows)
        else:
            rows = np.repeat(shifts, sizes) + np.arange(n_rows)
        arrays = terms(
            *(column[rows] for column in self.columns),
            *(np.repeat(argument, sizes) for argument in arguments),
        )
        return self._weighted_sums(arrays, rows, offsets)

    def _weighted_sums(
        self, arrays: Sequence[Array], rows: slice | Ints, offsets: Ints
    ) -> list[Array]:
        """Sum each array from each offset to the next, with the weights of these rows.

        An array that appears twice, as among the exponential's derivatives, is summed only once.
        """
        weight = self.weight[rows] if self._is_weighted else None
        sums = {}
        for array in arrays:
            if id(array) not in sums:
                weighted = array if weight is None else array * weight
                sums[id(array)] = np.add.reduceat(weighted, offsets, axis=-1)
        return [sums[id(array)] for array in arrays]


def _edges_of_runs(n_rows: int, most: int) -> Ints:
    """Return the first rows of at most so many runs. They are shortest at the two ends."""
    spacing = 1 - np.cos(np.pi * np.arange(most) / most)
    return np.unique((n_rows * spacing / 2).astype(np.intp))


def _batches_of_small_groups(sizes: Ints) -> list[Ints]:
    """Return the indices of the sizes from 1 to BLOCK, in batches of about BLOCK rows in all."""
    small = np.flatnonzero((sizes > 0) & (sizes <= BLOCK))
    if not len(small):
        return []
    block_number = np.cumsum(sizes[small]) // BLOCK
    return np.split(small, np.flatnonzero(np.diff(block_number)) + 1)


def frequency_table(
    columns: Sequence[Array],
    weight: Array | None,
    group: Ints,
    n_groups: int,
    level: Ints | None = None,
) -> FrequencyTable:
    """Sort the rows within each group, and merge ties. No `weight` means one unit a row."""
    size = len(columns[0])
    if not size:
        return FrequencyTable(tuple(columns), np.ones(0), np.zeros(n_groups + 1, np.intp), level)
    if level is not None:
        # As one more column, the level keeps rows of different levels from being merged.
        table = frequency_table([*columns, level.astype(float)], weight, group, n_groups)
        return replace(table, columns=table.columns[:-1], level=table.columns[-1].astype(np.intp))
    if n_groups == 1:
        starts = np.array([0, size])
    else:
        starts = np.r_[0, np.cumsum(np.bincount(group, minlength=n_groups))]
    columns, weight = sort_rows(columns, weight, group, starts)
    return FrequencyTable(*merge_ties(columns, weight, starts))


def extreme(
    operation: np.ufunc, parts: Sequence[FrequencyTable], columns: Sequence[Array], empty: float
) -> Array:
    """Return each group's maximum or minimum over several tables, given a column of each."""
    extremes = [
        part.reduce(operation, column, empty)
        for part, column in zip(parts, columns, strict=True)
        if len(column)
    ]
    if not extremes:
        return parts[0].reduce(operation, columns[0], empty)
    return reduce(operation, extremes)


def batch_sizes(count: int, rows_each: int) -> list[int]:
    """Split `count` copies of some rows into batches that fit in memory, and return their sizes."""
    most = max(1, ROWS_PER_BATCH // max(rows_each, 1))
    return [min(most, count - first) for first in range(0, count, most)]
