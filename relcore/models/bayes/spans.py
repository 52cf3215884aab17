"""The likelihood's sum over the intervals in which units failed, for many scales at once.

For a given shape, an interval enters through its log-span s = ln(upper^shape − lower^shape) alone.
Its term is a smooth function of s − d, where the log-divisor d is ln(scale^shape). Two facts make
the sum cheap, and neither costs more than about 1e-10 a term:

- Over a short stretch of s the term is as good as a polynomial. So any number of intervals there
  can give way to a few Chebyshev nodes, whose weights give every such polynomial the same sum.
- Far to one side of d the term is 0, and far to the other it is linear, which running totals sum.
"""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import exprel

from relcore.samples.arrays import Array, Ints
from relcore.samples.frequency import BLOCK, FrequencyTable

# Each stretch between two whole numbers keeps at most this many rows.
_NODES_PER_STRETCH = 12
_NODES = chebyshev.chebpts1(_NODES_PER_STRETCH)
_MOMENTS_TO_WEIGHTS = np.linalg.inv(chebyshev.chebvander(_NODES, _NODES_PER_STRETCH - 1))

# With z = s − d, the term ln(1 − exp(−exp(z))) is z below the first, and 0 above the second.
_LINEAR_BELOW = -25.0
_ZERO_ABOVE = 4.0


class Spans:
    """The condensed log-spans of some intervals, with a group of rows for each of some shapes."""

    def __init__(self, log_spans_by_shape: Iterable[Array], weight: Array) -> None:
        condensed = [_condensed(log_spans, weight) for log_spans in log_spans_by_shape]
        spans, weights, narrowest = zip(*condensed, strict=True)
        starts = np.cumsum([0, *map(len, spans)])
        self.table = FrequencyTable((np.concatenate(spans),), np.concatenate(weights), starts)
        self.narrowest = np.array(narrowest)
        self._weight_before = _totals_before(weights)
        self._span_before = _totals_before(map(np.multiply, spans, weights))

    def log_probability(self, log_divisor: Array) -> Array:
        """Return the log of the probability that each unit failed in its interval, once there.

        `log_divisor` has a row for each shape.
        """
        weight, span, curved = self._sums(lambda z: np.log(-np.expm1(-np.exp(z))), log_divisor)
        # With a vast shape, rounding could lift this difference above what its terms allow.
        linear = np.minimum(span - weight * log_divisor, weight * _LINEAR_BELOW)
        return linear + curved

    def slope(self, log_divisor: Array) -> Array:
        """Return how fast `log_probability` falls as the log-divisor rises."""
        weight, _, curved = self._sums(lambda z: 1 / exprel(np.exp(z)), log_divisor)
        return np.maximum(weight + curved, 0.0)

    def _sums(
        self, term: Callable[[Array], Array], log_divisor: Array
    ) -> tuple[Array, Array, Array]:
        """Return the linear rows' total weight and total span, and the term's sum over the rest."""
        shapes = np.arange(len(log_divisor))
        first = self.table.rows_up_to(shapes, log_divisor + _LINEAR_BELOW)
        stop = self.table.rows_up_to(shapes, log_divisor + _ZERO_ABOVE)
        curved = self._window_sums(term, log_divisor.ravel(), first.ravel(), stop.ravel())
        # Each shape has one more running total than it has rows.
        place = first + shapes[:, None]
        return self._weight_before[place], self._span_before[place], curved.reshape(first.shape)

    def _window_sums(
        self, term: Callable[[Array], Array], log_divisor: Array, first: Ints, stop: Ints
    ) -> Array:
        """Return, for each log-divisor, the term's weighted sum over its own run of rows."""
        sums = np.zeros(len(log_divisor))
        occupied = np.flatnonzero(stop > first)
        block_number = np.cumsum((stop - first)[occupied]) // BLOCK
        for block in np.split(occupied, np.flatnonzero(np.diff(block_number)) + 1):
            sizes = stop[block] - first[block]
            offsets = np.cumsum(sizes) - sizes
            rows = np.repeat(first[block] - offsets, sizes) + np.arange(sizes.sum())
            terms = term(self.table.time[rows] - np.repeat(log_divisor[block], sizes))
            sums[block] = np.add.reduceat(terms * self.table.weight[rows], offsets)
        return sums


def _condensed(log_spans: Array, weight: Array) -> tuple[Array, Array, float]:
    """Return sorted log-spans and weights that stand for these, and the least of the spans."""
    order = np.argsort(log_spans)
    log_spans, weight = log_spans[order], weight[order]
    floors = np.floor(log_spans)
    starts = np.flatnonzero(np.diff(floors, prepend=-np.inf))
    sizes = np.diff(starts, append=len(floors))
    is_crowded = sizes > _NODES_PER_STRETCH
    is_replaced = np.repeat(is_crowded, sizes)

    position = 2 * (log_spans - floors)[is_replaced] - 1
    polynomials = chebyshev.chebvander(position, _NODES_PER_STRETCH - 1).T
    offsets = np.cumsum(sizes[is_crowded]) - sizes[is_crowded]
    moments = np.add.reduceat(polynomials * weight[is_replaced], offsets, axis=1).T
    nodes = floors[starts[is_crowded], None] + (_NODES + 1) / 2

    spans = np.concatenate([log_spans[~is_replaced], nodes.ravel()])
    weights = np.concatenate([weight[~is_replaced], (moments @ _MOMENTS_TO_WEIGHTS).ravel()])
    order = np.argsort(spans, kind="stable")
    return spans[order], weights[order], log_spans[0]


def _totals_before(columns: Iterable[Array]) -> Array:
    """Return, end to end, each column's running totals from 0 up to its whole sum."""
    return np.concatenate([np.cumulative_sum(column, include_initial=True) for column in columns])
