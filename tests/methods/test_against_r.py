"""Regression, comparisons and modes against R's survival, on simulated data.

tests/reference/r/survival.R made the data and the values.
"""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from relcore import analyse
from tests.conftest import ROOT
from tests.lookup import figure, fit_row

CASES = json.loads((ROOT / "tests/reference/r/survival.json").read_text())["cases"]
FROM_NEW = [name for name in CASES if name.endswith("new")]
TIMES = [30, 60, 90]


def column(result, quantity, name="value"):
    return result.estimates.query("quantity == @quantity")[name].tolist()


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("fit", ["cox", "stratified", "changing"])
def test_cox_agrees_with_coxph_cox_zph_and_survfit(name, fit):
    case, settings = CASES[name], {"use": {"x": 0.4, "make": "B"}}
    if fit != "cox":
        settings = {"use": settings["use"] | {"site": "south"}, "strata": "site"}
    if fit == "changing":
        settings["layout"] = "episodes"
    frame = pd.DataFrame(case["episodes" if fit == "changing" else "lives"])
    result = analyse(
        frame, "regression", models="cox", covariates=["x", "make"], times=TIMES, **settings
    )
    expected = case[fit]
    assert fit_row(result).log_likelihood == approx(expected["log_likelihood"], 1e-10)
    assert column(result, "coefficient") == approx(expected["coefficient"], 1e-7)
    assert column(result, "coefficient", "std_error") == approx(expected["std_error"], 1e-6)
    assert column(result, "hazard_ratio") == approx(np.exp(expected["coefficient"]), 1e-7)
    assert column(result, "proportional_hazards_statistic") == approx(
        expected["proportional"], 1e-5
    )
    assert column(result, "reliability") == approx(expected["reliability"], 1e-6)
    assert column(result, "reliability", "std_error") == approx(expected["reliability_error"], 1e-6)
    assert column(result, "reliability", "lower_bound") == approx(expected["lower"], 1e-6)


@pytest.mark.parametrize("name", FROM_NEW)
@pytest.mark.parametrize("model", ["weibull", "lognormal", "loglogistic"])
def test_a_life_model_agrees_with_survreg(name, model):
    frame, expected = pd.DataFrame(CASES[name]["lives"]), CASES[name][model]
    use = {"x": 0.4, "make": "B"}
    result = analyse(frame, "regression", models=model, covariates=["x", "make"], use=use)
    assert fit_row(result).log_likelihood == approx(expected["log_likelihood"], 1e-9)
    assert column(result, "coefficient") == approx(expected["coefficient"], 1e-6)
    assert column(result, "coefficient", "std_error") == approx(expected["std_error"], 1e-5)
    assert figure(result, "quantile", 0.1).value == approx(expected["b10"], 1e-6)


@pytest.mark.parametrize("name", CASES)
def test_the_log_rank_test_agrees_with_survdiff(name):
    result = analyse(pd.DataFrame(CASES[name]["lives"]), "compare", by="make", models="log_rank")
    assert figure(result, "statistic").value == approx(CASES[name]["log_rank"], 1e-9)


@pytest.mark.parametrize("name", CASES)
def test_the_modes_incidence_agrees_with_survfit(name):
    frame, expected = pd.DataFrame(CASES[name]["lives"]), CASES[name]["incidence"]
    result = analyse(frame, models="kaplan_meier", times=TIMES)
    assert column(result, "incidence") == approx(expected["value"], 1e-9)
    # R's errors are the jackknife's, which equal the delta method's only without late entry.
    tolerance = 1e-8 if name in FROM_NEW else 0.1
    errors = np.nan_to_num(column(result, "incidence", "std_error"))
    assert errors == approx(expected["std_error"], tolerance)
