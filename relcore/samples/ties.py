"""The two steps that make a frequency table: sorting rows within their group, and merging ties.

Once sorted, group g holds the rows `starts[g]:starts[g + 1]`. No `weight` means one unit a row.
"""

from collections.abc import Sequence

import numpy as np

from relcore.samples.arrays import Array, Ints


def sort_rows(
    columns: Sequence[Array], weight: Array | None, group: Ints, starts: Ints
) -> tuple[list[Array], Array | None]:
    """Return the columns and the weights, sorted by group and then by each column in turn."""
    if weight is None and len(columns) == 1:
        return [_sort_values(columns[0], group, starts)], None
    order = np.lexsort((*reversed(columns), group))
    return [column[order] for column in columns], None if weight is None else weight[order]


def _sort_values(values: Array, group: Ints, starts: Ints) -> Array:
    """Sort a single column within each group, which is ten times as fast as sorting indices."""
    has_several_groups = len(starts) > 2
    if has_several_groups and (group[1:] < group[:-1]).any():
        # Keys of up to 16 bits get a radix sort.
        keys = group.astype(np.min_scalar_type(len(starts)))
        values = values[np.argsort(keys, kind="stable")]
    else:
        values = values.copy()
    for start, stop in zip(starts[:-1].tolist(), starts[1:].tolist(), strict=True):
        values[start:stop].sort()
    return values


def merge_ties(
    columns: Sequence[Array], weight: Array | None, starts: Ints
) -> tuple[tuple[Array, ...], Array, Ints]:
    """Return the columns, weights and starts of sorted rows, with a group's equal rows merged."""
    size = len(columns[0])
    # A run of equal rows begins with each group and at each change. One more edge ends the last.
    is_edge = np.zeros(size + 1, bool)
    is_edge[starts] = True
    for column in columns:
        is_edge[1:size] |= column[1:] != column[:-1]
    if is_edge.all():
        # A broadcast 1 takes no memory.
        return tuple(columns), np.broadcast_to(1.0, size) if weight is None else weight, starts

    edges = np.flatnonzero(is_edge)
    first_rows = edges[:-1]
    if weight is None:
        merged_weight = np.diff(edges).astype(float)
    else:
        merged_weight = np.add.reduceat(weight, first_rows)
    merged_columns = tuple(column[first_rows] for column in columns)
    return merged_columns, merged_weight, np.searchsorted(edges, starts)
