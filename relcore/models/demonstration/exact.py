"""The search that turns a good plan into one that is proven optimal.

Putting prices on the constraints splits the problem into one for each task, and bounds the optimum
from below: this is Lagrangian relaxation (Everett, 1963). A plan can beat the one in hand only if
its tasks' excesses over their priced minima sum to less than the gap, so those few combinations are
searched in full.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from relcore.samples.arrays import Array, Ints, Mask

MOST_CHOICES = 5_000
MOST_COMBINATIONS = 20_000_000
LARGEST_INTEGER = 2**62

# A limit is multiplied by this, so that a plan that meets it exactly is not lost to rounding.
ROOM_FOR_ROUNDING = 1 + 1e-12
# Costs that differ by less than this share are tied.
COST_ROUNDING = 1e-13

# The search widens through these shares of the gap, since each better plan narrows the gap.
_SHARES_OF_GAP = (1e-4, 1e-3, 1e-2, 0.1, 0.3, 1.0)


@dataclass(frozen=True)
class TaskOptions:
    """The numbers of tests that one task may have, and what each adds to a plan's totals."""

    best: int
    """The priced cost is least here, in the range in which it is convex."""
    least: int
    """No fewer tests are allowed. If the priced cost starts concave, this is a minimum too."""
    totals: Callable[[int], Sequence[float]]
    """This returns what so many tests add to each total. Less is better in all of them."""


@dataclass(frozen=True)
class TestingPlan:
    """The number of tests of each task, and the plan's cost."""

    tests: list[int]
    cost: float
    gap: float = 0.0
    """Another plan might be cheaper by this much. It is 0 if this one is proven optimal."""


class _SearchTooLargeError(Exception):
    """There are too many combinations to search in full."""


def prove(
    tasks: Sequence[TaskOptions],
    prices: Array,
    bound: float,
    cost: Callable[[Array], Array],
    start: list[int],
) -> TestingPlan:
    """Return the optimal plan; or, if the search grows too large, the best so far and its gap.

    `bound` is the lower bound that the `prices` give, and `start` is a feasible plan. `cost` takes
    rows of totals, and is infinite where they break a constraint. The last total settles ties.
    """
    start_totals = np.sum([task.totals(n) for task, n in zip(tasks, start, strict=True)], axis=0)
    best_tests = start
    best_cost = float(cost(start_totals[None])[0])
    best_tiebreak = start_totals[-1]
    rounding = COST_ROUNDING * abs(best_cost)
    for share in _SHARES_OF_GAP:
        slack = share * (best_cost - bound) + rounding
        if slack < 0:
            break
        try:
            tests, totals = _combinations_within(tasks, prices, slack)
        except _SearchTooLargeError:
            return TestingPlan(best_tests, best_cost, gap=best_cost - bound)
        costs = cost(totals)
        tiebreaks = totals[:, -1]
        cheapest = np.flatnonzero(costs <= costs.min() + rounding)
        row = cheapest[tiebreaks[cheapest].argmin()]
        is_cheaper = costs[row] < best_cost - rounding
        wins_tie = costs[row] <= best_cost + rounding and tiebreaks[row] < best_tiebreak
        if is_cheaper or wins_tie:
            best_tests = tests[row].tolist()
            best_cost = float(costs[row])
            best_tiebreak = tiebreaks[row]
        if best_cost - bound <= slack:
            break
    return TestingPlan(best_tests, best_cost)


def _options_within(task: TaskOptions, prices: Array, slack: float) -> tuple[Ints, Array, Array]:
    """Return a task's numbers of tests near its priced minima, with their totals and excesses."""
    totals_of = {tests: np.array(task.totals(tests)) for tests in (task.best, task.least)}
    at_minimum = min(totals_of.values(), key=lambda totals: float(totals @ prices))
    for origin, step in ((task.best, -1), (task.best, 1), (task.least, 1)):
        tests = origin + step
        while tests >= task.least and tests not in totals_of:
            totals = np.array(task.totals(tests))
            if not (totals - at_minimum) @ prices <= slack:
                break
            totals_of[tests] = totals
            if len(totals_of) > MOST_CHOICES:
                raise _SearchTooLargeError
            tests += step
    table = np.array(list(totals_of.values()))
    return np.array(list(totals_of)), table, (table - at_minimum) @ prices


def _combinations_within(
    tasks: Sequence[TaskOptions], prices: Array, slack: float
) -> tuple[Ints, Array]:
    """Return the tests and totals of the undominated plans whose excess is within `slack`.

    The plans are built a task at a time, by dynamic programming.
    """
    tests = np.zeros((1, 0), np.int64)
    totals = np.zeros((1, len(prices)))
    excess = np.zeros(1)
    n_combinations = 0
    for task in tasks:
        task_tests, task_totals, task_excess = _options_within(task, prices, slack)
        n_combinations += len(excess) * len(task_excess)
        if n_combinations > MOST_COMBINATIONS:
            raise _SearchTooLargeError
        plan, option = np.nonzero(excess[:, None] + task_excess <= slack)
        totals = totals[plan] + task_totals[option]
        order = np.lexsort(totals.T[::-1])
        kept = order[_undominated(totals[order])]
        plan, option = plan[kept], option[kept]
        totals = totals[kept]
        tests = np.c_[tests[plan], task_tests[option]]
        excess = excess[plan] + task_excess[option]
    return tests, totals


def _undominated(totals: Array) -> Mask:
    """Return which of these sorted rows of totals must be kept.

    With two totals, they are the Pareto front. With more, a row is dropped only if it differs from
    the one before in nothing but a larger last total.
    """
    if totals.shape[1] == 2:
        return np.r_[True, totals[1:, 1] < np.minimum.accumulate(totals[:-1, 1])]
    return np.r_[True, (totals[1:, :-1] != totals[:-1, :-1]).any(axis=1)]


def first_true(holds: Callable[[int], bool], low: int, high: int | None = None) -> int:
    """Return the least integer from `low` on at which a condition holds, as it does ever after.

    The condition is taken to hold at `high`. Without one, doubling finds it.
    """
    if high is None:
        high = low
        while high < LARGEST_INTEGER and not holds(high):
            low = high + 1
            high = 2 * high + 1
    while low < high:
        middle = (low + high) // 2
        if holds(middle):
            high = middle
        else:
            low = middle + 1
    return low
