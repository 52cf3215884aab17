"""A user's own trend of degradation."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from relcore import InputError, analyse
from relcore.methods.simulation import simulated
from tests.lookup import assert_recovered, fit_row


def readings(model, formula, parameters, **given):
    given = {"size": 20, "end": 200, "inspect_every": 20} | given
    return pd.DataFrame(simulated(model=model, formula=formula, parameters=parameters, **given))


def fitted(frame, model, formula, ranges, **given):
    trend = {"formula": formula, "parameters": ranges}
    return analyse(frame, "degradation", models=model, trend=trend, interval="wald", **given)


@pytest.mark.parametrize("model", ["gamma", "wiener", "wiener_random"])
def test_the_power_written_out_is_the_power_trend(model):
    frame = readings("gamma", "t**p", {"shape_rate": 0.05, "scale": 0.1, "p": 1.4})
    own = fitted(frame, model, "t**p", {"p": [0.05, 20]}, threshold=12)
    power = analyse(
        frame, "degradation", models=model, trend="power", interval="wald", threshold=12
    )
    assert fit_row(own).log_likelihood == approx(fit_row(power).log_likelihood, abs=1e-6)
    lives = "quantity in ('quantile', 'remaining_life')"
    for column in ("value", "lower_bound"):
        expected = power.estimates.query(lives)[column].tolist()
        assert own.estimates.query(lives)[column].tolist() == approx(expected, rel=1e-3)


def test_a_trend_with_a_pole_under_a_stress_of_ones_own():
    truth = {"shape_rate": 40, "scale": 0.02, "a": 260, "coefficient[load]": -0.5}
    stress = {"load": {"formula": "sqrt(S)", "values": [1, 4]}}
    frame = readings("gamma", "-log(1 - t/a)", truth, stress=stress, use={"load": 1})
    given = {"stresses": {"load": "sqrt(S)"}, "use": {"load": 1}, "threshold": 2}
    result = fitted(frame, "gamma", "-log(1 - t/a)", {"a": [1, 1e5]}, **given)
    assert_recovered(result, truth)
    model = result.model()
    shape_rate, scale, a, _ = model.parameters.values()
    ages = np.linspace(0, a, 20_001)[1:-1]
    working = stats.gamma.cdf(2, -shape_rate * np.log1p(-ages / a), scale=scale)
    assert model.reliability(ages[::500]) == approx(working[::500], abs=1e-9)
    assert model.mean_life() == approx(np.trapezoid(working, ages) + ages[0], rel=1e-4)
    assert model.reliability(2 * a) == 0
    assert result.estimates.query("quantity == 'remaining_life'").value.max() < a - 200


@pytest.mark.parametrize("threshold", [8, 9.3, 9.7])
def test_a_trend_that_levels_off_gives_the_lives_of_simulated_paths(threshold):
    truth = {"drift": 10, "sigma": 0.01, "tau": 100}
    frame = readings("wiener", "-expm1(-t/tau)", truth)
    given = {"threshold": threshold, "fixed": truth}
    model = fitted(frame, "wiener", "-expm1(-t/tau)", {"tau": [1, 1e4]}, **given).model()
    rng, level, passed = np.random.default_rng(0), np.zeros(20_000), np.zeros(20_000, bool)
    ages, shares = np.arange(0.0, 501, 5), []
    for rise in np.diff(-10 * np.expm1(-ages / 100)):
        later = level + rng.normal(rise, 0.01 * np.sqrt(5), len(level))
        # This is the chance that a Brownian bridge touches the threshold within the step.
        exponent = -2 * (threshold - level) * (threshold - later) / (0.01**2 * 5)
        passed |= rng.random(len(level)) < np.exp(np.minimum(exponent, 0))
        level = later
        shares.append(passed.mean())
    assert 1 - model.reliability(ages[1:]) == approx(shares, abs=0.012)


@pytest.mark.parametrize(
    ("peak", "threshold", "status"), [(125, 5, "failed"), (500, 30, "failed"), (500, 18, "ok")]
)
def test_a_trend_must_rise_while_units_are_read_or_work(peak, threshold, status):
    frame = readings("wiener", "t", {"drift": 0.1, "sigma": 0.05})
    frame["value"] -= 0.1 * frame.time**2 / (2 * peak)
    row = fit_row(fitted(frame, "wiener", "t + c * t**2", {"c": [-1, 1]}, threshold=threshold))
    assert row.status == status
    assert status == "ok" or "this trend falls" in row.message


def test_a_needless_factor_is_named():
    frame = readings("wiener", "sqrt(t)", {"drift": 1, "sigma": 0.05})
    assert (
        "do not determine a"
        in fit_row(fitted(frame, "wiener", "a * sqrt(t)", {"a": [0.1, 9]})).message
    )


@pytest.mark.parametrize(
    ("formula", "ranges", "message"),
    [
        ("exp(-t/a)", {"a": [1, 10]}, "must rise"),
        ("log(t)", {}, "no value at t = 0"),
        ("t**p", {}, '"p" is neither t nor'),
        ("t**sigma", {"sigma": [1, 2]}, "name is taken"),
        ("t**p", {"p": [1, None]}, "two finite ends"),
    ],
)
def test_bad_trends_are_named(formula, ranges, message):
    with pytest.raises(InputError, match=message):
        fitted(readings("wiener", "t", {"drift": 1, "sigma": 1}), "wiener", formula, ranges)
