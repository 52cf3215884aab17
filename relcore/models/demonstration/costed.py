"""The plan with the lowest expected cost of tests and failures, within a budget and a time limit.

After n more tests, a task's failures in service are expected to cost stake / (prior tests + n).
The same holds of a task in continuous time, whose tests are any amount of time.
Lagrange multipliers put a price on money and on time, at which each task is planned by itself.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from relcore.errors import SettingError
from relcore.models.demonstration.exact import ROOM_FOR_ROUNDING, TaskOptions, TestingPlan, prove
from relcore.models.demonstration.tasks import Mission, Task
from relcore.samples.arrays import Array, Mask

_LOG_PRICE_RANGE = (-60.0, 60.0)
_BISECTIONS = 45
_SURE_DIGITS = 11
# Plans are completed with their tasks in continuous time in batches of this many.
_BATCH = 256
# Without limits, these are the prices of money and of time.
_FACE_VALUE = np.array([1.0, 0.0])


@dataclass(frozen=True)
class _Stakes:
    """Some tasks, as arrays. Money comes first and time second, as in all limits and prices."""

    per_test: Array
    """This is the money and the time that one test of each task takes."""
    stake: Array
    prior_tests: Array
    least: Array

    def __getitem__(self, which: slice) -> "_Stakes":
        return _Stakes(
            self.per_test[:, which], self.stake[which], self.prior_tests[which], self.least[which]
        )

    def fractional_tests(self, prices: Array) -> Array:
        """Return each task's best amount of testing, for a pair of prices or for rows of them."""
        best = np.sqrt(self.stake / (prices @ self.per_test)) - self.prior_tests
        return np.maximum(best, self.least)

    def spent(self, tests: Array) -> Array:
        """Return the money and the time that these tests take."""
        return tests @ self.per_test.T

    def priced_cost(self, tests: Array, prices: Array) -> Array:
        """Return the cost of these tests at the prices, plus that of the failures in service."""
        failure_costs = np.where(self.stake > 0, self.stake / (self.prior_tests + tests), 0.0)
        return self.spent(tests) @ prices + failure_costs.sum(axis=-1)

    def shadow_prices(self, limits: Array) -> Array:
        """Return the least prices at which the tests keep within each row of limits.

        Money costs its face value of 1, plus the budget's multiplier.
        """

        def is_within(prices: Array) -> Mask:
            return self.spent(self.fractional_tests(prices)) <= limits

        def with_price_of_time(multiplier: Array) -> Array:
            def prices(of_time: Array) -> Array:
                return np.stack([1 + multiplier, of_time], axis=1)

            return prices(_least_price(lambda price: is_within(prices(price))[:, 1], len(limits)))

        def within_budget(multiplier: Array) -> Mask:
            return is_within(with_price_of_time(multiplier))[:, 0]

        return with_price_of_time(_least_price(within_budget, len(limits)))

    def best_within(self, limits: Array) -> Array:
        """Return each task's best amount of testing, for each row of limits."""
        return self.fractional_tests(self.shadow_prices(np.maximum(limits, 0.0)))


@np.errstate(divide="ignore", invalid="ignore")
def cost_plan(
    tasks: Sequence[Task],
    missions: Sequence[Mission],
    test_times: Sequence[float],
    failure_costs: Sequence[float],
    budget: float,
    time_limit: float,
) -> tuple[TestingPlan, list[float]]:
    """Return the cheapest plan for the tasks, and the test time of each mission.

    The time of a test and the cost of a failure are given for each task, and then each mission.
    """
    exposures = [task.demands * task.alpha for task in tasks]
    exposures += [mission.time * mission.a for mission in missions]
    stakes = _Stakes(
        np.array([[task.cost for task in tasks] + [task.cost for task in missions], test_times]),
        np.array(exposures) * failure_costs,
        np.array([task.alpha + task.beta for task in tasks] + [task.b for task in missions]),
        np.array([task.least for task in tasks] + [0] * len(missions)),
    )
    limits = np.array([budget, time_limit])
    _check_limits(stakes, limits)
    on_demand = stakes[: len(tasks)]
    in_time = stakes[len(tasks) :]
    if not tasks:
        times = in_time.best_within(limits[None])[0]
        return TestingPlan([], float(in_time.priced_cost(times, _FACE_VALUE))), _rounded(times)
    prices = stakes.shadow_prices(limits[None] * ROOM_FOR_ROUNDING)[0]
    plan = _whole_tests(on_demand, in_time, prices, limits)
    times = in_time.best_within(limits[None] - on_demand.spent(np.array(plan.tests)))[0]
    return plan, _rounded(times)


