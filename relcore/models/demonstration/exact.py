"""From a good plan to a proven one.

Putting prices on the constraints splits the problem into one problem for each task, and bounds the optimum from
below. A plan can beat the one in hand only if its tasks' excesses over their priced minima sum to less than the gap,
so those few combinations are searched in full.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from relcore.samples.arrays import Array, Ints

MOST_CHOICES = 5_000
MOST_COMBINATIONS = 20_000_000


@dataclass(frozen=True)
class Choice:
    """One task's number of tests."""

    best: int
    """The minimum at the prices, where they are convex. Before that they may be concave, with another at `least`."""
    least: int
    uses: Callable[[int], Sequence[float]]
    """What the tests add to each total. Less is better in all of them."""


@dataclass(frozen=True)
class TestingPlan:
    tests: list[int]
    cost: float
    gap: float = 0.0
    """How much cheaper a plan might be; 0 where this one is proven optimal."""


class _TooMany(Exception):
    pass


def prove(
    choices: Sequence[Choice],
    prices: Array,
    bound: float,
    cost: Callable[[Array], Array],
    start: list[int],
) -> TestingPlan:
    """`cost` takes rows of totals, and is infinite where they break a constraint. The last total settles ties."""
    totals = np.sum([choice.uses(n) for choice, n in zip(choices, start, strict=True)], axis=0)
    best, best_cost, best_last = start, float(cost(totals[None])[0]), totals[-1]
    rounding = 1e-13 * abs(best_cost)
    for share in (1e-4, 1e-3, 1e-2, 0.1, 0.3, 1.0):
        slack = share * (best_cost - bound) + rounding
        if slack < 0:
            break
        try:
            tests, found = _within(choices, prices, slack)
        except _TooMany:
            return TestingPlan(best, best_cost, best_cost - bound)
        costs = cost(found)
        cheapest = np.flatnonzero(costs <= costs.min() + rounding)
        row = cheapest[found[cheapest, -1].argmin()]
        if costs[row] < best_cost - rounding or (
            costs[row] <= best_cost + rounding and found[row, -1] < best_last
        ):
            best, best_cost, best_last = tests[row].tolist(), float(costs[row]), found[row, -1]
        if best_cost - bound <= slack:
            break
    return TestingPlan(best, best_cost)


def _options(choice: Choice, prices: Array, slack: float) -> tuple[Ints, Array, Array]:
    rows = {n: np.array(choice.uses(n)) for n in (choice.best, choice.least)}
    base = min(rows.values(), key=lambda uses: float(uses @ prices))
    for n, step in ((choice.best - 1, -1), (choice.best + 1, 1), (choice.least + 1, 1)):
        while (
            n >= choice.least
            and n not in rows
            and ((uses := np.array(choice.uses(n))) - base) @ prices <= slack
        ):
            rows[n], n = uses, n + step
            if len(rows) > MOST_CHOICES:
                raise _TooMany
    table = np.array(list(rows.values()))
    return np.array(list(rows)), table, (table - base) @ prices


def _within(choices: Sequence[Choice], prices: Array, slack: float) -> tuple[Ints, Array]:
    """Every combination whose excess is within `slack`, less those that another beats outright."""
    tests, totals, excess, work = (
        np.zeros((1, 0), np.int64),
        np.zeros((1, len(prices))),
        np.zeros(1),
        0,
    )
    for choice in choices:
        numbers, uses, more = _options(choice, prices, slack)
        if (work := work + len(excess) * len(more)) > MOST_COMBINATIONS:
            raise _TooMany
        old, new = np.nonzero(excess[:, None] + more <= slack)
        totals = totals[old] + uses[new]
        order = np.lexsort(totals.T[::-1])
        totals = totals[order]
        if len(prices) == 2:
            kept = np.r_[True, totals[1:, 1] < np.minimum.accumulate(totals[:-1, 1])]
        else:
            kept = np.r_[True, (totals[1:, :-1] != totals[:-1, :-1]).any(axis=1)]
        old, new = old[order[kept]], new[order[kept]]
        tests, totals, excess = (
            np.c_[tests[old], numbers[new]],
            totals[kept],
            excess[old] + more[new],
        )
    return tests, totals


def first_true(holds: Callable[[int], bool], low: int, high: int | None = None) -> int:
    """The least integer from `low` on at which a lasting condition holds. It is taken to hold at `high`."""
    if high is None:
        high = low
        while high < 2**62 and not holds(high):
            low, high = high + 1, 2 * high + 1
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle + 1, high)
    return low
