"""Figures that the data hardly support say so."""

import numpy as np
import pandas as pd
import pytest

from relcore import analyse


def messages(result, code):
    return " ".join(result.diagnostics.query("code == @code").message)


def test_a_mode_with_one_failure_is_warned_of():
    time = np.r_[np.linspace(50, 550, 20), 590, [600] * 9]
    modes = ["seal", "bearing"] * 10 + ["shaft"] + [""] * 9
    lives = pd.DataFrame({"time": time, "status": time < 600, "mode": modes})
    result = analyse(lives, models="competing_weibull", interval="wald")
    (warning,) = result.diagnostics.query(
        "code == 'few_failures' and severity == 'warning'"
    ).message
    assert "shape[shaft]" in warning


@pytest.mark.parametrize(
    ("x", "age", "said"), [(5, 100, ""), (100, 1, "in x"), (5, 5000, "oldest")]
)
def test_a_regression_says_when_it_extrapolates(x, age, said):
    rng = np.random.default_rng(0)
    load = rng.uniform(0, 10, 100)
    time = np.minimum(100 * rng.weibull(2, 100) * np.exp(0.1 * load), 300)
    lives = pd.DataFrame({"time": time, "status": time < 300, "x": load})
    asked = {"use": {"x": x}, "times": [age], "models": ["weibull"], "interval": "wald"}
    found = messages(analyse(lives, "regression", covariates=["x"], **asked), "extrapolated")
    assert (said in found, bool(found)) == (True, bool(said))


def test_a_system_says_that_a_block_has_never_failed():
    blocks = {"pump": {"fit": analyse(None, "zero_failure", total_time=1000)}}
    result = analyse(None, "system", blocks=blocks, structure="pump", times=[200])
    assert "Nothing has failed" in messages(result, "zero_failure")


def test_a_line_through_one_failure_has_no_correlation_and_no_numpy_warning():
    lives = pd.DataFrame({"time": [500, 700, 900], "status": [0, 1, 0]})
    result = analyse(lives, models="weibull", fixed={"shape": 2.5}, estimator="rank_x")
    assert result.estimates.query("quantity == 'correlation'").value.isna().all()
