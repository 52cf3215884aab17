"""A user's own life model under stress, and a user's own term for a stress."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import minimize

from relcore import InputError, analyse
from tests.lookup import fit_row

DATA = Path(__file__).parents[2] / "data"
CAPACITORS = pd.read_csv(DATA / "capacitors.csv")
TWIN = {"twin": {"cumulative_hazard": "(t/a)**b", "parameters": {"a": [1e-3, 1e9], "b": [0.1, 30]}}}
BOTH = {"models": ["weibull", "twin"], "custom": TWIN, "interval": "wald"}
STEPS = [{"from": 200 * step, "volts": 2 + step} for step in range(4)]


def under_stress(frame=CAPACITORS, **given):
    return analyse(frame, "accelerated_life", **{"stresses": {"volts": "inverse_power"}} | given)


@pytest.mark.parametrize(
    ("file", "given"),
    [
        ("motor_insulation", {"stresses": {"celsius": "eyring"}, "use": {"celsius": 130}}),
        ("simulated_steps", {"stresses": {"volts": "basquin"}, "steps": STEPS}),
        ("capacitors", {"covariates": ["volts", "celsius"], "categorical": "celsius"}),
    ],
)
def test_the_weibull_written_out_is_the_weibull(file, given):
    method = "regression" if "covariates" in given else "accelerated_life"
    result = analyse(pd.read_csv(DATA / f"{file}.csv"), method, **BOTH, **given)
    weibull, twin = (result.model(name=name) for name in BOTH["models"])
    assert twin.log_likelihood == approx(weibull.log_likelihood, abs=1e-7)
    conditions = {"celsius": 180, "volts": 3}
    conditions = {key: conditions[key] for key in given.get("stresses", conditions)}
    expected, found = (model.at(conditions) for model in (weibull, twin))
    assert found.quantile(0.1) == approx(expected.quantile(0.1), rel=1e-4)
    assert found.bounds("quantile", 0.1) == approx(expected.bounds("quantile", 0.1), rel=2e-3)
    assert "probability" in [chart.name for chart in twin.charts()]


def test_a_model_with_no_scale_agrees_with_a_plain_likelihood():
    rng, volts = np.random.default_rng(0), np.repeat([2.0, 3.0, 5.0], 100)
    lives = np.log1p(rng.exponential(size=300) * 0.01 / 1e-3) / 0.01 * (volts / 2) ** -1.5
    time, failed = np.minimum(lives, 300), lives < 300

    def minus_log_likelihood(x):
        a, b, pace = np.exp(x[0]), np.exp(x[1]), (volts / 2) ** x[2]
        return (
            a / b * np.expm1(b * pace * time) - failed * (np.log(a * pace) + b * pace * time)
        ).sum()

    best = minimize(minus_log_likelihood, [-7, -4.6, 1.5], method="Nelder-Mead", tol=1e-9)
    ageing = {"cumulative_hazard": "a / b * expm1(b * t)"}
    ageing["parameters"] = {"a": [1e-9, 1], "b": [1e-6, 1]}
    frame = pd.DataFrame({"time": time, "status": failed, "volts": volts})
    model = under_stress(
        frame, models="ageing", custom={"ageing": ageing}, use={"volts": 2}
    ).model()
    assert model.log_likelihood == approx(-best.fun, abs=1e-6)
    found = [model.parameters[key] for key in ("a", "b", "coefficient[volts]")]
    assert found == approx([*np.exp(best.x[:2]), best.x[2]], rel=1e-4)


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.floats(-3, 3), st.integers(0, 100))
def test_the_unit_of_time_and_the_order_of_rows_change_nothing(log_unit, seed):
    frame = CAPACITORS.assign(time=CAPACITORS.time * 10**log_unit).sample(frac=1, random_state=seed)
    twin = under_stress(frame, **BOTH).model(name="twin")
    weibull = under_stress(models="weibull", interval="wald").model().at(volts=200)
    # Without `use`, the parameters hold at the first level.
    assert twin.parameters["a"] == approx(weibull.quantile(-np.expm1(-1)) * 10**log_unit, rel=1e-4)


def test_a_forecast_takes_each_unit_at_its_own_stress():
    fit = under_stress(**BOTH)
    expected, found = (
        analyse(method="forecast", fit=fit, model=name, horizons=[100]).estimates
        for name in BOTH["models"]
    )
    rows = "quantity == 'expected_failures'"
    assert found.query(rows).value.item() == approx(expected.query(rows).value.item(), rel=1e-4)


def test_a_hazard_that_falls_gives_no_figures():
    peak = {"cumulative_hazard": "(t/a)**2 * exp(-t/5000)", "parameters": {"a": [1, 1e6]}}
    result = under_stress(models="peak", custom={"peak": peak}, use={"volts": 200}, times=[2e4])
    assert fit_row(result).status == "failed"
    assert result.estimates.empty


def test_one_level_cannot_give_a_coefficient():
    result = under_stress(CAPACITORS.query("volts == 200"), **BOTH, use={"volts": 100})
    assert set(result.fits.status) == {"not_identifiable"}


@pytest.mark.parametrize("law", [{"formula": "-sqrt(S)"}, "-sqrt(volts)"])
def test_a_formula_is_a_transform_of_the_column(law):
    own = under_stress(models="weibull", stresses={"volts": law}, use={"volts": 100}).model()
    transformed = CAPACITORS.assign(volts=-np.sqrt(CAPACITORS.volts))
    plain = under_stress(
        transformed, models="weibull", stresses={"volts": "cox"}, use={"volts": -10}
    )
    assert own.parameters == approx(plain.model().parameters)
    assert own.at(volts=400).mean_life() == approx(plain.model().at(volts=-20).mean_life())


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"stresses": {"volts": {"formula": "S**p"}}}, "write the formula in S"),
        ({"stresses": {"volts": {"formula": "2"}}}, "write the formula in S"),
        ({"stresses": {"volts": {"formula": "S", "law": "cox"}}}, "either a `law` or a `formula`"),
        ({"stresses": {"volts": "log(S - 200)"}}, 'column "volts".* no finite value'),
        ({"stresses": {"volts": "1 / S"}, "use": {"volts": 0}}, "use.volts.* no finite value"),
        ({"custom": TWIN}, "List it under `models`"),
        ({"custom": {"weibull": TWIN["twin"]}}, "one of relcore's models"),
    ],
)
def test_bad_laws_are_named(given, message):
    with pytest.raises(InputError, match=message):
        under_stress(**given)
