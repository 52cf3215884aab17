from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, optimize, stats

from relcore import InputError, analyse
from relcore.methods.simulation import simulated
from relcore.models.degradation.gamma import mean_shape
from relcore.models.degradation.moving_boundary import passage
from relcore.models.degradation.process import Trend
from tests.lookup import assert_bounds_agree, assert_recovered, figure, fit_row

OWN = {"gamma": {"shape_rate": 0.4, "scale": 0.25}, "wiener": {"drift": 0.1, "sigma": 0.3}}
HOT = {"stress": {"celsius": {"law": "eyring", "values": [50, 70, 90]}}, "use": {"celsius": 40}}
STRESSED = {"stresses": {"celsius": "eyring"}, "use": {"celsius": 40}}


def degraded(frame, model, **options):
    return analyse(frame, method="degradation", models=model, **options)


def drawn(model, size, extra=None, seed=0, **options):
    parameters = OWN[model] | (extra or {})
    return pd.DataFrame(
        simulated(
            model=model,
            parameters=parameters,
            size=size,
            end=60,
            inspect_every=5,
            seed=seed,
            **options,
        )
    )


@pytest.mark.parametrize("model", OWN)
@pytest.mark.parametrize(
    ("extra", "trend"),
    [
        ({}, {}),
        ({"power": 1.3}, {"trend": "power"}),
        ({"c2": 0.02}, {"trend": "polynomial"}),
        ({"c2": -0.02, "c3": 3e-4}, {"trend": "polynomial", "degree": 3}),
    ],
)
def test_recovers_a_simulation_under_stress(model, extra, trend):
    extra = extra | {"coefficient[celsius]": 0.3}
    result = degraded(drawn(model, 90, extra, **trend, **HOT), model, **trend, **STRESSED)
    assert_recovered(result, OWN[model] | extra)


@pytest.mark.parametrize(
    ("model", "accelerates"),
    [("gamma", "shape_rate"), ("gamma", "scale"), ("wiener", "shape_rate")],
)
def test_the_likelihood_is_that_of_the_increments_with_uneven_and_missing_readings(
    model, accelerates
):
    options = {"trend": "power", "accelerates": accelerates}
    frame = drawn(model, 9, {"power": 0.9, "coefficient[celsius]": 0.3}, **options, **HOT)
    frame = frame.assign(value=frame.value.where(frame.index % 7 != 3)).sample(
        frac=0.8, random_state=0
    )
    result = degraded(frame, model, **options, **STRESSED)
    pace, spread, power, energy = result.estimates.value[:4]
    rows = frame.dropna().query("time > 0").sort_values("time")
    before = rows.groupby("unit")[["time", "value"]].shift().fillna(0)
    kelvin = rows.celsius + 273.15
    factor = np.exp(energy / 8.617333262e-5 * (1 / 313.15 - 1 / kelvin)) * kelvin / 313.15
    gain = pace * (rows.time**power - before.time**power)
    laws = {
        "shape_rate": stats.gamma(gain * factor, scale=spread),
        "scale": stats.gamma(gain, scale=spread * factor),
    }
    law = (
        laws[accelerates]
        if model == "gamma"
        else stats.norm(gain * factor, spread * np.sqrt(rows.time - before.time))
    )
    assert fit_row(result).log_likelihood == approx(
        law.logpdf(rows.value - before.value).sum(), abs=1e-8
    )


def test_the_linear_wiener_has_its_closed_forms():
    frame = drawn("wiener", 8)
    result = degraded(frame, "wiener", threshold=7, times=60, quantiles=0.2)
    rise = frame.groupby("unit").value.diff().dropna()
    drift, sigma = rise.mean() / 5, rise.std(ddof=0) / 5**0.5

    def life(distance):
        return stats.invgauss(sigma**2 / (drift * distance), scale=(distance / sigma) ** 2)

    found = [
        figure(result, name).value
        for name in ("drift", "sigma", "reliability", "quantile", "mean_life")
    ]
    assert found == approx([drift, sigma, life(7).sf(60), life(7).ppf(0.2), 7 / drift])
    for unit, path in frame.groupby("unit").value:
        expected = 0 if path.max() >= 7 else life(7 - path.iloc[-1]).ppf(0.2)
        assert figure(result, "remaining_life", item=str(unit)).value == approx(expected)


