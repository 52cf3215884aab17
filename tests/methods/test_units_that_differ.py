"""The random degradation models, against dense matrices, quadrature and simulated paths."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, stats

from relcore import analyse
from relcore.methods.simulation import simulated
from tests.lookup import assert_recovered, codes, figure, fit_row

TRUE = {
    "gamma_random": {"shape_rate": 0.4, "scale": 0.25, "frailty_variance": 0.1},
    "wiener_random": {"drift": 0.1, "sigma": 0.15, "drift_sd": 0.03, "noise_sd": 0.4},
}


def drawn(model, size, extra=None, seed=0, **options):
    options |= {"size": size, "end": 60, "inspect_every": 5, "seed": seed}
    parameters = TRUE.get(model, {}) | (extra or {})
    return pd.DataFrame(simulated("degradation", model=model, parameters=parameters, **options))


def degraded(frame, model=None, **options):
    return analyse(frame, "degradation", **({"models": model} if model else {}), **options)


def held(frame, model, extra=None, **options):
    return degraded(frame, model, fixed=TRUE[model] | (extra or {}), **options)


def level_covariance(t, drift, sigma, drift_sd, noise_sd):
    """Return the covariance of the true levels, and that of the readings."""
    of_levels = drift_sd**2 * np.outer(t, t) + sigma**2 * np.minimum.outer(t, t)
    return of_levels, of_levels + noise_sd**2 * np.eye(len(t))


def gamma_posterior(path, shape_rate, scale, frailty_variance):
    """Return the joint density of a path and its factor, as a function of that factor."""
    shapes, rises = shape_rate * np.diff(path.time), np.diff(path.value)
    prior = stats.gamma(1 / frailty_variance, scale=frailty_variance)
    return lambda z: prior.pdf(z) * stats.gamma.pdf(rises, shapes, scale=scale / z).prod()


def test_the_likelihoods_are_those_of_dense_matrices_and_of_quadrature():
    frame = drawn("wiener_random", 4).drop(index=[3, 17, 18])
    expected = 0.0
    for _, path in frame.query("time > 0").groupby("unit"):
        _, covariance = level_covariance(path.time.to_numpy(), **TRUE["wiener_random"])
        expected += stats.multivariate_normal.logpdf(path.value, 0.1 * path.time, covariance)
    assert fit_row(held(frame, "wiener_random")).log_likelihood == approx(expected, abs=1e-9)

    frame = drawn("gamma_random", 4).drop(index=[3, 17, 18])
    joint = (gamma_posterior(path, **TRUE["gamma_random"]) for _, path in frame.groupby("unit"))
    expected = sum(np.log(integrate.quad(f, 0, 6, epsabs=0)[0]) for f in joint)
    assert fit_row(held(frame, "gamma_random")).log_likelihood == approx(expected, abs=1e-7)


@pytest.mark.parametrize("model", TRUE)
@pytest.mark.parametrize(("trend", "extra"), [("linear", {}), ("exponential", {"growth": 0.02})])
def test_a_simulation_is_recovered(model, trend, extra):
    result = degraded(drawn(model, 250, extra, trend=trend), model, trend=trend)
    assert_recovered(result, TRUE[model] | extra)
    assert not codes(result, severity="warning")


@pytest.mark.parametrize("model", TRUE)
def test_a_simulation_under_stress_is_recovered(model):
    extra, use = {"coefficient[celsius]": 0.3}, {"celsius": 40}
    stress = {"celsius": {"law": "arrhenius", "values": [50, 70, 90]}}
    frame = drawn(model, 210, extra, stress=stress, use=use)
    result = degraded(frame, model, stresses={"celsius": "arrhenius"}, use=use)
    assert_recovered(result, TRUE[model] | extra)


def test_a_rounded_gamma_process_keeps_its_spread():
    frame = drawn("gamma_random", 250)
    result = degraded(frame.assign(value=frame.value.round(1)), "gamma_random", resolution=0.1)
    assert_recovered(result, TRUE["gamma_random"])


def survival_of_paths(rng, distance, mean_rise, sigma, step):
    """Return the share of Brownian paths that have not passed, allowing for bridges."""
    noise = rng.normal(0, sigma * np.sqrt(step), mean_rise.shape).cumsum(axis=1)
    gap = np.maximum(np.c_[distance, distance[:, None] - mean_rise - noise], 0)
    stays = -np.expm1(-2 * gap[:, 1:] * gap[:, :-1] / (sigma**2 * step))
    return stays.prod(axis=1).sum() / (distance > 0).sum()


@pytest.mark.parametrize(
    ("trend", "extra", "gain"),
    [
        ("linear", {}, lambda t: t),
        ("power", {"power": 1.5, "drift": 0.01, "drift_sd": 0.003}, lambda t: t**1.5),
        ("power", {"power": 0.5, "drift": 1.0, "drift_sd": 0.3}, np.sqrt),
    ],
)
def test_a_new_wiener_unit_lasts_as_simulated_paths_do(trend, extra, gain):
    rng, true, size = np.random.default_rng(1), TRUE["wiener_random"] | extra, 60_000
    drifts = stats.norm.ppf((np.arange(size) + 0.5) / size, true["drift"], true["drift_sd"])
    rise = np.outer(drifts, gain(np.arange(1.0, 91.0)))
    expected = survival_of_paths(rng, np.full(size, 10.0), rise, 0.15, 1.0)
    options = {"trend": trend, "threshold": 10, "times": [90]}
    result = held(drawn("wiener_random", 3), "wiener_random", extra, **options)
    assert figure(result, "reliability", 90).value == approx(expected, abs=0.004)


@pytest.mark.parametrize("sigma", [0.15, 1e-3])
def test_a_wiener_units_remaining_life_learns_its_drift_and_its_true_level(sigma):
    true = TRUE["wiener_random"] | {"sigma": sigma}
    frame = drawn("wiener_random", 1, true, seed=3)
    path, threshold = frame.query("time > 0"), frame.value.max() + 1.5
    t, rng = path.time.to_numpy(), np.random.default_rng(2)
    of_levels, of_readings = level_covariance(t, **true)
    # The unknowns are the drift and the last level.
    with_readings = np.array([0.03**2 * t, of_levels[-1]])
    prior = np.array([[0.03**2, 0.03**2 * 60], [0.03**2 * 60, of_levels[-1, -1]]])
    weights = with_readings @ np.linalg.inv(of_readings)
    mean = [0.1, 6.0] + weights @ (path.value - 0.1 * t)
    drift, level = rng.multivariate_normal(mean, prior - weights @ with_readings.T, 100_000).T
    result = held(frame, "wiener_random", true, threshold=threshold, quantiles=[0.1, 0.8])
    for share in (0.1, 0.8):
        life = figure(result, "remaining_life", share).value
        working = survival_of_paths(rng, threshold - level, life * drift[:, None], sigma, life)
        assert working == approx(1 - share, abs=0.005)


def test_a_gamma_units_remaining_life_and_forecast_learn_its_rate():
    frame = drawn("gamma_random", 1, seed=5)
    joint = gamma_posterior(frame, **TRUE["gamma_random"])
    result = held(frame, "gamma_random", threshold=frame.value.max() + 3, quantiles=[0.1])
    life = figure(result, "remaining_life", 0.1).value

    def failing(z):
        return joint(z) * stats.gamma.sf(3, 0.4 * life, scale=0.25 / z)

    failed, total = (integrate.quad(f, 0, 6, epsabs=0)[0] for f in (failing, joint))
    assert failed / total == approx(0.1, rel=1e-6)
    forecast = analyse(method="forecast", fit=result, horizons=[life])
    assert figure(forecast, "expected_failures").value == approx(0.1, rel=1e-6)


@pytest.mark.parametrize("sd", [0.0, 1.0])
def test_a_new_gamma_unit_lasts_as_simulated_ones_do(sd):
    rng = np.random.default_rng(0)
    levels = rng.gamma(0.4 * 80, 0.25 / rng.gamma(10, 0.1, 400_000))
    options = {"threshold": {"mean": 10, "sd": sd}, "times": [80]}
    result = held(drawn("gamma_random", 3), "gamma_random", **options)
    expected = (levels < rng.normal(10, sd, len(levels))).mean()
    assert figure(result, "reliability", 80).value == approx(expected, abs=0.003)


@pytest.mark.parametrize("model", TRUE)
def test_by_default_units_that_differ_are_allowed_for_and_the_plain_model_says_so(model):
    frame, plain = drawn(model, 40), model.split("_")[0]
    result = degraded(frame, threshold=10, quantiles=[], times=[])
    assert fit_row(result, rank=1).model == model
    assert not codes(result, severity="warning")
    assert "units_differ" in codes(degraded(frame, plain), severity="warning")


def test_a_wrong_trend_is_rejected():
    frame = drawn("gamma_random", 20, {"growth": 0.03}, trend="exponential")
    assert "bad_fit" in codes(degraded(frame), severity="warning")


def test_the_scatter_of_the_starting_level_counts_and_so_does_its_error():
    frame = drawn("gamma", 30, {"shape_rate": 4.0, "scale": 0.025})
    starts = 2 * stats.norm.ppf((np.arange(30) + 0.5) / 30)
    frame["value"] += starts[frame.unit - 1]
    options = {"threshold": 10, "times": [80], "quantiles": []}
    row = figure(degraded(frame, "gamma", **options), "reliability")
    # By then a path has risen by 8, with a variance of 0.2.
    assert row.value == approx(stats.norm.cdf(2 / np.sqrt(4.2)), abs=0.02)
    # A normal sample of 30 shows that share to within about 0.05.
    assert row.std_error == approx(0.053, abs=0.012)
    assert row.lower_bound < 0.74 and row.upper_bound > 0.9


def test_the_examples_cracks_agree_with_their_specimens(root):
    frame = pd.read_csv(root / "data/fatigue_cracks.csv")
    result = degraded(frame, trend="exponential", threshold=1.7777, times=[0.12], quantiles=[])
    share = 1 - fit_row(result, rank=1).n_failures / 21
    row = figure(result, "reliability", model=fit_row(result, rank=1).model)
    assert row.lower_bound < share < row.upper_bound


@settings(max_examples=3, deadline=None, derandomize=True)
@given(st.floats(1e-3, 1e3), st.floats(1e-3, 1e3), st.sampled_from(list(TRUE)))
def test_the_units_of_time_and_measure_and_the_rows_order_change_nothing(hour, size, model):
    frame = drawn(model, 8)
    other = frame.assign(time=frame.time * hour, value=-size * frame.value).iloc[::-1]
    one = figure(degraded(frame, model, threshold=10, quantiles=0.1), "quantile")
    two = figure(degraded(other, model, threshold=-10 * size, quantiles=0.1), "quantile")
    columns = ["value", "lower_bound", "upper_bound"]
    assert list(two[columns] / hour) == approx(list(one[columns]), rel=1e-3)


def test_straight_paths_give_a_forecast_and_a_replacement_age():
    straight = {"sigma": 0.0}
    frame = drawn("wiener_random", 10, straight)
    fit = held(frame, "wiener_random", straight, threshold=10)
    rng, t, failing = np.random.default_rng(0), np.arange(5, 61, 5.0), 0.0
    for _, path in frame.query("time > 0").groupby("unit"):
        precision = 1 / 0.03**2 + t @ t / 0.4**2
        drift = stats.norm((0.1 / 0.03**2 + t @ path.value / 0.4**2) / precision, precision**-0.5)
        failing += 1 - drift.cdf(10 / 90) / drift.cdf(10 / 60)
    forecast = analyse(method="forecast", fit=fit, horizons=[30])
    assert figure(forecast, "expected_failures").value == approx(failing, rel=1e-3)

    lives, ages = 10 / np.maximum(rng.normal(0.1, 0.03, 200_000), 1e-9), np.arange(40.0, 90.0)
    rates = [(1 + 9 * (lives < age).mean()) / np.minimum(lives, age).mean() for age in ages]
    policy = analyse(method="replacement", fit=fit, planned_cost=1, failure_cost=10)
    assert figure(policy, "replacement_age").value == approx(ages[np.argmin(rates)], abs=1.5)
