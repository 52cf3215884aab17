"""Each kind of demonstration plan, from its settings and the tests so far to its figures."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import gammainc

from relcore.errors import SettingError
from relcore.inference.parameters import TIME
from relcore.inference.quantities import Name
from relcore.methods.demonstration.progress import Progress
from relcore.methods.demonstration.settings import Demonstration, PlanPrior
from relcore.models.demonstration import classic
from relcore.models.demonstration.costed import cost_plan
from relcore.models.demonstration.exact import TestingPlan
from relcore.models.demonstration.predictive import (
    Problem,
    approximations,
    predictive_plan,
)
from relcore.models.demonstration.redundancy import redundancy_plan
from relcore.models.demonstration.tasks import Mission, Task

MOST_UNITS = 10**15

PlanFigures = dict[Name, float]


def planned(settings: Demonstration, progress: Progress) -> PlanFigures:
    """Return the figures of the testing that is still needed, in a plan of a fixed size."""
    if settings.tasks and is_only_judged(settings):
        return _probability_shown(settings, progress)
    return _PLANNERS[settings.plan](settings, progress)


def is_only_judged(settings: Demonstration) -> bool:
    """Say whether the tests are given, so that there is no size to find."""
    if settings.plan == "success_run":
        return bool(settings.units and (settings.test_time or not settings.shape))
    return settings.plan in ("predictive", "redundancy") and not settings.target


def _tasks(
    settings: Demonstration, progress: Progress
) -> tuple[dict[str, Task], dict[str, Mission]]:
    """Return the tasks on demand and those in time, with what has passed added to their priors."""
    tasks, missions = {}, {}
    for name, task in (settings.tasks or {}).items():
        failures, exposure = task.prior.values(timed=task.demands is None)
        exposure += task.passed + progress.amount(name)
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


def _test_times(missions: dict[str, Mission], times: Sequence[float]) -> PlanFigures:
    return {
        Name("test_time", TIME, item=name): time for name, time in zip(missions, times, strict=True)
    }


def _probability_shown(settings: Demonstration, progress: Progress) -> PlanFigures:
    """Return the probability of no failure in service that the tests passed give, with no more."""
    tasks, missions = _tasks(settings, progress)
    needed, components = settings.needed or 1, settings.components or 1
    in_system = [replace(task, needed=needed, components=components) for task in tasks.values()]
    problem = Problem(in_system, 0.0, list(missions.values()))
    no_more = TestingPlan([0] * len(tasks), cost=0.0)
    return _probabilities(settings, problem, no_more, [0.0] * len(missions))


def _predictive(settings: Demonstration, progress: Progress) -> PlanFigures:
    tasks, missions = _tasks(settings, progress)
    problem = Problem(list(tasks.values()), settings.target or 0.0, list(missions.values()))
    plan, times = predictive_plan(problem)
    figures = _test_times(missions, times) | _tests(tasks, plan, "total_cost")
    figures |= _probabilities(settings, problem, plan, times)
    return figures | {Name(name): value for name, value in approximations(problem).items()}


def _cost(settings: Demonstration, progress: Progress) -> PlanFigures:
    tasks, missions = _tasks(settings, progress)
    given = [(settings.tasks or {})[name] for name in [*tasks, *missions]]
    plan, times = cost_plan(
        list(tasks.values()),
        list(missions.values()),
        [task.time_taken for task in given],
        [task.failure_cost or 0.0 for task in given],
        settings.budget or math.inf,
        settings.time_limit or math.inf,
    )
    return _test_times(missions, times) | _tests(tasks, plan, "expected_cost")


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


@np.errstate(over="ignore")
def missions_per_test(settings: Demonstration) -> float:
    """Return how many times the cumulative hazard of a mission each tested unit takes."""
    if not (settings.shape and settings.mission_time):
        return 1.0
    if settings.test_time:
        return float(np.power(settings.test_time / settings.mission_time, settings.shape))
    return _hazard_shown(settings) / -math.log(settings.reliability or 0.0)


def _hazard_shown(settings: Demonstration) -> float:
    units, allowed = settings.units or 0, settings.allowed_failures or 0
    return classic.hazard_shown(units, settings.confidence, allowed)


@np.errstate(over="ignore")
def _time_per_test(settings: Demonstration) -> float:
    """Return how long each of the given units must run."""
    lengths = np.power(missions_per_test(settings), 1 / (settings.shape or 1.0))
    time = (settings.mission_time or 1.0) * float(lengths)
    if not 0 < time < math.inf:
        raise SettingError("shape", "this is too small for any test time to follow. Correct it.")
    return time


def _failure_chance(settings: Demonstration) -> float:
    """Return the chance that a unit fails its test, at the reliability to be demonstrated."""
    return -math.expm1(missions_per_test(settings) * math.log(settings.reliability or 0.0))


def _success_run(settings: Demonstration, progress: Progress) -> PlanFigures:
    allowed = settings.allowed_failures or 0
    tried = int(progress.amount())
    tests = settings.units or classic.success_run(
        _failure_chance(settings), settings.confidence, allowed
    )
    if tests > MOST_UNITS:
        problem = "this needs over 1e15 units. Lower it, or test each unit for longer."
        raise SettingError("reliability", problem)
    figures: PlanFigures = {Name("tests"): max(tests - tried, 0)}
    if settings.shape:
        figures[Name("time_per_test", TIME)] = settings.test_time or _time_per_test(settings)
    if allowed:
        figures[Name("allowed_failures")] = allowed
    if is_only_judged(settings):
        with np.errstate(divide="ignore"):
            hazard = np.divide(_hazard_shown(settings), missions_per_test(settings))
        figures[Name("reliability_if_passed")] = math.exp(-hazard)
    if not settings.reliability:
        return figures

    def confidence(failures: int, trials: int) -> float:
        return 1 - classic.at_most(failures, trials, _failure_chance(settings))

    if is_only_judged(settings):
        figures[Name("confidence_if_passed")] = confidence(allowed, tests)
    if settings.has_results:
        figures[Name("confidence_demonstrated")] = confidence(progress.n_failures(), tried)
    return figures


def _shared_among_units(settings: Demonstration, test_time: float) -> PlanFigures:
    """Return each unit's share of the time on test, if the units are given."""
    if not settings.units:
        return {}
    return {Name("units"): settings.units, Name("time_per_test", TIME): test_time / settings.units}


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
    } | _shared_among_units(settings, size)


def _baze(settings: Demonstration, progress: Progress) -> PlanFigures:
    a, b = (settings.prior or PlanPrior()).values(timed=True)
    b += progress.amount()
    allowed = settings.allowed_failures or 0
    (rate,) = map(settings.scale.level, settings.goals())
    test_time = classic.baze(rate, settings.confidence, a + allowed, b)
    if not math.isfinite(rate + test_time):
        raise SettingError(settings.scale, "this is too extreme. Use another unit of time.")
    figures = {Name("test_time", TIME): test_time}
    if allowed:
        figures[Name("allowed_failures")] = allowed
    if settings.has_results:
        figures[Name("confidence_demonstrated")] = gammainc(a + progress.n_failures(), b * rate)
    return figures | _shared_among_units(settings, test_time)


_PLANNERS: dict[str, Callable[[Demonstration, Progress], PlanFigures]] = {
    "predictive": _predictive,
    "cost": _cost,
    "redundancy": _redundancy,
    "success_run": _success_run,
    "risk": _risk,
    "baze": _baze,
}
