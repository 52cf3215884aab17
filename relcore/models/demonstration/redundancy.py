"""The cheapest plan for a redundant system, counting the cost of its failure in service."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from relcore.models.demonstration.exact import COST_ROUNDING, TestingPlan
from relcore.models.demonstration.predictive import Problem
from relcore.samples.arrays import Array

MOST_SPARES = 100

# A range of losses is halved while its chord errs by more than these shares of the gap, and of the
# cheapest test's cost.
_CHORD_SHARE_OF_GAP = 0.1
_CHORD_SHARE_OF_TEST = 0.01


def _with_failure_cost(problem: Problem, failure_cost: float) -> TestingPlan:
    """Return the plan with the lowest cost of tests plus expected cost of a failure in service.

    That cost is concave in the loss. So over a range of losses its chord bounds it from below, and
    prices the loss. Branch and bound halves the ranges until their chords are close.
    """

    def cost(totals: Array) -> Array:
        loss = totals[:, 1]
        return problem.total_cost(totals) - failure_cost * np.expm1(-loss)

    def plan_of(tests: list[int]) -> TestingPlan:
        totals = np.array([[problem.cost(tests), problem.loss(tests)]])
        return TestingPlan(tests, float(cost(totals)[0]))

    fewest, least_price = problem.greedy()
    cheapest_test = min(task.cost for task in problem.tasks)
    best = plan_of(fewest)
    least_possible = math.inf
    ranges = deque([(0.0, problem.allowed_loss)])
    while ranges:
        low, high = ranges.popleft()
        steepest_slope = failure_cost * math.exp(-low)
        chord_slope = steepest_slope * -math.expm1(low - high) / (high - low)
        price = max(chord_slope, least_price)
        tests = problem.tests_at_price(price, fewest)
        best = min(best, plan_of(tests), key=lambda plan: plan.cost)
        bound = problem.lower_bound(tests, price) + min(
            price * (problem.allowed_loss - loss) - failure_cost * math.expm1(-loss)
            for loss in (low, high)
        )
        if bound > best.cost * (1 + COST_ROUNDING):
            continue
        chord_error = steepest_slope * (high - low) ** 2 / 8
        tolerance = max(
            _CHORD_SHARE_OF_GAP * (best.cost - bound),
            _CHORD_SHARE_OF_TEST * cheapest_test,
            COST_ROUNDING * best.cost,
        )
        if chord_error > tolerance:
            middle = (low + high) / 2
            ranges += [(low, middle), (middle, high)]
        else:
            best = problem.proven(tests, price, cost, best.tests, bound)
            least_possible = min(least_possible, best.cost - best.gap)
    return replace(best, gap=max(best.cost - least_possible, 0.0))


@np.errstate(all="ignore")
def redundancy_plan(
    problem: Problem,
    needed: int,
    components: int | None,
    component_cost: float,
    failure_cost: float,
) -> tuple[TestingPlan, Problem]:
    """Return the best plan for a system that works if `needed` components do, and its problem.

    Unless the number of `components` is given, it is chosen too.
    """
    least_testing_cost = problem.cost([task.least for task in problem.tasks])
    counts = [components] if components else range(needed, needed + MOST_SPARES + 1)
    best: TestingPlan | None = None
    best_problem = problem
    least_possible = math.inf
    for count in counts:
        if best and component_cost * count + least_testing_cost >= best.cost:
            break
        tasks = [replace(task, needed=needed, components=count) for task in problem.tasks]
        redundant = replace(problem, tasks=tasks)
        plan = _with_failure_cost(redundant, failure_cost)
        plan = replace(plan, cost=plan.cost + component_cost * count)
        least_possible = min(least_possible, plan.cost - plan.gap)
        if best is None or plan.cost < best.cost:
            best, best_problem = plan, redundant
    else:
        if not components:
            # More spares than were tried might be cheaper still.
            untried = component_cost * (counts[-1] + 1) + least_testing_cost
            least_possible = min(least_possible, untried)
    assert best is not None
    return replace(best, gap=best.cost - least_possible), best_problem
