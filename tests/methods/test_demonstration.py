import json
from functools import reduce

import mpmath
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize, stats

from relcore import InputError
from relcore.models.demonstration.tasks import Task
from tests.lookup import figure, fit_row
from tests.methods.plans import curve, numbers, planned, values


def named(demands, **columns):
    rows = zip(demands, *columns.values(), strict=True)
    return {
        f"t{place}": dict(zip(["demands", *columns], row, strict=True))
        for place, row in enumerate(rows)
    }


def grid(columns, combine=np.add):
    return reduce(combine.outer, columns)


# Coolen and Coolen-Schrijner, Table 1, and the tenfold example under it.
@pytest.mark.parametrize(
    ("target", "times", "expected"),
    [
        (0.9, 1, [70, 98, 139, 207]),
        (0.95, 1, [144, 204, 287, 429]),
        (0.99, 1, [737, 1042, 1474, 2209]),
        (0.995, 1, [1479, 2091, 2956, 4433]),
        (0.9, 10, [699, 985, 1387, 2067]),
    ],
)
def test_table_1(target, times, expected):
    assert (
        numbers(
            planned("predictive", target=target, tasks=named([times * m for m in (1, 2, 4, 9)]))
        )
        == expected
    )


def test_table_1s_last_row_is_not_optimal():
    tests = numbers(planned("predictive", target=0.999, tasks=named([1, 2, 4, 9])))
    assert sum(tests) == 54_936 < sum([9457, 10553, 13943, 21505])
    with mpmath.workdps(40):
        assert mpmath.fprod(
            mpmath.mpf(n) / (n + m) for n, m in zip(tests, [1, 2, 4, 9], strict=True)
        ) >= mpmath.mpf("0.999")


# Table 2. The paper prints y = 3 in the third row, beside the tests that belong to y = 2.
@pytest.mark.parametrize(
    ("costs", "failure_cost", "component_cost", "expected"),
    [
        ([1, 1, 1], 1e4, 300, [47, 68, 86, 3]),
        ([1, 1, 1], 1e4, 1000, [47, 68, 86, 3]),
        ([1, 1, 1], 1e4, 3000, [201, 347, 489, 2]),
        ([20, 50, 50], 1e4, 300, [8, 9, 10, 5]),
        ([20, 50, 50], 1e4, 1000, [12, 12, 15, 4]),
        ([20, 50, 50], 1e4, 3000, [26, 28, 35, 3]),
        ([20, 50, 50], 1e6, 300, [14, 14, 16, 8]),
        ([20, 50, 50], 1e6, 1000, [20, 21, 23, 6]),
        ([20, 50, 50], 1e6, 3000, [41, 43, 51, 4]),
    ],
)
def test_table_2(costs, failure_cost, component_cost, expected):
    options = {
        "target": 0.95,
        "needed": 2,
        "component_cost": component_cost,
        "failure_cost": failure_cost,
    }
    result = planned("redundancy", tasks=named([1, 3, 6], test_cost=costs), **options)
    assert [*numbers(result), figure(result, "components").value] == expected


@pytest.mark.parametrize(
    ("alpha", "tests", "demands"), [(0.5, 3, 7), (2.5, 10**9, 10**6), (0.1, 150, 10**4), (1, 1, 2)]
)
def test_losses_keep_their_digits(alpha, tests, demands):
    with mpmath.workdps(50):
        fixed = -mpmath.log(mpmath.beta(alpha, tests + demands) / mpmath.beta(alpha, tests))
        poisson = -mpmath.log(mpmath.hyp1f1(alpha, alpha + mpmath.mpf(tests), -demands))
    assert Task(demands, alpha).loss(tests) == approx(float(fixed), rel=1e-12)
    assert Task(demands, alpha, poisson=True).loss(tests) == approx(float(poisson), rel=1e-11)


costs = st.one_of(st.integers(1, 9), st.floats(0.3, 9))
task_lists = st.lists(
    st.tuples(st.integers(1, 4), st.sampled_from([0.5, 1, 1.5]), st.sampled_from([0, 3]), costs),
    min_size=1,
    max_size=3,
)


def as_tasks(rows, **columns):
    priors = [{"alpha": alpha, "beta": beta} for _, alpha, beta, _ in rows]
    return named(
        [row[0] for row in rows], prior=priors, test_cost=[row[3] for row in rows], **columns
    )


