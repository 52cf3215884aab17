"""The plan with the lowest expected cost of tests and failures, within a budget and a time limit."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from relcore.errors import SettingError
from relcore.models.demonstration.exact import Choice, TestingPlan, prove
from relcore.models.demonstration.tasks import Task
from relcore.samples.arrays import Array


def cost_plan(
    tasks: Sequence[Task],
    test_times: Sequence[float],
    failure_costs: Sequence[float],
    budget: float,
    time_limit: float,
) -> TestingPlan:
    uses = np.array([[task.cost for task in tasks], test_times])
    limits = np.array([budget, time_limit]) * (1 + 1e-12)
    least, so_far = (
        np.array([task.least for task in tasks]),
        np.array([task.alpha + task.beta for task in tasks]),
    )
    stake = np.array([task.demands * task.alpha for task in tasks]) * failure_costs
    for key, needed, limit in zip(("budget", "time_limit"), uses @ least, limits, strict=True):
        if needed > limit:
            raise SettingError(
                key, f"one test of each task takes {needed:g}. Raise this to at least that."
            )

    def continuous(prices: Array) -> Array:
        return np.maximum(np.sqrt(stake / (prices @ uses)) - so_far, least)

    def with_time_price(money: float) -> Array:
        time = _least_price(
            lambda price: bool(uses[1] @ continuous(np.array([1 + money, price])) <= limits[1])
        )
        return np.array([1 + money, time])

    prices = with_time_price(
        _least_price(lambda price: bool(uses[0] @ continuous(with_time_price(price)) <= limits[0]))
    )
    start = np.floor(continuous(prices))
    best = start + (stake / ((so_far + start) * (so_far + start + 1)) > prices @ uses)
    earned = sum(
        price * limit for price, limit in zip(prices - [1, 0], limits, strict=True) if price
    )
    bound = float(prices @ uses @ best + (stake / (so_far + best)).sum() - earned)

    def choice(i: int) -> Choice:
        return Choice(
            int(best[i]),
            int(least[i]),
            lambda n: (uses[0, i] * n, uses[1, i] * n, stake[i] / (so_far[i] + n)),
        )

    def cost(totals: Array) -> Array:
        return np.where((totals[:, :2] <= limits).all(axis=1), totals[:, 0] + totals[:, 2], np.inf)

    return prove(
        [*map(choice, range(len(tasks)))],
        np.r_[prices, 1.0],
        bound,
        cost,
        start.astype(int).tolist(),
    )


def _least_price(suffices: Callable[[float], bool]) -> float:
    if suffices(0.0):
        return 0.0
    low, high = -60.0, 60.0
    for _ in range(45):
        middle = (low + high) / 2
        low, high = (low, middle) if suffices(math.exp(middle)) else (middle, high)
    return math.exp(high)
