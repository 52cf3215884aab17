"""Success runs, plans for two risks, and their Bayesian forms."""

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

from relcore import InputError
from tests.lookup import figure
from tests.methods.plans import numbers, planned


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
    ).estimates.value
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
    ).estimates.value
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