@settings(max_examples=60)
@given(task_lists, st.floats(0.3, 0.7))
def test_a_predictive_plan_is_the_brute_force_optimum(rows, target):
    n = np.arange(170.0)
    chance = grid(
        [np.prod([(b + n + j) / (a + b + n + j) for j in range(m)], 0) for m, a, b, _ in rows],
        np.multiply,
    )
    cost = np.where(chance >= target * (1 - 1e-14), grid([row[3] * n for row in rows]), np.inf)
    result = planned("predictive", target=target, tasks=as_tasks(rows))
    assert figure(result, "total_cost").value == approx(cost.min(), rel=1e-12)
    assert figure(result, "probability").value == approx(
        chance[cost <= cost.min() * (1 + 1e-13)].max(), rel=1e-12
    )


@settings(max_examples=60)
@given(
    task_lists,
    st.floats(30, 500),
    st.floats(10, 90),
    st.lists(st.integers(0, 3), min_size=3, max_size=3),
)
def test_a_cost_plan_is_the_brute_force_optimum(rows, budget, limit, times):
    n, times = np.arange(130.0), times[: len(rows)]
    spent = grid([row[3] * n for row in rows])
    failures = grid([np.where(b + n > 0, 700 * m * a / (a + b + n), np.inf) for m, a, b, _ in rows])
    best = np.where(
        (spent <= budget) & (grid([t * n for t in times]) <= limit), spent + failures, np.inf
    ).min()
    result = planned(
        "cost",
        budget=budget,
        time_limit=limit,
        tasks=as_tasks(rows, test_time=times, failure_cost=[700] * len(rows)),
    )
    assert figure(result, "expected_cost").value == approx(best, rel=1e-11)


@settings(max_examples=15)
@given(
    st.floats(0.6, 0.9),
    st.integers(1, 2),
    costs,
    st.sampled_from([0, 300, 5000]),
    st.floats(20, 300),
)
def test_a_redundancy_plan_is_the_brute_force_optimum(
    target, needed, cost, failure_cost, component_cost
):
    n, (nodes, weights) = np.arange(1, 400)[:, None], np.polynomial.legendre.leggauss(300)
    theta, best = (nodes + 1) / 2, np.inf
    for count in range(needed, 14):
        works = stats.binom.cdf(count - needed, count, theta)
        chance = np.outer(*((n * (1 - theta) ** (n - 1) * works**m) @ weights / 2 for m in (1, 3)))
        total = component_cost * count + n + cost * n.T + failure_cost * (1 - chance)
        best = min(best, total[chance >= target - 1e-12].min(initial=np.inf))
    options = {
        "target": target,
        "needed": needed,
        "failure_cost": failure_cost,
        "component_cost": component_cost,
    }
    result = planned("redundancy", tasks=named([1, 3], test_cost=[1, cost]), **options)
    assert figure(result, "expected_cost").value == approx(best, rel=1e-9)


@pytest.mark.parametrize(
    ("target", "failure_cost", "arrivals", "cost", "priors"),
    [(0.3, 10, "poisson", 1, [(10, 0), (3, 0)]), (0.05, 1000, "fixed", 7, [(1, 0), (10, 4)])],
)
def test_a_system_that_is_likely_to_fail_still_gets_the_optimum(
    target, failure_cost, arrivals, cost, priors
):
    n, (nodes, weights) = np.arange(500)[:, None], np.polynomial.legendre.leggauss(400)
    theta, chances = (nodes + 1) / 2, []
    for m, (alpha, beta) in zip((1, 3), priors, strict=True):
        survives = (
            np.exp(m * ((1 - theta) ** 8 - 1)) if arrivals == "poisson" else (1 - theta) ** (8 * m)
        )
        chances.append((stats.beta.pdf(theta, alpha, beta + n) * survives) @ weights / 2)
    chance = np.outer(*chances)
    best = (8 + cost * n + n.T + failure_cost * (1 - chance))[chance >= target].min()
    priors = [{"alpha": alpha, "beta": beta} for alpha, beta in priors]
    tasks = named([1, 3], test_cost=[cost, 1], arrivals=[arrivals] * 2, prior=priors)
    options = {
        "target": target,
        "needed": 8,
        "components": 8,
        "failure_cost": failure_cost,
        "component_cost": 1,
    }
    result = planned("redundancy", tasks=tasks, **options)
    assert (
        figure(result, "expected_cost").value,
        figure(result, "optimality_gap").value,
    ) == approx((best, 0))


