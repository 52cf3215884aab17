"""`method: demonstration`"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy.special import gammainc

from relcore.charts.chart import Chart
from relcore.diagnostics import Code
from relcore.errors import InputError, SettingError, listed, nearest, quoted
from relcore.inference.parameters import TIME
from relcore.inference.quantities import Estimate, Name
from relcore.inference.rowwise import ONLY
from relcore.inference.status import Diagnostics, Status
from relcore.methods.demonstration.plots import plan_charts
from relcore.methods.demonstration.settings import Demonstration, PlanPrior
from relcore.methods.method import Inputs, Method
from relcore.methods.results import Findings, ModelResult
from relcore.models.demonstration import classic
from relcore.models.demonstration.costed import cost_plan
from relcore.models.demonstration.exact import TestingPlan
from relcore.models.demonstration.predictive import (
    MOST_SPARES,
    Problem,
    approximations,
    predictive_plan,
    redundancy_plan,
)
from relcore.models.demonstration.tasks import Mission, Task
from relcore.samples.arrays import Ints
from relcore.samples.records import Groups, Records, Shard

Figures = dict[Name, float]


@dataclass(frozen=True)
class Done:
    """The tests so far, by task: their trials or time, and their failures."""

    amount: dict[str, float] = field(default_factory=dict)
    failures: dict[str, float] = field(default_factory=dict)


def _done(settings: Demonstration, records: Records, rows: Ints) -> Done:
    roles = {
        name: "trials" if task.demands else "time" for name, task in (settings.tasks or {}).items()
    }
    labels = records.labels.get("task") if roles else None
    roles = roles or {"": "time" if settings.plan == "baze" else "trials"}
    if labels is None and len(roles) > 1:
        raise SettingError(
            "dataset",
            "with several tasks, it needs a `task` column that says which each row tested.",
        )
    codes = np.zeros(len(rows), int) if labels is None else labels.codes[rows]
    done = Done()
    for code in np.unique(codes).tolist():
        name, own = next(iter(roles)) if labels is None else labels.names[code], rows[codes == code]
        if name not in roles:
            raise InputError(
                f"{records.place(own[0])}: {quoted(name)} is not one of the tasks. {nearest(name, roles)}"
            )
        amounts = records.numbers.get(roles[name], np.full(records.size, np.nan))[own]
        for row in own[np.isnan(amounts)][:1]:
            raise InputError(
                f"{records.place(row)}: this test is counted in `{roles[name]}`. Give that."
            )
        done.amount[name], done.failures[name] = (
            math.fsum(amounts),
            math.fsum(records.numbers["failures"][own]),
        )
    return done


def progress(settings: Demonstration, inputs: Inputs) -> list[tuple[Groups, Done]]:
    groups = settings.groups(inputs)
    if not inputs:
        return [(groups, Done())]
    return [
        (group, _done(settings, inputs["dataset"], rows))
        for group, rows in groups.each(inputs["dataset"].size)
    ]


def run(settings: Demonstration, inputs: Inputs, shard: Shard) -> Iterator[Findings]:
    for group, done in shard.of(progress(settings, inputs)):
        diagnostics, figures, failures = (
            Diagnostics.fresh(1),
            Figures(),
            sum(done.failures.values()),
        )
        if failures > (settings.allowed_failures or 0):
            where = listed(name for name, count in done.failures.items() if count and name)
            diagnostics.mark(
                0,
                Status.failed,
                f"The plan is void: it allows {settings.allowed_failures or 'no'} failures, but the tests so far had "
                f"{failures:g}{f' (in {where})' if where else ''}. Remove the cause, and demonstrate afresh.",
            )
        else:
            figures = _PLANNERS[settings.plan](settings, done)
        if figures.get(Name("optimality_gap")):
            diagnostics.note(
                0,
                Code.not_proven_optimal,
                "This plan is too large to prove optimal: one cheaper by up to optimality_gap may exist.",
            )
            if settings.plan == "redundancy" and not settings.components:
                diagnostics.note(
                    0,
                    Code.not_proven_optimal,
                    f"At most {MOST_SPARES} spares are tried: give `components` to try more.",
                )
        estimates = [
            Estimate(name, ONLY, np.array([float(value)])) for name, value in figures.items()
        ]
        results, n_failures = (
            [ModelResult(settings.plan, estimates, diagnostics)],
            np.array([failures]) if inputs else None,
        )
        yield Findings(
            group, results, None, n_failures, charts=partial(_charts, settings, done, figures)
        )


def _charts(settings: Demonstration, done: Done, figures: Figures, _: int) -> Iterator[Chart]:
    if figures:
        yield from plan_charts(
            settings, figures, lambda other: _PLANNERS[settings.plan](other, done)
        )


def _tasks(settings: Demonstration, done: Done) -> tuple[dict[str, Task], dict[str, Mission]]:
    tasks, missions = {}, {}
    for name, task in (settings.tasks or {}).items():
        first, second = task.prior.values(timed=task.demands is None)
        second += task.passed + done.amount.get(name, 0.0)
        if task.demands:
            tasks[name] = Task(
                task.demands, first, second, task.test_cost, task.arrivals == "poisson"
            )
        elif task.mission_time:
            missions[name] = Mission(task.mission_time, first, second, task.test_cost)
    return tasks, missions


def _tests(tasks: dict[str, Task], plan: TestingPlan, cost: str) -> Figures:
    figures: Figures = {
        Name("tests", item=name): tests for name, tests in zip(tasks, plan.tests, strict=True)
    }
    return figures | {
        Name("total_tests"): sum(plan.tests),
        Name(cost): plan.cost,
        Name("optimality_gap"): plan.gap,
    }


@np.errstate(divide="ignore")
def _probabilities(
    settings: Demonstration, problem: Problem, plan: TestingPlan, times: list[float]
) -> Figures:
    def probability(tests: list[int], times: list[float]) -> float:
        timed = sum(
            float(each.loss(np.array(time)))
            for each, time in zip(problem.missions, times, strict=True)
        )
        return math.exp(-problem.loss(tests) - timed)

    figures = {Name("probability"): probability(plan.tests, times)}
    if settings.dataset or any(task.passed for task in (settings.tasks or {}).values()):
        figures[Name("probability_demonstrated")] = probability(
            [0] * len(plan.tests), [0.0] * len(times)
        )
    return figures


def _predictive(settings: Demonstration, done: Done) -> Figures:
    tasks, missions = _tasks(settings, done)
    problem = Problem(list(tasks.values()), settings.target or 0.0, list(missions.values()))
    plan, times = predictive_plan(problem)
    figures = {
        Name("test_time", TIME, item=name): time for name, time in zip(missions, times, strict=True)
    }
    figures |= _tests(tasks, plan, "total_cost") | _probabilities(settings, problem, plan, times)
    return figures | {Name(name): value for name, value in approximations(problem).items()}


def _cost(settings: Demonstration, done: Done) -> Figures:
    tasks, given = _tasks(settings, done)[0], (settings.tasks or {}).values()
    times, failure_costs = (
        [task.test_time or 0.0 for task in given],
        [task.failure_cost or 0.0 for task in given],
    )
    plan = cost_plan(
        list(tasks.values()),
        times,
        failure_costs,
        settings.budget or math.inf,
        settings.time_limit or math.inf,
    )
    return _tests(tasks, plan, "expected_cost")


def _redundancy(settings: Demonstration, done: Done) -> Figures:
    tasks = _tasks(settings, done)[0]
    problem, costs = (
        Problem(list(tasks.values()), settings.target or 0.0),
        (settings.component_cost, settings.failure_cost),
    )
    plan, problem = redundancy_plan(
        problem, settings.needed or 1, settings.components, costs[0] or 0.0, costs[1] or 0.0
    )
    figures: Figures = {Name("components"): problem.tasks[0].components}
    return (
        figures | _tests(tasks, plan, "expected_cost") | _probabilities(settings, problem, plan, [])
    )


def _success_run(settings: Demonstration, done: Done) -> Figures:
    longer = np.power(
        (settings.test_time or 1.0) / (settings.mission_time or 1.0), settings.shape or 1.0
    )
    chance = -math.expm1(longer * math.log(settings.reliability or 0.0))
    tests, passed = (
        classic.success_run(chance, settings.confidence, settings.allowed_failures or 0),
        int(done.amount.get("", 0)),
    )
    if tests > 10**15:
        raise SettingError(
            "reliability", "this needs over 1e15 units. Lower it, or test each unit for longer."
        )
    figures: Figures = {Name("tests"): max(tests - passed, 0)}
    if settings.test_time:
        figures[Name("time_per_test", TIME)] = settings.test_time
    if settings.allowed_failures:
        figures[Name("allowed_failures")] = settings.allowed_failures
    if settings.dataset:
        figures[Name("confidence_demonstrated")] = 1 - classic.at_most(
            int(done.failures[""]), passed, chance
        )
    return figures


def _risk(settings: Demonstration, done: Done) -> Figures:
    timed, good, bad = settings.levels()
    risks = classic.Risks(
        settings.risks or "classical",
        timed,
        good,
        bad,
        *(settings.prior or PlanPrior()).values(timed),
    )
    size, allowed = risks.plan(settings.producer_risk or 0.0, settings.consumer_risk or 0.0)
    names = [
        Name("test_time", TIME) if timed else Name("tests"),
        *map(Name, ("allowed_failures", "producer_risk", "consumer_risk")),
    ]
    return dict(
        zip(
            names,
            (size, allowed, risks.producer(size, allowed), risks.consumer(size, allowed)),
            strict=True,
        )
    )


def _baze(settings: Demonstration, done: Done) -> Figures:
    (a, b), rate = (settings.prior or PlanPrior()).values(timed=True), settings.failure_rate or 0.0
    b += done.amount.get("", 0.0)
    figures = {Name("test_time", TIME): classic.baze(rate, settings.confidence, a, b)}
    return figures | (
        {Name("confidence_demonstrated"): gammainc(a, b * rate)} if settings.dataset else {}
    )


_PLANNERS: dict[str, Callable[[Demonstration, Done], Figures]] = {
    "predictive": _predictive,
    "cost": _cost,
    "redundancy": _redundancy,
    "success_run": _success_run,
    "risk": _risk,
    "baze": _baze,
}

METHOD = Method(
    "The least testing that would demonstrate a reliability.",
    "Coolen and Coolen-Schrijner, Bayesian reliability demonstration; docs/methods/demonstration.md",
    Demonstration,
    run,
    progress,
)
