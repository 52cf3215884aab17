"""Each kind of demonstration plan, from its settings and the tests so far to its figures."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import gammainc

from relcore.errors import SettingError
from relcore.inference.parameters import TIME
from relcore.inference.quantities import Name
from relcore.methods.demonstration.settings import Demonstration, PlanPrior
from relcore.models.demonstration import classic
from relcore.models.demonstration.costed import cost_plan
from relcore.models.demonstration.exact import TestingPlan
from relcore.models.demonstration.predictive import (
    Problem,
    approximations,
    predictive_plan,
    redundancy_plan,
)
from relcore.models.demonstration.tasks import Mission, Task

MOST_UNITS = 10**15

PlanFigures = dict[Name, float]


@dataclass(frozen=True)
class Progress:
    """The tests so far, by task. A plan with no tasks has them under the empty name."""

    amount: dict[str, float] = field(default_factory=dict)
    """These are the trials, or the time on test."""
    failures: dict[str, float] = field(default_factory=dict)


def planned(settings: Demonstration, progress: Progress) -> PlanFigures:
    """Return the figures of the testing that is still needed."""
    return _PLANNERS[settings.plan](settings, progress)


def _tasks(
    settings: Demonstration, progress: Progress
) -> tuple[dict[str, Task], dict[str, Mission]]:
    """Return the tasks on demand and those in time, with what has passed added to their priors."""
    tasks, missions = {}, {}
    for name, task in (settings.tasks or {}).items():
        failures, exposure = task.prior.values(timed=task.demands is None)
        exposure += task.passed + progress.amount.get(name, 0.0)
        if task.demands:
            is_poisson = task.arrivals == "poisson"
            tasks[name] = Task(task.demands, failures, exposure, task.test_cost, is_poisson)
        elif task.mission_time:
            missions[name] = Mission(task.mission_time, failures, exposure, task.test_cost)
    return tasks, missions


def _tests(tasks: dict[str, Task], plan: TestingPlan, cost_name: str) -> PlanFigures:
    figures: PlanFigures = {
        Name("tests", item=name): tests for name, tests in zip(tasks, plan.tests, strict=True)
    }
    figures[Name("total_tests")] = sum(plan.tests)
    figures[Name(cost_name)] = plan.cost
    figures[Name("optimality_gap")] = plan.gap
    return figures


@np.errstate(divide="ignore")
def _probabilities(
    settings: Demonstration, problem: Problem, plan: TestingPlan, times: Sequence[float]
) -> PlanFigures:
    def probability(tests: list[int], times: Sequence[float]) -> float:
        missions = zip(problem.missions, times, strict=True)
        loss_in_time = sum(float(mission.loss(np.array(time))) for mission, time in missions)
        return math.exp(-problem.loss(tests) - loss_in_time)

    figures = {Name("probability"): probability(plan.tests, times)}
    if settings.dataset or any(task.passed for task in (settings.tasks or {}).values()):
        with_no_more_tests = probability([0] * len(plan.tests), [0.0] * len(times))
        figures[Name("probability_demonstrated")] = with_no_more_tests
    return figures


def _predictive(settings: Demonstration, progress: Progress) -> PlanFigures:
    tasks, missions = _tasks(settings, progress)
    problem = Problem(list(tasks.values()), settings.target or 0.0, list(missions.values()))
    plan, times = predictive_plan(problem)
    figures = {
        Name("test_time", TIME, item=name): time for name, time in zip(missions, times, strict=True)
    }
    figures |= _tests(tasks, plan, "total_cost")
    figures |= _probabilities(settings, problem, plan, times)
    return figures | {Name(name): value for name, value in approximations(problem).items()}


def _cost(settings: Demonstration, progress: Progress) -> PlanFigures:
    tasks, _ = _tasks(settings, progress)
    given = (settings.tasks or {}).values()
    plan = cost_plan(
        list(tasks.values()),
        [task.test_time or 0.0 for task in given],
        [task.failure_cost or 0.0 for task in given],
        settings.budget or math.inf,
        settings.time_limit or math.inf,
    )
    return _tests(tasks, plan, "expected_cost")


def _redundancy(settings: Demonstration, progress: Progress) -> PlanFigures:
    tasks, _ = _tasks(settings, progress)
    plan, problem = redundancy_plan(
        Problem(list(tasks.values()), settings.target or 0.0),
        settings.needed or 1,
        settings.components,
        settings.component_cost or 0.0,
        settings.failure_cost or 0.0,
    )
    figures: PlanFigures = {Name("components"): problem.tasks[0].components}
    figures |= _tests(tasks, plan, "expected_cost")
    return figures | _probabilities(settings, problem, plan, [])


def _success_run(settings: Demonstration, progress: Progress) -> PlanFigures:
    lengths = (settings.test_time or 1.0) / (settings.mission_time or 1.0)
    missions_per_test = np.power(lengths, settings.shape or 1.0)
    failure_chance = -math.expm1(missions_per_test * math.log(settings.reliability or 0.0))
    tests = classic.success_run(failure_chance, settings.confidence, settings.allowed_failures or 0)
    if tests > MOST_UNITS:
        problem = "this needs over 1e15 units. Lower it, or test each unit for longer."
        raise SettingError("reliability", problem)
    tried = int(progress.amount.get("", 0))
    figures: PlanFigures = {Name("tests"): max(tests - tried, 0)}
    if settings.test_time:
        figures[Name("time_per_test", TIME)] = settings.test_time
    if settings.allowed_failures:
        figures[Name("allowed_failures")] = settings.allowed_failures
    if settings.dataset:
        as_few_by_luck = classic.at_most(int(progress.failures[""]), tried, failure_chance)
        figures[Name("confidence_demonstrated")] = 1 - as_few_by_luck
    return figures


def _risk(settings: Demonstration, progress: Progress) -> PlanFigures:
    timed, good, bad = settings.levels()
    prior = (settings.prior or PlanPrior()).values(timed)
    risks = classic.Risks(settings.risks or "classical", timed, good, bad, *prior)
    size, allowed = risks.plan(settings.producer_risk or 0.0, settings.consumer_risk or 0.0)
    return {
        Name("test_time", TIME) if timed else Name("tests"): size,
        Name("allowed_failures"): allowed,
        Name("producer_risk"): risks.producer(size, allowed),
        Name("consumer_risk"): risks.consumer(size, allowed),
    }


def _baze(settings: Demonstration, progress: Progress) -> PlanFigures:
    a, b = (settings.prior or PlanPrior()).values(timed=True)
    b += progress.amount.get("", 0.0)
    rate = settings.failure_rate or 0.0
    figures = {Name("test_time", TIME): classic.baze(rate, settings.confidence, a, b)}
    if settings.dataset:
        figures[Name("confidence_demonstrated")] = gammainc(a, b * rate)
    return figures


_PLANNERS: dict[str, Callable[[Demonstration, Progress], PlanFigures]] = {
    "predictive": _predictive,
    "cost": _cost,
    "redundancy": _redundancy,
    "success_run": _success_run,
    "risk": _risk,
    "baze": _baze,
}
