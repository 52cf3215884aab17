"""The plan with the lowest expected cost of tests and failures, within a budget and a time limit.

After n more tests, a task's failures in service are expected to cost stake / (prior tests + n).
Lagrange multipliers put a price on money and on time, at which each task is planned by itself.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from relcore.errors import SettingError
from relcore.models.demonstration.exact import ROOM_FOR_ROUNDING, TaskOptions, TestingPlan, prove
from relcore.models.demonstration.tasks import Task
from relcore.samples.arrays import Array

_LOG_PRICE_RANGE = (-60.0, 60.0)
_BISECTIONS = 45


def cost_plan(
    tasks: Sequence[Task],
    test_times: Sequence[float],
    failure_costs: Sequence[float],
    budget: float,
    time_limit: float,
) -> TestingPlan:
    """Return the cheapest plan, given the time of a test and the cost of a failure in each task."""
    # Money comes first and time second, here as in the limits and the prices.
    per_test = np.array([[task.cost for task in tasks], test_times])
    money_per_test, time_per_test = per_test
    limits = np.array([budget, time_limit]) * ROOM_FOR_ROUNDING
    least = np.array([task.least for task in tasks])
    prior_tests = np.array([task.alpha + task.beta for task in tasks])
    stake = np.array([task.demands * task.alpha for task in tasks]) * failure_costs
    _check_limits(per_test @ least, limits)

    def fractional_tests(prices: Array) -> Array:
        return np.maximum(np.sqrt(stake / (prices @ per_test)) - prior_tests, least)

    def options(index: int) -> TaskOptions:
        def totals(tests: int) -> tuple[float, float, float]:
            failure_cost = stake[index] / (prior_tests[index] + tests)
            return money_per_test[index] * tests, time_per_test[index] * tests, failure_cost

        return TaskOptions(int(best[index]), int(least[index]), totals)

    def expected_cost(totals: Array) -> Array:
        money, _, failure_cost = totals.T
        within_limits = (totals[:, :2] <= limits).all(axis=1)
        return np.where(within_limits, money + failure_cost, np.inf)

    prices = _shadow_prices(fractional_tests, per_test, limits)
    feasible = np.floor(fractional_tests(prices))
    saving_of_one_more = stake / ((prior_tests + feasible) * (prior_tests + feasible + 1))
    best = feasible + (saving_of_one_more > prices @ per_test)

    # A limit may be infinite, but then its multiplier is 0.
    multipliers = prices - [1, 0]
    priced_limits = sum(
        price * limit for price, limit in zip(multipliers, limits, strict=True) if price
    )
    bound = float(prices @ per_test @ best + (stake / (prior_tests + best)).sum() - priced_limits)
    return prove(
        [options(index) for index in range(len(tasks))],
        np.r_[prices, 1.0],
        bound,
        expected_cost,
        start=feasible.astype(int).tolist(),
    )


def _check_limits(least_needed: Array, limits: Array) -> None:
    for key, needed, limit in zip(("budget", "time_limit"), least_needed, limits, strict=True):
        if needed > limit:
            raise SettingError(
                key, f"one test of each task takes {needed:g}. Raise this to at least that."
            )


def _shadow_prices(tests_at: Callable[[Array], Array], per_test: Array, limits: Array) -> Array:
    """Return the least prices of money and of time at which the tests keep within both limits.

    Money costs its face value of 1, plus the budget's multiplier.
    """
    money_per_test, time_per_test = per_test
    budget, time_limit = limits

    def with_price_of_time(multiplier: float) -> Array:
        def within_time(price: float) -> bool:
            return bool(time_per_test @ tests_at(np.array([1 + multiplier, price])) <= time_limit)

        return np.array([1 + multiplier, _least_price(within_time)])

    def within_budget(multiplier: float) -> bool:
        return bool(money_per_test @ tests_at(with_price_of_time(multiplier)) <= budget)

    return with_price_of_time(_least_price(within_budget))


def _least_price(suffices: Callable[[float], bool]) -> float:
    """Return the least price that suffices, by bisection in its logarithm."""
    if suffices(0.0):
        return 0.0
    low, high = _LOG_PRICE_RANGE
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if suffices(math.exp(middle)):
            high = middle
        else:
            low = middle
    return math.exp(high)
