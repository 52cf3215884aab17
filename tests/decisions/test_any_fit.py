"""Decisions from lives under stress and from degradation, against SciPy's distributions."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, optimize, stats

from relcore import InputError, analyse
from tests.conformance.cases import STRESSED, STRESSES, WEAR
from tests.lookup import figure

COSTS = {"planned_cost": 1, "failure_cost": 8}


def best_age(reliability, longest):
    def cost_rate(age):
        return (1 + 7 * (1 - reliability(age))) / integrate.quad(reliability, 0, age)[0]

    return optimize.minimize_scalar(cost_rate, bounds=(longest / 100, longest)).x


def test_lives_under_stress_are_replaced_at_use_and_forecast_under_their_own_stress():
    fit = analyse(STRESSED, "accelerated_life", models="weibull", **STRESSES)
    intercept, power, shape = fit.model().parameters.values()

    def life(volts):
        return stats.weibull_min(shape, scale=np.exp(intercept) / volts**power)

    age = figure(analyse(method="replacement", fit=fit, **COSTS), "replacement_age")
    assert age.value == approx(best_age(life(22).sf, 100), 1e-3)
    assert age.lower_bound < age.value < age.upper_bound

    working = STRESSED[STRESSED.status == 0]
    lives = life(working.volts)
    expected = (1 - lives.sf(working.time + 20) / lives.sf(working.time)).sum()
    ahead = analyse(method="forecast", fit=fit, horizons=20)
    assert figure(ahead, "expected_failures").value == approx(expected, 1e-9)
    assert fit.model().at(volts=30).reliability(20) == approx(life(30).sf(20), 1e-9)


def test_each_degrading_unit_goes_on_from_its_last_reading():
    fit = analyse(WEAR, "degradation", models=["gamma", "wiener"], threshold=8)
    last = WEAR.groupby("unit").value.last()
    distance = 8 - last[last < 8]
    rate, scale = fit.model(name="gamma").parameters.values()
    drift, sigma = fit.model(name="wiener").parameters.values()
    spread = distance**2 / sigma**2
    chances = {
        "gamma": stats.gamma(rate * 25, scale=scale).sf(distance),
        "wiener": stats.invgauss(distance / drift / spread, scale=spread).cdf(25),
    }
    for model, chance in chances.items():
        ahead = analyse(method="forecast", fit=fit, model=model, horizons=25)
        assert figure(ahead, "units_in_service").value == len(distance) < len(last)
        assert figure(ahead, "expected_failures").value == approx(chance.sum(), 1e-8)
    renewal = analyse(method="replacement", fit=fit, model="gamma", **COSTS)
    expected = best_age(lambda t: stats.gamma(rate * t, scale=scale).cdf(8), 100)
    assert figure(renewal, "replacement_age").value == approx(expected, 1e-3)


def test_failed_degrading_units_are_replaced_by_new_ones_as_a_simulation_has_it():
    fit = analyse(WEAR, "degradation", models="gamma", threshold=8)
    rate, scale = fit.model().parameters.values()
    last = WEAR.groupby("unit").value.last()
    level = np.tile(last[last < 8], (4000, 1))
    failures, rng = 0, np.random.default_rng(0)
    for _ in range(1200):
        level += rng.gamma(rate / 10, scale, level.shape)
        failures += (level >= 8).sum()
        level[level >= 8] = 0
    ahead = analyse(method="forecast", fit=fit, horizons=120, replace=True)
    assert figure(ahead, "expected_failures").value == approx(failures / 4000, 0.01)


def test_a_curved_wiener_path_is_forecast_as_its_remaining_lives_have_it():
    one_unit = pd.DataFrame({"unit": "x", "time": [30, 60], "value": [1.0, 2.0]})
    frame = pd.concat([WEAR[WEAR.groupby("unit").value.transform("max") >= 6.5], one_unit])
    fit = analyse(frame, "degradation", models="wiener", trend="power", threshold=6.5)
    median = figure(fit, "remaining_life", 0.5, item="x").value
    ahead = analyse(method="forecast", fit=fit, horizons=median)
    assert figure(ahead, "expected_failures").value == approx(0.5, 1e-5)


def test_a_fit_that_lacks_what_a_decision_needs_is_refused():
    no_use = analyse(STRESSED, "accelerated_life", stresses=STRESSES["stresses"])
    with pytest.raises(InputError, match="has no `use`"):
        analyse(method="replacement", fit=no_use, **COSTS)
    with pytest.raises(InputError, match="has no `threshold`"):
        analyse(method="forecast", fit=analyse(WEAR, "degradation"), horizons=1)
