"""Rows sorted within their group, with ties merged, and weighted sums over them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relcore.samples.arrays import Array, Ints

Terms = Callable[..., Sequence[Array]]

# Sums run over blocks of this many cells, so that NumPy's temporaries stay in the processor's cache.
BLOCK = 12_000
_FROM_START = np.zeros(1, np.intp)


@dataclass(frozen=True)
class FrequencyTable:
    """Group g holds rows `starts[g]:starts[g + 1]`.

    The order is canonical, so a sum is the same to the last bit whatever the order of the source rows,
    whether they were counted or repeated, and whichever other groups are summed beside it.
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
        return self.starts[1:] - self.starts[:-1]

    @cached_property
    def counts(self) -> Array:
        return self.reduce(np.add, self.weight, 0.0) if self._weighted else self.sizes.astype(float)

    @property
    def running(self) -> Array:
        """The weight before each row, and last the whole."""
        if not self._weighted:
            return np.arange(len(self) + 1.0)
        found = np.zeros(len(self) + 1)
        np.cumsum(self.weight, out=found[1:])
        return found

    @cached_property
    def _weighted(self) -> bool:
        return bool(np.count_nonzero(self.weight[: None if self.weight.strides[0] else 1] != 1))

    def reduce(self, operation: np.ufunc, values: Array, empty: float) -> Array:
        """One value per group from one value per row."""
        if len(self.starts) == 2 and len(values):
            return operation.reduceat(values, _FROM_START)
        result = np.full(len(self.starts) - 1, empty)
        if len(values):
            filled = self.sizes > 0
            result[filled] = operation.reduceat(values, self.starts[:-1][filled])
        return result

    def spread(self, values: NDArray[Any]) -> NDArray[Any]:
        """One value per row from one value per group."""
        return (
            np.broadcast_to(values, len(self))
            if len(values) == 1
            else np.repeat(values, self.sizes)
        )

    def with_columns(self, *columns: Array) -> "FrequencyTable":
        return FrequencyTable(columns, self.weight, self.starts, self.level)

    def only(self, group: int) -> "FrequencyTable":
        rows = slice(self.starts[group], self.starts[group + 1])
        columns = tuple(column[rows] for column in self.columns)
        # A product with weights that are only a broadcast 1 would be summed in another order.
        return FrequencyTable(
            columns, np.ascontiguousarray(self.weight[rows]), np.array([0, self.sizes[group]])
        )

    def rows_up_to(self, group: Ints, times: Array) -> Ints:
        """For each of a group's `times`, the index of its first row that is later: a binary search in every group."""
        if len(group) == 1:
            first = self.starts[group[0]]
            return first + np.searchsorted(
                self.time[first : self.starts[group[0] + 1]], times, side="right"
            )
        found, end = (
            np.repeat(self.starts[group, None], times.shape[1], axis=1),
            self.starts[group + 1, None],
        )
        for power in reversed(range(int(self.sizes.max()).bit_length())):
            further = np.minimum(found + (1 << power), end)
            np.copyto(found, further, where=self.time.take(further - 1, mode="clip") <= times)
        return found

    def thinned(self, most: int) -> "FrequencyTable":
        """A stand-in for one group, in which neighbours are merged; least so at the ends, where each row matters."""
        if len(self) <= most:
            return self
        edges = np.unique(
            (len(self) * (1 - np.cos(np.pi * np.arange(most) / most)) / 2).astype(np.intp)
        )
        weight = np.add.reduceat(self.weight, edges)
        if len(self.columns) > 1:  # Intervals cannot be averaged, so one stands for its neighbours.
            middle = (edges + np.r_[edges[1:], len(self)]) // 2
            return FrequencyTable(
                tuple(column[middle] for column in self.columns), weight, np.array([0, len(edges)])
            )
        return FrequencyTable(
            (np.add.reduceat(self.weight * self.time, edges) / weight,),
            weight,
            np.array([0, len(edges)]),
        )

    def total(self, term: Callable[..., Array], group: Ints, *arguments: Array) -> Array:
        """`sums`, for a single term."""
        return self.sums(lambda *given: [term(*given)], 1, group, *arguments)[0]

    def sums(self, terms: Terms, count: int, group: Ints, *arguments: Array) -> Array:
        """Weighted sums of the `count` arrays that `terms(*columns, *arguments)` returns.

        Column i of the result sums the rows of `group[i]`, with element i of each argument. A group may appear
        many times, as it does for a population of candidate parameters.
        """
        totals = np.zeros((count, len(group)))
        if not len(self) or not len(group):
            return totals
        if len(self.sizes) == 1 or (group == group[0]).all():
            self._add_one_group(totals, terms, int(group[0]), arguments)
            return totals
        sizes = self.sizes[group]
        for large in np.unique(group[sizes > BLOCK]):
            places = np.flatnonzero(group == large)
            totals[:, places] = self.sums(
                terms, count, group[places], *(values[places] for values in arguments)
            )
        small = np.flatnonzero((sizes > 0) & (sizes <= BLOCK))
        cuts = np.flatnonzero(np.diff(np.cumsum(sizes[small]) // BLOCK)) + 1
        for places in np.split(small, cuts) if len(small) else ():
            totals[:, places] = self._small_groups(
                terms, group[places], [values[places] for values in arguments]
            )
        return totals

    def _add_one_group(
        self, totals: Array, terms: Terms, group: int, arguments: Sequence[Array]
    ) -> None:
        first, last = int(self.starts[group]), int(self.starts[group + 1])
        for start in range(first, last, BLOCK):
            rows = slice(start, min(start + BLOCK, last))
            columns = [column[rows] for column in self.columns]
            together = BLOCK // (rows.stop - start)
            for place in range(0, totals.shape[1], together):
                places = slice(place, place + together)
                found = terms(*columns, *(values[places, None] for values in arguments))
                totals[:, places] += np.array(self._summed(found, rows, _FROM_START)).reshape(
                    len(totals), -1
                )

    def _small_groups(self, terms: Terms, group: Ints, arguments: Sequence[Array]) -> list[Array]:
        sizes = self.sizes[group]
        offsets = np.cumsum(sizes) - sizes
        shifts = self.starts[group] - offsets
        cells = int(offsets[-1] + sizes[-1])
        adjacent = (shifts == shifts[0]).all()
        rows = (
            slice(shifts[0], shifts[0] + cells)
            if adjacent
            else np.repeat(shifts, sizes) + np.arange(cells)
        )
        found = terms(
            *(column[rows] for column in self.columns),
            *(np.repeat(values, sizes) for values in arguments),
        )
        return self._summed(found, rows, offsets)

    def _summed(self, terms: Sequence[Array], rows: slice | Ints, offsets: Ints) -> list[Array]:
        """A term that is another's very array, as the exponential's derivatives are, is summed once."""
        weight, sums = self.weight[rows] if self._weighted else None, {}
        for term in terms:
            if id(term) not in sums:
                sums[id(term)] = np.add.reduceat(
                    term if weight is None else term * weight, offsets, axis=-1
                )
        return [sums[id(term)] for term in terms]


def frequency_table(
    columns: Sequence[Array],
    weight: Array | None,
    group: Ints,
    n_groups: int,
    level: Ints | None = None,
) -> FrequencyTable:
    """Sorts and merges rows. No `weight` means one unit a row."""
    if not len(columns[0]):
        return FrequencyTable(tuple(columns), np.ones(0), np.zeros(n_groups + 1, np.intp), level)
    if level is not None:
        found = frequency_table([*columns, level.astype(float)], weight, group, n_groups)
        return replace(found, columns=found.columns[:-1], level=found.columns[-1].astype(np.intp))
    size = len(columns[0])
    starts = (
        np.array([0, size])
        if n_groups == 1
        else np.r_[0, np.cumsum(np.bincount(group, minlength=n_groups))]
    )
    if weight is None and len(columns) == 1:
        columns = [_sorted_by_group(columns[0], group, starts)]
    else:
        order = np.lexsort((*reversed(columns), group))
        columns = [column[order] for column in columns]
        weight = None if weight is None else weight[order]
    is_new = np.zeros(size + 1, bool)
    is_new[starts] = True
    for column in columns:
        is_new[1:size] |= column[1:] != column[:-1]
    if is_new.all():
        return FrequencyTable(
            tuple(columns), np.broadcast_to(1.0, size) if weight is None else weight, starts
        )
    edges = np.flatnonzero(is_new)
    merged = np.diff(edges).astype(float) if weight is None else np.add.reduceat(weight, edges[:-1])
    return FrequencyTable(
        tuple(column[edges[:-1]] for column in columns), merged, np.searchsorted(edges, starts)
    )


def extreme(
    operation: np.ufunc, parts: Sequence[FrequencyTable], columns: Sequence[Array], empty: float
) -> Array:
    """Each group's maximum or minimum over a column of each part."""
    found = [
        part.reduce(operation, column, empty)
        for part, column in zip(parts, columns, strict=True)
        if len(column)
    ]
    return reduce(operation, found) if found else parts[0].reduce(operation, columns[0], empty)


def batch_sizes(count: int, rows_each: int) -> list[int]:
    """Splits `count` copies of some rows into batches that fit in memory."""
    most = max(1, 1_000_000 // max(rows_each, 1))
    return [min(most, count - first) for first in range(0, count, most)]


def _sorted_by_group(values: Array, group: Ints, starts: Ints) -> Array:
    # Sorting values is ten times as fast as sorting indices by them, and 16-bit keys get a radix sort.
    if len(starts) > 2 and (group[1:] < group[:-1]).any():
        values = values[np.argsort(group.astype(np.min_scalar_type(len(starts))), kind="stable")]
    else:
        values = values.copy()
    for first, last in zip(starts[:-1].tolist(), starts[1:].tolist(), strict=True):
        values[first:last].sort()
    return values