@pytest.mark.parametrize("sd", [0.02, 1, 6])
@pytest.mark.parametrize("model", OWN)
def test_a_gaussian_threshold_is_the_mean_over_fixed_ones(model, sd):
    def fixed(level, t):
        if model == "gamma":
            return stats.gamma(0.4 * t, scale=0.25).cdf(level)
        return stats.invgauss(0.9 / level, scale=(level / 0.3) ** 2).sf(t)

    def reliability(t, distance=9.0):
        law = stats.truncnorm(-distance / sd, np.inf, distance, sd)
        return integrate.quad(
            lambda level: law.pdf(level) * fixed(level, t), *law.ppf([1e-12, 1 - 1e-12]), limit=200
        )[0]

    frame = drawn(model, 2)
    result = degraded(
        frame, model, fixed=OWN[model], threshold={"mean": 9, "sd": sd}, times=80, quantiles=0.3
    )
    assert figure(result, "reliability").value == approx(reliability(80), abs=1e-5)
    level = stats.truncnorm(-9 / sd, np.inf, 9, sd).mean()
    # The gamma process overshoots a distant threshold by half its scale.
    assert figure(result, "mean_life").value == approx(
        10 * (level + 0.125 * (model == "gamma")), rel=1e-4
    )
    assert reliability(figure(result, "quantile").value) == approx(0.7, abs=1e-5)
    assert reliability(
        figure(result, "remaining_life", item="2").value, 9 - frame.value.iloc[-1]
    ) == approx(0.7, abs=1e-5)


def test_a_gamma_life_under_a_power_trend():
    frame = drawn("gamma", 2, {"power": 0.8}, trend="power")
    result = degraded(
        frame,
        "gamma",
        trend="power",
        fixed=OWN["gamma"] | {"power": 0.8},
        threshold=8,
        quantiles=0.5,
    )
    mean = integrate.quad(
        lambda t: stats.gamma(0.4 * t**0.8, scale=0.25).cdf(8), 0, 2000, points=[250]
    )[0]
    assert figure(result, "mean_life").value == approx(mean)
    more = figure(result, "remaining_life", item="2").value
    assert stats.gamma(0.4 * ((60 + more) ** 0.8 - 60**0.8), scale=0.25).cdf(
        8 - frame.value.iloc[-1]
    ) == approx(0.5)


@pytest.mark.parametrize(
    ("drift", "sigma", "power", "sd", "start"),
    [
        (0.02, 0.3, 1.4, 0, 0),
        (0.02, 1.5, 1.4, 0, 20),
        (0.5, 0.05, 0.7, 0, 0),
        (0.6, 0.8, 0.4, 0, 0),
        (0.02, 0.3, 1.4, 3, 10),
    ],
)
def test_the_integral_equation_agrees_with_simulated_paths(drift, sigma, power, sd, start):
    with np.errstate(all="ignore"):
        found = passage(
            Trend("power"),
            sd,
            60,
            np.array([6.0]),
            np.array([float(start)]),
            np.array([[drift], [sigma], [power]]),
        )
    rng = np.random.default_rng(0)
    for share in (0.2, 0.7):
        times = np.linspace(0, found.age_at(share)[0], 151)
        left = (
            6 + sd * stats.truncnorm(-6 / sd, np.inf).rvs(100_000, rng)
            if sd
            else np.full(100_000, 6.0)
        )
        surviving = np.ones(len(left))
        for gain in drift * np.diff((start + times) ** power):
            before, left = left, left - rng.normal(gain, sigma * times[1] ** 0.5, len(left))
            # A Brownian bridge gives the chance of a passage between two steps.
            surviving *= -np.expm1(-2 * before.clip(0) * left.clip(0) / (sigma**2 * times[1]))
        assert 1 - surviving.mean() == approx(share, abs=0.004)


@pytest.mark.parametrize("sigma", [0.01, 0.3, 3])
def test_the_integral_equation_gives_the_inverse_gaussian_at_a_power_of_one(sigma):
    fixed = {"drift": 0.1, "sigma": sigma, "power": 1}
    result = degraded(
        drawn("wiener", 2),
        "wiener",
        trend="power",
        fixed=fixed,
        threshold=7,
        times=69,
        quantiles=0.1,
    )
    life = stats.invgauss(sigma**2 / 0.7, scale=(7 / sigma) ** 2)
    found = [figure(result, name).value for name in ("reliability", "quantile", "mean_life")]
    assert found == approx([life.sf(69), life.ppf(0.1), 70], rel=2e-4)


