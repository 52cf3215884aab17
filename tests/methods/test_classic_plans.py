"""Success runs, plans for two risks, and their Bayesian forms."""

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

from relcore import InputError
from tests.lookup import figure
from tests.methods.plans import curve, numbers, planned, values


@pytest.mark.parametrize(("allowed", "longer"), [(0, 1), (1, 1), (3, 1.5)])
def test_a_success_run_is_the_least_that_suffices(allowed, longer):
    options = {
        "shape": 2,
        "mission_time": 100,
        "test_time": 100 * longer,
        "allowed_failures": allowed,
    }
    (tests,) = numbers(planned("success_run", reliability=0.95, confidence=0.9, **options))
    passing = stats.binom.cdf(allowed, [tests - 1, tests], 1 - 0.95 ** (longer**2))
    assert passing[1] <= 0.1 < passing[0]


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("risks", ["classical", "average", "posterior"])
def test_a_risk_plan_is_the_smallest_that_meets_both_risks(risks, timed):
    law = stats.gamma(2, scale=1 / 20) if timed else stats.beta(2, 18)

    def both(size, allowed):
        def passes(x):
            return (
                stats.poisson.cdf(allowed, x * size) if timed else stats.binom.cdf(allowed, size, x)
            )

        def joint(low, high):
            return integrate.fixed_quad(lambda x: passes(x) * law.pdf(x), low, high, n=200)[0]

        if risks == "classical":
            return 1 - passes(0.05), passes(0.15)
        below = (
            (law.cdf(0.05), law.sf(0.15)) if risks == "average" else (1 - joint(0, 1), joint(0, 1))
        )
        return (law.cdf(0.05) - joint(0, 0.05)) / below[0], joint(0.15, 1) / below[1]

    options = {
        "acceptable_failure_rate": 0.05,
        "rejectable_failure_rate": 0.15,
        "prior": {"a": 2, "b": 20},
    }
    if not timed:
        options = {
            "acceptable_reliability": 0.95,
            "rejectable_reliability": 0.85,
            "prior": {"alpha": 2, "beta": 18},
        }
    size, allowed, *found = planned(
        "risk", risks=risks, producer_risk=0.05, consumer_risk=0.05, **options
    ).estimates.value[:4]
    assert found == approx(both(size, allowed), abs=1e-6)
    assert max(found) <= 0.05 + 1e-9
    assert all(
        max(both(n, c)) > 0.05
        for n in range(1, int(np.ceil(size)))
        for c in range(min(n, int(allowed) + 2))
    )


RISKS = {"producer_risk": 0.1, "consumer_risk": 0.1}


def test_the_producers_risk_keeps_its_digits_when_the_test_can_hardly_fail():
    levels = {
        "acceptable_reliability": 0.99,
        "rejectable_reliability": 0.95,
        "prior": {"alpha": 1, "beta": 500},
    }
    size, allowed, producer, _ = planned(
        "risk", risks="posterior", **RISKS, **levels
    ).estimates.value[:4]
    assert (size, allowed, producer) == approx((8, 7, stats.beta.cdf(0.01, 9, 500)))


def test_a_prior_that_leaves_nothing_to_test_is_refused():
    rates = {"acceptable_failure_rate": 1e-3, "rejectable_failure_rate": 5e-3}
    with pytest.raises(InputError, match="no test at all"):
        planned("risk", risks="posterior", prior={"a": 1, "b": 5000}, **RISKS, **rates)
    with pytest.raises(InputError, match="rules out"):
        planned("risk", risks="average", prior={"a": 1, "b": 1e6}, **RISKS, **rates)


def test_baze_gives_the_posterior_its_confidence():
    time = figure(
        planned("baze", failure_rate=2e-4, confidence=0.9, prior={"a": 1.5, "b": 2000}), "test_time"
    ).value
    assert stats.gamma(1.5, scale=1 / (2000 + time)).cdf(2e-4) == approx(0.9)


@pytest.mark.parametrize("allowed", [0, 2, 40])
def test_an_mtbf_test_is_the_chi_square_one(allowed):
    result = planned("baze", mtbf=1000, confidence=0.9, allowed_failures=allowed, units=4)
    time = 1000 * stats.chi2.ppf(0.9, 2 * allowed + 2) / 2
    assert values(result, "test_time") + values(result, "time_per_test") == approx([time, time / 4])
    mtbf, passing = curve(result, "mtbf")
    assert passing == approx(stats.poisson.cdf(allowed, time / mtbf))
    assert passing[mtbf == 1000] == approx([0.1])
    assert passing.min() < 0.01 < 0.99 < passing.max()


def test_a_timed_test_counts_its_failures_so_far():
    test = {"failure_rate": 1e-3, "confidence": 0.9, "allowed_failures": 2, "total_time": 3000}
    result = planned("baze", **test, failures=1)
    assert values(result, "test_time") == approx([500 * stats.chi2.ppf(0.9, 6) - 3000])
    assert values(result, "confidence_demonstrated") == approx([stats.poisson.sf(1, 3)])
    assert values(result, "operating_characteristic", [1e-3]) == approx([0.1])
    assert planned("baze", **test, failures=3).fits.status.tolist() == ["failed"]


@pytest.mark.parametrize(("units", "allowed"), [(1, 0), (10, 0), (10, 3), (10, 9), (10**9, 2)])
def test_given_units_run_until_a_bad_product_would_seldom_pass(units, allowed):
    life = {"reliability": 0.95, "shape": 1.7, "mission_time": 1000}
    result = planned("success_run", **life, confidence=0.9, units=units, allowed_failures=allowed)
    (time,) = values(result, "time_per_test")
    reliability, passing = curve(result, "reliability")
    failing = -np.expm1(np.log(reliability) * (time / 1000) ** 1.7)
    assert passing == approx(stats.binom.cdf(allowed, units, failing))
    assert passing[reliability == 0.95] == approx([0.1])


def test_given_tests_say_what_passing_would_show():
    result = planned("success_run", units=20, confidence=0.9, reliability=0.95)
    assert values(result, "reliability_if_passed") == approx([0.1 ** (1 / 20)])
    assert values(result, "confidence_if_passed") == approx([1 - 0.95**20])
    longer = planned("success_run", units=5, confidence=0.9, shape=2, mission_time=1, test_time=2)
    assert values(longer, "reliability_if_passed") == approx([0.1 ** (1 / 20)])


def test_a_risk_plans_curve_goes_through_its_two_risks():
    result = planned("risk", acceptable_mtbf=2000, rejectable_mtbf=1000, **RISKS, true_values=1500)
    time, allowed, producer, consumer = result.estimates.value[:4]
    assert values(result, "operating_characteristic", [2000, 1000]) == approx(
        [1 - producer, consumer]
    )
    assert values(result, "pass_probability") == approx([stats.poisson.cdf(allowed, time / 1500)])


@pytest.mark.parametrize(
    ("plan", "options", "message"),
    [
        ("baze", {}, "or the MTBF"),
        ("baze", {"mtbf": 10, "failure_rate": 0.1}, "Give one"),
        ("success_run", {"units": 2, "allowed_failures": 2}, "shows nothing"),
        ("success_run", {"reliability": 0.9, "units": 2, "mission_time": 5}, "Weibull shape"),
        ("success_run", {"reliability": 0.9, "shape": 2, "mission_time": 5}, "number of units"),
        ("success_run", {"units": 2, "shape": 2, "mission_time": 5}, "needs this"),
    ],
)
def test_an_incomplete_plan_is_refused(plan, options, message):
    with pytest.raises(InputError, match=message):
        planned(plan, **options)
