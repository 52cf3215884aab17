"""Plans that reach a predictive probability of no failure in service: the paper's eq. 2, with or without redundancy."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from relcore.errors import SettingError
from relcore.models.demonstration.exact import Choice, TestingPlan, prove
from relcore.models.demonstration.tasks import Mission, Task
from relcore.samples.arrays import Array

MOST_TESTS = 10**13
MOST_SPARES = 100


@dataclass(frozen=True)
class Problem:
    tasks: Sequence[Task]
    target: float
    missions: Sequence[Mission] = ()

    @property
    def allowed(self) -> float:
        """The total loss, with room for the rounding of a target that a plan meets exactly."""
        return -math.log(self.target) * (1 + 1e-14) + 1.2e-16

    def loss(self, tests: Sequence[int]) -> float:
        return math.fsum(task.loss(n) for task, n in zip(self.tasks, tests, strict=True))

    def cost(self, tests: Sequence[int]) -> float:
        return math.fsum(task.cost * n for task, n in zip(self.tasks, tests, strict=True))

    def at_price(
        self, price: float, low: Sequence[int], high: Sequence[int] | None = None
    ) -> list[int]:
        """Each task's tests, up to the first that costs more than the loss that it saves."""
        return [
            task.worth_testing(price, low[i], high[i] if high else None)
            for i, task in enumerate(self.tasks)
        ]

    def _missions_at(self, price: Array) -> tuple[Array, Array]:
        """Their cost and loss."""
        times = [(mission, mission.worth_testing(price)) for mission in self.missions]
        return sum((m.cost * t for m, t in times), 0 * price), sum(
            (m.loss(t) for m, t in times), 0 * price
        )

    def mission_price(self, room: Array) -> Array:
        """The price at which the missions use up the loss that the tasks leave."""
        low, high = np.full(room.shape, -150.0), np.full(room.shape, 150.0)
        for _ in range(62):
            middle = (low + high) / 2
            fits = self._missions_at(np.exp(middle))[1] <= room
            low, high = np.where(fits, low, middle), np.where(fits, middle, high)
        return np.exp(high)

    def total_cost(self, totals: Array) -> Array:
        room = self.allowed - totals[:, 1]
        if not self.missions:
            return np.where(room >= 0, totals[:, 0], np.inf)
        return np.where(
            room > 0, totals[:, 0] + self._missions_at(self.mission_price(room))[0], np.inf
        )

    def greedy(self) -> tuple[list[int], float]:
        """The first plan to meet the target as tests are bought in order of their worth; and the price of loss then."""

        def meets(tests: list[int], price: float) -> bool:
            return (
                self.loss(tests)
                + (float(self._missions_at(np.array(price))[1]) if self.missions else 0)
                <= self.allowed
            )

        cheap, few = 1e-100, [task.bend for task in self.tasks]
        if meets(few, cheap):
            return few, cheap
        dear = min([task.cost for task in self.tasks] + [mission.cost for mission in self.missions])
        while not meets(many := self.at_price(dear, few), dear):
            cheap, few, dear = dear, many, dear * 256
            if max(many, default=0) > MOST_TESTS:
                raise SettingError(
                    "target",
                    f"this needs over {MOST_TESTS:.0e} tests of a task. Lower it, or the demands.",
                )
        while dear > cheap * (1 + 1e-15) and (self.missions or sum(many) - sum(few) > len(few)):
            price = math.sqrt(cheap * dear)
            if not cheap < price < dear:
                break
            tests = self.at_price(price, few, many)
            cheap, few, dear, many = (
                (cheap, few, price, tests) if meets(tests, price) else (price, tests, dear, many)
            )
        if self.missions:
            return many, dear
        while self.loss(few) > self.allowed:
            worth = [task.gain(n) / task.cost for task, n in zip(self.tasks, few, strict=True)]
            few[worth.index(max(worth))] += 1
            dear = 1 / max(worth)
        return few, dear

    def bound(self, tests: list[int], price: float) -> float:
        """No plan that meets the target costs less to test. `tests` is `at_price`."""
        best = [
            min(n, task.least, key=lambda each: task.cost * each + price * task.loss(each))
            for task, n in zip(self.tasks, tests, strict=True)
        ]
        missions_cost, missions_loss = map(float, self._missions_at(np.array(price)))
        return (
            self.cost(best)
            + missions_cost
            + price * (self.loss(best) + missions_loss - self.allowed)
        )

    def proven(
        self,
        tests: list[int],
        price: float,
        cost: Callable[[Array], Array],
        start: list[int],
        bound: float,
    ) -> TestingPlan:
        def choice(task: Task, best: int) -> Choice:
            return Choice(best, task.least, lambda n: (task.cost * n, task.loss(n)))

        return prove([*map(choice, self.tasks, tests)], np.array([1.0, price]), bound, cost, start)


