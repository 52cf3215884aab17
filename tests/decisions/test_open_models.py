"""Ranks and verdicts, where the data leave several models open or rule all of them out."""

import numpy as np
import pandas as pd
from pytest import approx
from scipy import stats

from relcore import analyse
from tests.lookup import codes, figure, fit_row

FEW = {"time": [310, 520, 690, 1000], "status": [1, 1, 1, 0], "count": [1, 1, 1, 197]}


def verdict(*given, quantity="mean_life", at=None, at_least, **options):
    require = {"quantity": quantity, "at": at, "at_least": at_least, **options.pop("by", {})}
    result = analyse(*given, require=require, **options)
    return result.verdicts.verdict.item(), result


def test_a_verdict_must_hold_under_a_rival_too():
    found, result = verdict(FEW, at_least=20_000)
    assert figure(result, "mean_life", model="exponential").lower_bound > 20_000
    assert figure(result, "mean_life", model="weibull").lower_bound < 20_000
    assert (found, result.verdicts.model.item()) == ("inconclusive", "exponential")
    assert {"models_disagree", "extrapolated"} <= codes(result, "exponential")
    assert verdict(FEW, at_least=20_000, by={"model": "exponential"})[0] == "met"
    assert verdict(FEW, quantity="reliability", at=800, at_least=0.95)[0] == "met"


def test_a_model_that_is_ruled_out_has_no_say():
    lives = {"time": stats.weibull_min.ppf((np.arange(100) + 0.5) / 100, 3, scale=100)}
    found, result = verdict(lives, quantity="quantile", at=0.1, at_least=35)
    assert figure(result, "quantile", 0.1, model="exponential").upper_bound < 35
    assert found == "met"
    assert "extrapolated" not in codes(result)


def test_a_rejected_model_shows_nothing_met_but_a_curve_beside_it_can():
    lives = {"time": np.r_[np.linspace(10, 20, 60), np.linspace(900, 1000, 60)]}
    asked = {"quantity": "reliability", "at": 500, "at_least": 0.1}
    assert verdict(lives, **asked)[0] == "inconclusive"
    assert verdict(lives, **asked | {"at_least": 0.99})[0] == "not_met"
    assert verdict(lives, models=["weibull", "kaplan_meier"], **asked)[0] == "met"


def test_a_supremum_is_evidence_against_the_others():
    # All 40 failures came in the second 100 hours, which a constant rate gives a chance of 1e-12.
    lives = {"lower": [100, 200], "upper": [200, None], "count": [40, 160]}
    found, result = verdict(lives, quantity="reliability", at=400, at_least=0.3)
    assert (found, fit_row(result, model="weibull").status) == ("inconclusive", "no_finite_maximum")
    assert "bad_fit" in codes(result, "exponential", "warning")
    decision = analyse(method="replacement", fit=result, planned_cost=1, failure_cost=10)
    assert "bad_fit" in codes(decision, severity="warning")


def test_a_test_stopped_at_its_first_failure_is_no_such_evidence():
    result = analyse({"time": [70, 70], "status": [1, 0], "count": [1, 50]})
    assert fit_row(result, model="weibull").status == "no_finite_maximum"
    assert not codes(result, severity="warning")


def test_one_inspection_age_shows_the_reliability_at_that_age_alone():
    lives = {"lower": [0, 100], "upper": [100, None], "count": [20, 180]}
    assert verdict(lives, quantity="reliability", at=100, at_least=0.8)[0] == "met"
    assert verdict(lives, quantity="reliability", at=10, at_least=0.95)[0] == "inconclusive"


def test_no_failure_shows_nothing_beyond_the_oldest_unit_unless_a_shape_is_assumed():
    lives = {"time": [100], "status": [0], "count": [1000]}
    assert verdict(lives, at_least=5000)[0] == "inconclusive"
    assert verdict(lives, at_least=5000, models="exponential")[0] == "met"
    assert verdict(lives, at_least=1000, models="weibull", fixed={"shape": 2})[0] == "met"


def test_one_failure_cannot_choose_a_shape():
    ages = np.linspace(100, 1000, 17)
    result = analyse({"time": ages, "status": ages == ages[-2]})
    assert fit_row(result, model="weibull").aic < fit_row(result, model="exponential").aic
    assert list(result.fits.model[result.fits["rank"].notna()]) == ["exponential"]
    forecast = figure(analyse(method="forecast", fit=result, horizons=200), "expected_failures")
    assert forecast.value == approx(16 * -np.expm1(-200 / ages.sum()))


def test_a_spike_on_tied_failures_gets_no_rank():
    spread = np.linspace(2, 18, 15)
    lives = pd.DataFrame(
        {"time": [*spread, 20, 20], "status": [1] * 16 + [0], "count": [1] * 15 + [10, 75]}
    )
    result = analyse(lives, models=["weibull", "competing_weibull"])
    assert fit_row(result, rank=1).model == "weibull"
    assert pd.isna(fit_row(result, model="competing_weibull")["rank"])
    assert "degenerate" in codes(result, "competing_weibull")