@pytest.mark.parametrize(("model", "trend"), [("gamma", "linear"), ("wiener", "power")])
def test_the_three_kinds_of_bounds_agree(model, trend):
    analysis = partial(
        degraded, drawn(model, 60), model, trend=trend, threshold=7, times=65, quantiles=[]
    )
    assert_bounds_agree(analysis, {"reliability": {}, "mean_life": {}})


@settings(max_examples=10)
@given(st.integers(0, 999), st.sampled_from(list(OWN)), st.sampled_from([1e-6, 3600.0]))
def test_a_falling_measure_in_other_units_and_any_order_gives_the_same_life(seed, model, factor):
    frame = drawn(model, 8, seed=seed)
    one = degraded(frame, model, trend="power", threshold=9, times=90)
    mirrored = frame.assign(time=frame.time * factor, value=500 - 30 * frame.value).sample(
        frac=1, random_state=0
    )
    other = degraded(mirrored, model, trend="power", threshold=230, times=90 * factor)
    for quantity, scale in (("reliability", 1), ("remaining_life", factor)):
        rows = [
            each.estimates[each.estimates.quantity == quantity][["value", "std_error"]].to_numpy()
            for each in (one, other)
        ]
        assert rows[1] / scale == approx(rows[0], rel=1e-3, nan_ok=True)


def test_readings_that_do_not_rise_need_wiener_or_a_resolution():
    frame = drawn("gamma", 300).assign(
        value=lambda f: ((f.value + f.unit * 0.618) / 0.25).round() * 0.25
    )
    fits = degraded(frame, ["gamma", "wiener"]).fits
    assert fits.status.tolist() == ["failed", "ok"]
    assert "Use `wiener`" in fits.message[0]
    assert_recovered(degraded(frame, "gamma", resolution=0.25), OWN["gamma"])
    assert fit_row(degraded(drawn("wiener", 9), "gamma", resolution=0.01)).status == "failed"


def test_a_drift_away_from_the_threshold_has_no_mean_life():
    result = degraded(drawn("wiener", 9), "wiener", threshold=-0.5, times=1e4)
    drift, sigma = result.estimates.value[:2]
    assert figure(result, "reliability").value == approx(1 - np.exp(drift / sigma**2))
    assert np.isnan(figure(result, "mean_life").value)
    assert "move away from the threshold" in fit_row(result).message


def test_one_stress_level_and_two_readings_at_once_are_named():
    frame = drawn("gamma", 3)
    assert (
        "do not determine coefficient[celsius]"
        in fit_row(degraded(frame.assign(celsius=80), "gamma", **STRESSED)).message
    )
    assert degraded(pd.concat([frame, frame]), "gamma").estimates.equals(
        degraded(frame, "gamma").estimates
    )
    with pytest.raises(
        InputError, match=r'index 99: unit "1" reads 7 at time 5, but also .*index 1\)'
    ):
        degraded(
            pd.concat([frame, pd.DataFrame({"unit": 1, "time": 5, "value": 7}, index=[99])]),
            "gamma",
        )


def test_a_missing_initial_level_and_a_coarse_gauge_get_warnings():
    frame = drawn("gamma", 9)
    late = frame.assign(value=frame.value + 100).query("time > 0")
    assert "Check `initial`" in fit_row(degraded(late, "gamma", threshold=115)).message
    assert "initial" not in fit_row(degraded(late, "gamma", threshold=115, initial=100)).message
    for options in ({}, {"resolution": 2}):
        coarse = degraded(frame.assign(value=(frame.value / 2).round() * 2), "wiener", **options)
        assert "gauge is coarse" in fit_row(coarse).message


def test_the_bootstrap_bounds_a_reliability_that_rounds_to_one():
    result = degraded(
        drawn("gamma", 9), "gamma", threshold=30, times=20, interval="bootstrap", resamples=100
    )
    assert figure(result, "reliability").lower_bound == 1


@pytest.mark.parametrize("true_shape", [0.2, 3.0, 500.0])
def test_a_gamma_process_starts_at_its_maximum_under_uneven_spans(true_shape):
    rng = np.random.default_rng(0)
    span, cell = np.array([0.5, 1.0, 1.5]), np.tile(np.arange(3), 40)
    rise = rng.gamma(true_shape * span[cell])

    def minus_log_likelihood(log_shape):
        shape = np.exp(log_shape)
        return -stats.gamma.logpdf(rise, shape * span[cell], scale=rise.mean() / shape).sum()

    expected = np.exp(optimize.minimize_scalar(minus_log_likelihood, (-2, 2)).x)
    assert mean_shape(rise / rise.mean() / span[cell], span, cell) == approx(expected, rel=1e-6)
