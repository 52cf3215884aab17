"""Birnbaum-Saunders, inverse Gaussian, Fréchet, Gompertz and generalised gamma, against SciPy."""

import mpmath
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

from relcore import analyse
from relcore.models.life.catalogue import life_models
from tests.lookup import figure, fit_row


def prentice(mu, sigma, q):
    return stats.gengamma(q**-2, q / sigma, scale=np.exp(mu) * (q * q) ** (sigma / q))


IN_SCIPY = {
    "birnbaum_saunders": lambda shape, scale: stats.fatiguelife(shape, scale=scale),
    "inverse_gaussian": lambda mean, shape: stats.invgauss(mean / shape, scale=shape),
    "frechet": lambda shape, scale: stats.invweibull(shape, scale=scale),
    "gompertz": lambda rate, growth: stats.gompertz(rate / growth, scale=1 / growth),
    "generalised_gamma": prentice,
}
TRUTHS = [
    ("birnbaum_saunders", [0.7, 300]),
    ("inverse_gaussian", [300, 900]),
    ("inverse_gaussian", [300, 9e5]),
    ("frechet", [2.5, 300]),
    ("gompertz", [2e-4, 0.01]),
    ("generalised_gamma", [5.7, 0.5, 1.6]),
    ("generalised_gamma", [5.7, 0.5, -0.6]),
]


@pytest.mark.parametrize(("name", "values"), TRUTHS)
@np.errstate(all="ignore")
def test_the_formulas_are_scipys(name, values):
    model, expected = life_models()[name], IN_SCIPY[name](*values)
    shares, columns = np.array([1e-9, 0.1, 0.6, 0.999]), [np.array([v], float) for v in values]
    ages = model.age_at(shares, *columns)
    assert expected.cdf(ages) == approx(shares, 1e-7)
    assert model.cumulative_hazard(ages, *columns) == approx(-np.log1p(-shares), 1e-9)
    assert model.log_hazard(ages, *columns) == approx(expected.logpdf(ages) - expected.logsf(ages))
    assert model.mean_life(*columns) == approx(expected.mean(), 1e-7)
    assert model.cumulative_hazard(np.zeros(1), *columns) == 0


@pytest.mark.parametrize("q", [-0.011, -0.009, 0.009, 0.011, 0.0])
@np.errstate(all="ignore")
def test_the_generalised_gamma_passes_smoothly_through_the_lognormal(q):
    model, w = life_models()["generalised_gamma"], np.array([-6, -0.3, 2, 9])
    columns = [np.zeros(1), np.ones(1), np.full(1, q)]
    hazard, mean = -stats.norm.logsf(w), np.exp(0.5)
    with mpmath.workdps(40):
        if q:
            k = 1 / mpmath.mpf(q) ** 2
            above = [
                mpmath.gammainc(k, k * mpmath.exp(q * mpmath.mpf(x)), regularized=True)
                for x in w.tolist()
            ]
            hazard = [float(-mpmath.log(share if q > 0 else 1 - share)) for share in above]
            mean = float(mpmath.rf(k, 1 / mpmath.mpf(q)) / k ** (1 / mpmath.mpf(q)))
    assert model.cumulative_hazard(np.exp(w), *columns) == approx(hazard, 1e-9, 0)
    assert model.mean_life(*columns) == approx(mean, 1e-11)


@pytest.mark.parametrize(("name", "truth"), TRUTHS)
def test_a_fit_with_late_entry_and_survivors_is_the_maximum_that_scipy_finds(name, truth):
    life = IN_SCIPY[name](*truth)
    ages, end, entry = (
        life.rvs(200, random_state=1),
        life.ppf(0.8),
        life.ppf(0.1) * (np.arange(200) % 2),
    )
    frame = pd.DataFrame({"time": np.minimum(ages, end), "status": ages < end, "entry": entry})
    frame = frame[ages > entry]

    def lost(factors):
        life = IN_SCIPY[name](*factors * np.array(truth))
        own = np.where(frame.status, life.logpdf(frame.time), life.logsf(frame.time))
        return life.logsf(frame.entry[frame.entry > 0]).sum() - own.sum()

    expected = optimize.minimize(lost, np.ones(len(truth)), method="Nelder-Mead", tol=1e-7)
    result = analyse(frame, models=name)
    assert fit_row(result).status == "ok"
    assert fit_row(result).log_likelihood == approx(-expected.fun, 1e-9)
    b10 = figure(result, "quantile", 0.1)
    by_profile = figure(analyse(frame, models=name, interval="profile"), "quantile", 0.1)
    assert abs(b10.lower_bound - by_profile.lower_bound) < 0.3 * b10.std_error
    assert abs(b10.upper_bound - by_profile.upper_bound) < 0.3 * b10.std_error
    rescaled = analyse(frame.assign(time=frame.time * 1e6, entry=frame.entry * 1e6), models=name)
    assert figure(rescaled, "quantile", 0.1).lower_bound == approx(1e6 * b10.lower_bound, 1e-4)


@pytest.mark.parametrize(("name", "truth"), TRUTHS[:2] + TRUTHS[3:6])
def test_each_takes_a_stress(name, truth):
    volts = np.tile([1.0, 2.0, 4.0], 150)
    ages = IN_SCIPY[name](*truth).rvs(450, random_state=2) / volts**1.5
    frame = pd.DataFrame({"time": ages, "status": 1, "volts": volts})
    settings = {"stresses": {"volts": "inverse_power"}, "use": {"volts": 1}, "interval": "wald"}
    row = figure(analyse(frame, "accelerated_life", models=name, **settings), "coefficient")
    assert abs(row.value - 1.5) < 3 * row.std_error < 0.2


def test_a_falling_hazard_leaves_gompertz_at_the_exponential():
    frame = pd.DataFrame({"time": np.random.default_rng(0).weibull(0.6, 100), "status": 1})
    result = analyse(frame, models="gompertz")
    assert fit_row(result).status == "boundary"
    assert figure(result, "mean_life").value == approx(frame.time.mean())


@pytest.mark.parametrize("name", ["birnbaum_saunders", "inverse_gaussian"])
def test_a_few_early_failures_among_old_survivors_give_no_huge_estimate(name):
    frame = pd.DataFrame({"time": [1, 2, 3, 1e3], "status": [1, 1, 1, 0], "count": [1, 1, 1, 500]})
    fit = fit_row(analyse(frame, models=name))
    assert fit.status == "no_finite_maximum"


def test_a_users_own_model_keeps_a_name_that_relcore_has_too():
    frame = pd.DataFrame({"time": [1, 2, 3, 6], "status": 1})
    own = {"gompertz": {"cumulative_hazard": "a * t", "parameters": {"a": [0.001, 10]}}}
    assert analyse(frame, models="gompertz", custom=own).model().parameters == approx({"a": 1 / 3})
