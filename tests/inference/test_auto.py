"""The default bounds, against exact ones and against their own level."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

from relcore import analyse
from tests.lookup import codes, figure


def ends(row):
    return [row.lower_bound, row.upper_bound]


@pytest.mark.parametrize(("last_age", "upper_degrees"), [(900, 8), (700, 6)])
def test_the_exponential_has_chi_square_bounds(last_age, upper_degrees):
    lives = {"time": [100, 400, 700, last_age], "status": [1, 1, 1, 0], "count": [1, 1, 1, 5]}
    row = figure(analyse(lives, models="exponential"), "rate")
    exact = stats.chi2.ppf([0.025, 0.975], [6, upper_degrees]) / (2 * (1200 + 5 * last_age))
    assert (ends(row), row.interval_method) == (approx(exact), "chi_square")


@pytest.mark.parametrize("size", [3, 5, 20])
def test_a_complete_normal_sample_has_students_and_the_chi_square_bounds(size):
    sample = np.random.default_rng(size).normal(5, 0.5, size)
    result = analyse({"time": np.exp(sample)}, models="lognormal", quantiles=0.1)
    mean, sd = sample.mean(), sample.std(ddof=1)
    of_mu = stats.t.ppf([0.025, 0.975], size - 1) * sd / np.sqrt(size)
    assert np.array(ends(figure(result, "mu"))) - mean == approx(of_mu, rel=0.06)
    of_sigma = sd * np.sqrt((size - 1) / stats.chi2.ppf([0.975, 0.025], size - 1))
    assert ends(figure(result, "sigma")) == approx(of_sigma, rel=0.03)
    factor = stats.nct.ppf(0.975, size - 1, stats.norm.ppf(0.9) * np.sqrt(size)) / np.sqrt(size)
    assert mean - np.log(figure(result, "quantile").lower_bound) == approx(factor * sd, rel=0.05)


@pytest.mark.parametrize("failures", [2, 5])
def test_a_weibull_test_stopped_at_a_failure_keeps_its_level(failures):
    lives = np.sort(np.random.default_rng(failures).weibull(2, (3000, 20)))
    stop = lives[:, [failures - 1]]
    columns = {
        "time": np.minimum(lives, stop),
        "status": lives <= stop,
        "set": np.indices(lives.shape)[0],
    }
    frame = pd.DataFrame({name: column.ravel() for name, column in columns.items()})
    rows = analyse(frame, models="weibull", group_by="set", quantiles=0.1, times=[]).estimates
    for quantity, true in (("shape", 2), ("quantile", np.sqrt(-np.log(0.9)))):
        own = rows[rows.quantity == quantity]
        missed = [(own.lower_bound > true).mean(), (own.upper_bound < true).mean()]
        assert missed == approx([0.025, 0.025], abs=0.011)


def test_the_corrected_profile_comes_close_to_students_bounds():
    rises = np.random.default_rng(0).normal(1, 0.3, 6)
    frame = {"unit": [1] * 6, "time": np.arange(1, 7), "value": rises.cumsum()}
    row = figure(analyse(frame, "degradation", models="wiener"), "drift")
    half_width = stats.t.ppf(0.975, 5) * stats.sem(rises)
    assert row.interval_method == "modified_profile"
    assert np.array(ends(row)) - rises.mean() == approx([-half_width, half_width], rel=0.05)


def test_the_direct_search_finds_the_profiles_bounds():
    """This model has no matching prior, so its bounds get no correction."""
    lives = {
        "time": [*np.geomspace(20, 400, 25), 900],
        "status": [1] * 25 + [0],
        "count": [1] * 25 + [40],
    }
    direct, followed = (
        analyse(lives, models="limited_weibull", quantiles=0.1, interval=kind).estimates.dropna(
            subset="lower_bound"
        )
        for kind in ("auto", "profile")
    )
    for side in ("lower_bound", "upper_bound"):
        assert list(direct[side]) == approx(list(followed[side]), rel=2e-3)


def test_a_rate_on_its_bound_still_counts_towards_an_upper_bound(root):
    missions = pd.read_csv(root / "data/simulated_missions.csv")
    counts = pd.DataFrame({"profile": missions.profile.unique(), "time": 1e9, "failures": 3})
    options = {"profiles": missions, "models": "fides_ic"}
    auto, followed = (
        analyse(counts, "handbook_calibration", interval=kind, **options)
        for kind in ("auto", "profile")
    )
    assert "boundary" in codes(auto)
    uppers = [r.estimates.query("quantity == 'failure_rate'").upper_bound for r in (auto, followed)]
    assert list(uppers[0]) == approx(list(uppers[1]), rel=0.01)


@pytest.mark.parametrize("interval", ["auto", "profile"])
def test_the_first_failure_closes_a_locations_upper_bound(interval):
    lives = 100 + 300 * stats.weibull_min.ppf((np.arange(15) + 0.5) / 15, 1.3)
    row = figure(analyse({"time": lives}, models="weibull3", interval=interval), "location")

    def drop(location):
        def deviance(shape):
            scale = np.mean((lives - location) ** shape) ** (1 / shape)
            return -2 * stats.weibull_min.logpdf(lives, shape, location, scale).sum()

        return optimize.minimize_scalar(deviance, bounds=(1, 10)).fun

    assert drop(lives[0] - 1e-6) - drop(row.value - 1e-6) < 3.84
    assert row.upper_bound == approx(lives[0])
