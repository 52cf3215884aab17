"""Plans that reach a predictive probability of no failure in service: the paper's eq. 2.

The target limits the sum of the tasks' losses. A price on loss, which is that constraint's Lagrange
multiplier, lets each task be planned by itself. A plan's two totals are its cost and its loss.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from relcore.errors import SettingError
from relcore.models.demonstration.exact import TaskOptions, TestingPlan, prove
from relcore.models.demonstration.tasks import Mission, Task
from relcore.samples.arrays import Array

MOST_TESTS = 10**13

# A plan that meets the target exactly must not be lost to rounding, in the losses or the target.
_LOSS_ROUNDING = 1e-14
_TARGET_ROUNDING = 1.2e-16

_LOWEST_PRICE = 1e-100
_PRICE_GROWTH = 256
_PRICE_TOLERANCE = 1e-15
_LOG_PRICE_REACH = 150.0
_BISECTIONS = 62


@dataclass(frozen=True)
class Problem:
    """Some tasks and missions, which must all succeed in service with the probability `target`."""

    tasks: Sequence[Task]
    target: float
    missions: Sequence[Mission] = ()

    @property
    def allowed_loss(self) -> float:
        return -math.log(self.target) * (1 + _LOSS_ROUNDING) + _TARGET_ROUNDING

    def loss(self, tests: Sequence[int]) -> float:
        """Return the loss of the tasks, without the missions."""
        return math.fsum(task.loss(n) for task, n in zip(self.tasks, tests, strict=True))

    def cost(self, tests: Sequence[int]) -> float:
        """Return the cost of testing the tasks, without the missions."""
        return math.fsum(task.cost * n for task, n in zip(self.tasks, tests, strict=True))

    def tests_at_price(
        self, price: float, low: Sequence[int], high: Sequence[int] | None = None
    ) -> list[int]:
        """Return each task's tests, up to the first that costs more than the loss that it saves."""
        return [
            task.worth_testing(price, low[index], high[index] if high else None)
            for index, task in enumerate(self.tasks)
        ]

    def _missions_cost(self, price: Array) -> Array:
        costs = (mission.cost * mission.worth_testing(price) for mission in self.missions)
        return sum(costs, 0 * price)

    def _missions_loss(self, price: Array) -> Array:
        losses = (mission.loss(mission.worth_testing(price)) for mission in self.missions)
        return sum(losses, 0 * price)

    def mission_price(self, spare_loss: Array) -> Array:
        """Return the price at which the missions use up the loss that the tasks leave."""
        low = np.full(spare_loss.shape, -_LOG_PRICE_REACH)
        high = np.full(spare_loss.shape, _LOG_PRICE_REACH)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            suffices = self._missions_loss(np.exp(middle)) <= spare_loss
            low = np.where(suffices, low, middle)
            high = np.where(suffices, middle, high)
        return np.exp(high)

    def total_cost(self, totals: Array) -> Array:
        """Return the cost with the missions, by row of task totals; infinite if infeasible."""
        cost, loss = totals.T
        spare_loss = self.allowed_loss - loss
        if not self.missions:
            return np.where(spare_loss >= 0, cost, np.inf)
        missions_cost = self._missions_cost(self.mission_price(spare_loss))
        return np.where(spare_loss > 0, cost + missions_cost, np.inf)

    def _meets_target(self, tests: Sequence[int], price: float) -> bool:
        """Return whether these tests suffice, with the missions tested as this price warrants."""
        loss = self.loss(tests)
        if self.missions:
            loss += float(self._missions_loss(np.array(price)))
        return loss <= self.allowed_loss

    def greedy(self) -> tuple[list[int], float]:
        """Return the first plan to meet the target, as tests are bought in order of their worth.

        The price of loss at that point comes with it. That price is bracketed and bisected, so only
        the last few tests are bought one at a time.
        """
        low_price = _LOWEST_PRICE
        too_few = [task.inflection for task in self.tasks]
        if self._meets_target(too_few, low_price):
            return too_few, low_price

        costs = [task.cost for task in self.tasks] + [mission.cost for mission in self.missions]
        high_price = min(costs)
        enough = self.tests_at_price(high_price, too_few)
        while not self._meets_target(enough, high_price):
            _check_size(enough)
            low_price, too_few = high_price, enough
            high_price *= _PRICE_GROWTH
            enough = self.tests_at_price(high_price, too_few)

        while high_price > low_price * (1 + _PRICE_TOLERANCE):
            few_left = sum(enough) - sum(too_few) <= len(self.tasks)
            price = math.sqrt(low_price * high_price)
            if (few_left and not self.missions) or not low_price < price < high_price:
                break
            tests = self.tests_at_price(price, too_few, enough)
            if self._meets_target(tests, price):
                high_price, enough = price, tests
            else:
                low_price, too_few = price, tests

        if self.missions:
            return enough, high_price
        return self._add_single_tests(too_few, high_price)

    def _add_single_tests(self, start: Sequence[int], price: float) -> tuple[list[int], float]:
        """Return the tests and the price, after buying the best next test until they suffice."""
        tests = list(start)
        while self.loss(tests) > self.allowed_loss:
            worth = [task.gain(n) / task.cost for task, n in zip(self.tasks, tests, strict=True)]
            tests[worth.index(max(worth))] += 1
            price = 1 / max(worth)
        return tests, price

    def lower_bound(self, tests: list[int], price: float) -> float:
        """Return a cost that no plan that meets the target beats, from the tests at this price."""

        def cheaper_minimum(task: Task, convex_minimum: int) -> int:
            return min(
                convex_minimum, task.least, key=lambda n: task.cost * n + price * task.loss(n)
            )

        best = [cheaper_minimum(task, n) for task, n in zip(self.tasks, tests, strict=True)]
        cost = self.cost(best) + float(self._missions_cost(np.array(price)))
        loss = self.loss(best) + float(self._missions_loss(np.array(price)))
        return cost + price * (loss - self.allowed_loss)

    def proven(
        self,
        tests: list[int],
        price: float,
        cost: Callable[[Array], Array],
        start: list[int],
        bound: float,
    ) -> TestingPlan:
        """Return the optimum, by a search around the `tests` that are best at this price."""

        def options(task: Task, best: int) -> TaskOptions:
            return TaskOptions(best, task.least, lambda n: (task.cost * n, task.loss(n)))

        tasks = [options(task, best) for task, best in zip(self.tasks, tests, strict=True)]
        return prove(tasks, np.array([1.0, price]), bound, cost, start)