@np.errstate(all="ignore")
def predictive_plan(problem: Problem) -> tuple[TestingPlan, list[float]]:
    """The tests of each task, and the test time of each mission."""
    tests, price = problem.greedy()
    convex = all(task.bend == task.least for task in problem.tasks)
    if not problem.tasks or (
        convex and not problem.missions and len({task.cost for task in problem.tasks}) == 1
    ):
        plan = TestingPlan(
            tests, float(problem.total_cost(np.array([[problem.cost(tests), 0.0]]))[0])
        )
    else:
        plan = problem.proven(tests, price, problem.total_cost, tests, problem.bound(tests, price))
    if not problem.missions:
        return plan, []
    left = problem.mission_price(np.array([problem.allowed - problem.loss(plan.tests)]))
    return plan, [float(mission.worth_testing(left)[0]) for mission in problem.missions]


def _with_failure_cost(problem: Problem, failure_cost: float) -> TestingPlan:
    """The cost is concave in the loss. So on a stretch of losses its chord bounds it, and prices the loss."""

    def cost(totals: Array) -> Array:
        return problem.total_cost(totals) - failure_cost * np.expm1(-totals[:, 1])

    def plan(tests: list[int]) -> TestingPlan:
        return TestingPlan(
            tests, float(cost(np.array([[problem.cost(tests), problem.loss(tests)]]))[0])
        )

    fewest, least_price = problem.greedy()
    best, lowest, stretches = plan(fewest), math.inf, deque([(0.0, problem.allowed)])
    while stretches:
        low, high = stretches.popleft()
        slope = failure_cost * math.exp(-low)
        price = max(slope * -math.expm1(low - high) / (high - low), least_price)
        tests = problem.at_price(price, fewest)
        best = min(best, plan(tests), key=lambda each: each.cost)
        bound = problem.bound(tests, price)
        bound += min(
            price * (problem.allowed - end) - failure_cost * math.expm1(-end) for end in (low, high)
        )
        if bound > best.cost * (1 + 1e-13):
            continue
        sag = slope * (high - low) ** 2 / 8
        if sag > max(
            0.1 * (best.cost - bound),
            0.01 * min(task.cost for task in problem.tasks),
            1e-13 * best.cost,
        ):
            stretches += [(low, (low + high) / 2), ((low + high) / 2, high)]
        else:
            best = problem.proven(tests, price, cost, best.tests, bound)
            lowest = min(lowest, best.cost - best.gap)
    return replace(best, gap=max(best.cost - lowest, 0.0))


@np.errstate(all="ignore")
def redundancy_plan(
    problem: Problem,
    needed: int,
    components: int | None,
    component_cost: float,
    failure_cost: float,
) -> tuple[TestingPlan, Problem]:
    """The best plan, and the problem with its number of components."""
    best: tuple[TestingPlan, Problem] | None = None
    floor, lowest = problem.cost([task.least for task in problem.tasks]), math.inf
    for count in [components] if components else range(needed, needed + MOST_SPARES + 1):
        if best and component_cost * count + floor >= best[0].cost:
            break
        own = replace(
            problem,
            tasks=[replace(task, needed=needed, components=count) for task in problem.tasks],
        )
        plan = _with_failure_cost(own, failure_cost)
        plan = replace(plan, cost=plan.cost + component_cost * count)
        lowest = min(lowest, plan.cost - plan.gap)
        if best is None or plan.cost < best[0].cost:
            best = plan, own
    else:
        lowest = lowest if components else min(lowest, component_cost * (count + 1) + floor)
    assert best is not None
    return replace(best[0], gap=best[0].cost - lowest), best[1]


def approximations(problem: Problem) -> dict[str, float]:
    """The paper's eq. 3 and 4 for each task's tests, which need tasks that are all alike."""
    if problem.missions or len(set(problem.tasks)) != 1 or problem.tasks[0].poisson:
        return {}
    task, p, count = problem.tasks[0], problem.target, len(problem.tasks)
    return {
        "tests_eq3": max(
            task.demands / math.expm1(-math.log(p) / (count * task.alpha)) - task.beta, 0.0
        ),
        "tests_eq4": max(p / (1 - p) * count * task.alpha * task.demands - task.beta, 0.0),
    }