def _rounded(times: Array) -> list[float]:
    """Drop the digits that the bisection leaves open, so that a limit of 1 gives a time of 1."""
    return [float(f"{time:.{_SURE_DIGITS}g}") for time in times]


def _whole_tests(on_demand: _Stakes, in_time: _Stakes, prices: Array, limits: Array) -> TestingPlan:
    """Return the best whole numbers of tests, where the tasks in time get what those leave."""
    money_per_test, time_per_test = on_demand.per_test
    stake, prior_tests = on_demand.stake, on_demand.prior_tests
    roomy_limits = limits * ROOM_FOR_ROUNDING

    feasible = np.floor(on_demand.fractional_tests(prices))
    saving_of_one_more = stake / ((prior_tests + feasible) * (prior_tests + feasible + 1))
    best = feasible + (saving_of_one_more > prices @ on_demand.per_test)

    def options(index: int) -> TaskOptions:
        def totals(tests: int) -> tuple[float, float, float]:
            failure_cost = stake[index] / (prior_tests[index] + tests)
            return money_per_test[index] * tests, time_per_test[index] * tests, failure_cost

        return TaskOptions(int(best[index]), int(on_demand.least[index]), totals)

    def expected_cost(totals: Array) -> Array:
        money, _, failure_cost = totals.T
        spent = totals[:, :2]
        costs = np.where((spent <= roomy_limits).all(axis=1), money + failure_cost, np.inf)
        return _with_missions(costs, in_time, limits - spent) if len(in_time.stake) else costs

    bound = on_demand.priced_cost(best, prices) + _dual_bound(in_time, prices, roomy_limits)
    return prove(
        [options(index) for index in range(len(stake))],
        np.r_[prices, 1.0],
        float(bound),
        expected_cost,
        start=feasible.astype(int).tolist(),
    )


def _dual_bound(in_time: _Stakes, prices: Array, limits: Array) -> Array:
    """Return a cost that the tasks in time cannot beat within the limits, from a pair of prices."""
    # A limit may be infinite, but then its multiplier is 0.
    multipliers = prices - _FACE_VALUE
    priced_limits = np.where(multipliers > 0, multipliers * limits, 0.0).sum(axis=-1)
    return in_time.priced_cost(in_time.fractional_tests(prices), prices) - priced_limits


def _with_missions(costs: Array, in_time: _Stakes, left: Array) -> Array:
    """Add to each plan's cost that of the tasks in time, within the money and time that it leaves.

    The most promising plans are completed first. Their prices bound the others, and a plan that
    cannot be the cheapest gets an infinite cost.
    """
    completed = np.full(len(costs), np.inf)
    bounds = costs + _dual_bound(in_time, _FACE_VALUE, left)
    waiting = np.flatnonzero(np.isfinite(costs))
    while len(waiting):
        waiting = waiting[np.argsort(bounds[waiting], kind="stable")]
        batch, waiting = waiting[:_BATCH], waiting[_BATCH:]
        prices = in_time.shadow_prices(np.maximum(left[batch], 0.0))
        times = in_time.fractional_tests(prices)
        completed[batch] = costs[batch] + in_time.priced_cost(times, _FACE_VALUE)
        for row in (0, completed[batch].argmin(), -1):
            bounds = np.maximum(bounds, costs + _dual_bound(in_time, prices[row], left))
        waiting = waiting[bounds[waiting] <= completed.min() * ROOM_FOR_ROUNDING]
    return completed


def _check_limits(stakes: _Stakes, limits: Array) -> None:
    # A task in time with an improper prior needs some testing, however little.
    is_untested = (stakes.prior_tests == 0) & (stakes.stake > 0)
    needs_more = stakes.spent(is_untested.astype(float)) > 0
    least_needed = stakes.spent(stakes.least)
    for place, key in enumerate(("budget", "time_limit")):
        needed, limit = least_needed[place], limits[place]
        if needs_more[place] and needed * ROOM_FOR_ROUNDING >= limit:
            problem = f"one test of each task on demand takes {needed:g}, and the rest need some."
            raise SettingError(key, f"{problem} Raise this above that.")
        if needed > limit * ROOM_FOR_ROUNDING:
            raise SettingError(
                key, f"one test of each task takes {needed:g}. Raise this to at least that."
            )


def _least_price(suffices: Callable[[Array], Mask], n_rows: int) -> Array:
    """Return each row's least price that suffices, by bisection in its logarithm."""
    is_free = suffices(np.zeros(n_rows))
    if is_free.all():
        return np.zeros(n_rows)
    low, high = (np.full(n_rows, end) for end in _LOG_PRICE_RANGE)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_enough = suffices(np.exp(middle))
        low = np.where(is_enough, low, middle)
        high = np.where(is_enough, middle, high)
    return np.where(is_free, 0.0, np.exp(high))