def test_the_limit_on_spares_is_named():
    options = {"target": 0.99, "needed": 500, "component_cost": 1, "failure_cost": 1000}
    assert (
        "100 spares"
        in planned("redundancy", tasks=named([3], test_cost=[100]), **options).fits.message[0]
    )


def test_tasks_in_time_and_on_demand_share_one_plan():
    tasks = {
        "start": {"demands": 4},
        "run": {"mission_time": 100, "test_cost": 0.02, "prior": {"a": 2, "b": 300}},
    }
    result, n = planned("predictive", target=0.95, tasks=tasks), np.arange(77, 900)
    time = 100 / (np.sqrt(n / (n + 4) / 0.95) - 1) - 300
    best = np.argmin(n + 0.02 * time)
    assert (numbers(result), figure(result, "test_time").value) == ([n[best]], approx(time[best]))
    alone = planned("predictive", target=0.9, tasks={"run": {"mission_time": 100}})
    assert (figure(alone, "test_time").value, figure(alone, "probability").value) == approx(
        (900, 0.9)
    )


def test_the_papers_approximations_for_equal_tasks():
    result = planned("predictive", target=0.99, tasks=named([5, 5, 5]))
    exact = 5 * 0.99 ** (1 / 3) / (1 - 0.99 ** (1 / 3))
    assert (figure(result, "tests_eq3").value, figure(result, "tests_eq4").value) == approx(
        (exact, 99 * 15)
    )
    assert sum(numbers(result)) == np.ceil(3 * exact)


def test_a_huge_plan_meets_the_continuous_optimum_or_states_its_gap():
    demands = np.random.default_rng(0).integers(1, 10**6, 50)
    for cost in (np.ones(50), np.linspace(1, 7, 50)):
        result = planned(
            "predictive", target=0.9999, tasks=named(demands.tolist(), test_cost=cost.tolist())
        )

        def tests(log_price, cost=cost):
            return (np.sqrt(demands**2 + 4 * np.exp(log_price) * demands / cost) - demands) / 2

        price = optimize.brentq(
            lambda x: np.log1p(demands / tests(x)).sum() + np.log(0.9999), 10, 60, xtol=1e-14
        )
        assert figure(result, "total_cost").value == approx(cost @ tests(price), rel=1e-10)
        gap = figure(result, "optimality_gap").value
        assert 0 <= gap <= 7 * (cost[-1] > 1)
        assert ("too large to prove" in fit_row(result).message) == (gap > 0)


def test_tests_so_far_shorten_the_plan_and_a_failure_voids_it():
    frame = pd.DataFrame(
        {
            "task": ["t0", "t1", "t0", "t1"],
            "trials": [30, 10, 9, 9],
            "failures": [0, 0, 0, 1],
            "rig": list("aabb"),
        }
    )
    result = planned("predictive", frame, target=0.9, tasks=named([1, 2]), group_by="rig")
    assert np.add(numbers(result), [30, 10]).tolist()[1] > 10
    assert figure(result, "probability_demonstrated").value == approx(30 / 31 * 10 / 12)
    assert figure(result, "probability").value >= 0.9
    assert result.fits.status.tolist() == ["ok", "failed"]
    assert "void" in result.fits.message[1]
    run = planned("success_run", frame[:2], reliability=0.95, confidence=0.9)
    assert (numbers(run), figure(run, "confidence_demonstrated").value) == (
        [5],
        approx(1 - 0.95**40),
    )


@pytest.mark.parametrize(
    ("plan", "options", "message"),
    [
        ("predictive", {"target": 1, "tasks": named([1])}, "not below 1"),
        ("predictive", {"tasks": named([1])}, "needs this"),
        ("predictive", {"target": 0.9, "budget": 5, "tasks": named([1])}, "does not use this"),
        ("predictive", {"target": 0.9, "tasks": named([1.5])}, "arrivals: poisson"),
        (
            "cost",
            {"budget": 5, "tasks": named([1, 1], test_cost=[3, 4], failure_cost=[9, 9])},
            "takes 7. Raise",
        ),
    ],
)
def test_bad_settings_say_what_would_work(plan, options, message):
    with pytest.raises(InputError, match=message):
        planned(plan, **options)