def _check_size(tests: Sequence[int]) -> None:
    if max(tests, default=0) > MOST_TESTS:
        raise SettingError(
            "target", f"this needs over {MOST_TESTS:.0e} tests of a task. Lower it, or the demands."
        )


@np.errstate(all="ignore")
def predictive_plan(problem: Problem) -> tuple[TestingPlan, list[float]]:
    """Return the cheapest plan for the tasks, and the test time of each mission."""
    tests, price = problem.greedy()
    if _greedy_is_optimal(problem):
        totals = np.array([[problem.cost(tests), 0.0]])
        plan = TestingPlan(tests, float(problem.total_cost(totals)[0]))
    else:
        bound = problem.lower_bound(tests, price)
        plan = problem.proven(tests, price, problem.total_cost, tests, bound)
    if not problem.missions:
        return plan, []
    spare_loss = problem.allowed_loss - problem.loss(plan.tests)
    mission_price = problem.mission_price(np.array([spare_loss]))
    return plan, [float(mission.worth_testing(mission_price)[0]) for mission in problem.missions]


def _greedy_is_optimal(problem: Problem) -> bool:
    """Return whether there are only missions, or only convex tasks whose tests cost the same."""
    if not problem.tasks:
        return True
    convex = all(task.inflection == task.least for task in problem.tasks)
    equal_costs = len({task.cost for task in problem.tasks}) == 1
    return convex and equal_costs and not problem.missions


def approximations(problem: Problem) -> dict[str, float]:
    """Return each task's tests by the paper's eq. 3 and 4, which need tasks that are all alike."""
    if problem.missions or len(set(problem.tasks)) != 1 or problem.tasks[0].poisson:
        return {}
    task = problem.tasks[0]
    target = problem.target
    n_tasks = len(problem.tasks)
    by_eq3 = task.demands / math.expm1(-math.log(target) / (n_tasks * task.alpha))
    by_eq4 = target / (1 - target) * n_tasks * task.alpha * task.demands
    return {"tests_eq3": max(by_eq3 - task.beta, 0.0), "tests_eq4": max(by_eq4 - task.beta, 0.0)}