def test_the_plan_command(relcore_command):
    assert relcore_command("plan", "--reliability", 0.95, "--confidence", 0.9).out.split()[-2:] == [
        "tests",
        "45",
    ]
    rows = json.loads(
        relcore_command("plan", "--demands", "1,2,4,9", "--target", 0.99, "--format", "json").out
    )
    assert [row["value"] for row in rows[:4]] == [737, 1042, 1474, 2209]
    assert [
        relcore_command("plan", *words).code for words in ([], ["--demands", "x", "--target", 0.9])
    ] == [2, 2]


def test_given_tests_get_their_probability_with_no_target(relcore_command):
    tasks = {"start": {"demands": 4, "passed": 96}, "run": {"mission_time": 10, "passed": 90}}
    result = planned("predictive", tasks=tasks)
    assert values(result, "probability") == approx([0.96 * 0.9])
    reliability, passing = curve(result, "reliability")
    assert passing == approx(reliability**96)
    rate, passing = curve(result, "failure_rate")
    assert passing == approx(np.exp(-90 * rate))
    # Both of two components fail with the probability E[θ²], where θ is Beta(1, 3).
    pair = planned("redundancy", tasks=named([1], passed=[3]), needed=1, components=2)
    assert values(pair, "probability") == approx([1 - 2 / (4 * 5)])
    printed = relcore_command("plan", "--demands", "a=1,b=4", "--passed", "b=96,a=9").out
    assert "0.8640" in printed


@settings(max_examples=20)
@given(st.floats(1e-4, 1e4), st.floats(0, 300))
def test_a_cost_plan_in_time_has_its_closed_form_in_any_unit(unit, prior_time):
    task = {"mission_time": 100 * unit, "test_cost": 2 / unit, "failure_cost": 400}
    tasks = {"run": task | {"prior": {"a": 2, "b": prior_time * unit}}}
    for limit, most in (({}, np.inf), ({"budget": 60}, 30), ({"time_limit": 20 * unit}, 20)):
        result = planned("cost", tasks=tasks, **limit)
        time = np.clip(200 - prior_time, 0, most)
        assert values(result, "test_time")[0] / unit == approx(time, abs=1e-7)
        assert values(result, "expected_cost") == approx([2 * time + 80_000 / (prior_time + time)])


@settings(max_examples=25)
@given(task_lists, st.floats(30, 400), st.floats(10, 150), costs, st.sampled_from([0, 25]))
def test_a_mixed_cost_plan_is_the_brute_force_optimum(rows, budget, limit, cost, prior_time):
    rows, n = rows[:2], np.arange(130.0)
    spent, taken = grid([row[3] * n for row in rows]), grid([2 * n for _ in rows])
    failures = grid([np.where(b + n > 0, 700 * m * a / (a + b + n), np.inf) for m, a, b, _ in rows])
    most = np.minimum((budget - spent) / cost, limit - taken)
    time = np.maximum(np.minimum(np.sqrt(5000 / cost) - prior_time, most), 1e-300)
    best = (spent + failures + cost * time + 5000 / (prior_time + time))[most >= 0].min()
    run = {"mission_time": 10, "test_cost": cost, "failure_cost": 500, "prior": {"b": prior_time}}
    tasks = {"run": run} | as_tasks(rows, test_time=[2] * len(rows), failure_cost=[700] * len(rows))
    result = planned("cost", budget=budget, time_limit=limit, tasks=tasks)
    assert values(result, "expected_cost") == approx([best], rel=1e-9)


def test_tasks_in_time_share_both_limits():
    tasks = {
        name: {"mission_time": 100, "failure_cost": 1e4, "test_cost": cost}
        for name, cost in (("cheap", 1), ("dear", 9))
    }
    # Either limit alone would break the other, so both are met exactly.
    result = planned("cost", tasks=tasks, budget=400, time_limit=100)
    assert values(result, "test_time") == approx([62.5, 37.5])
