"""Rank regression, and the correction of the Weibull shape."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import relcore
from relcore import analyse
from relcore.errors import RelcoreError
from tests.lookup import codes, figure, fit_row

# A failure and a survivor share the age 30.
UNITS = pd.DataFrame(
    {"time": [10, 20, 30, 30, 45, 50, 61, 61, 80, 90], "status": [1, 0, 0, 1, 1, 0, 1, 1, 1, 0]}
)
PAPERS = {
    "weibull": (np.log, stats.gumbel_l, lambda mu, sigma: [1 / sigma, np.exp(mu)]),
    "loglogistic": (np.log, stats.logistic, lambda mu, sigma: [1 / sigma, np.exp(mu)]),
    "frechet": (np.log, stats.gumbel_r, lambda mu, sigma: [1 / sigma, np.exp(mu)]),
    "lognormal": (np.log, stats.norm, lambda mu, sigma: [mu, sigma]),
    "normal": (np.asarray, stats.norm, lambda mu, sigma: [mu, sigma]),
}


def ranked_one_by_one(frame, ranks="benard"):
    frame, rank, points = frame.sort_values(["time", "status"], ascending=[True, False]), 0, []
    n = len(frame)
    for place, unit in enumerate(frame.itertuples()):
        if unit.status:
            rank += (n + 1 - rank) / (1 + n - place)
            exact = stats.beta.median(rank, n - rank + 1)
            points.append((unit.time, exact if ranks == "exact" else (rank - 0.3) / (n + 0.4)))
    return np.array(points).T


@pytest.mark.parametrize("ranks", ["benard", "exact"])
@pytest.mark.parametrize("model", PAPERS)
def test_the_lines_are_those_of_least_squares_on_each_paper(model, ranks):
    (linear, standard, named), (ages, shares) = PAPERS[model], ranked_one_by_one(UNITS, ranks)
    y, z = linear(ages), standard.ppf(shares)
    on_x, on_y = stats.linregress(z, y), stats.linregress(y, z)
    expected = {
        "rank_x": named(on_x.intercept, on_x.slope),
        "rank_y": named(-on_y.intercept / on_y.slope, 1 / on_y.slope),
    }
    for estimator, values in expected.items():
        result = analyse(UNITS, models=model, estimator=estimator, ranks=ranks)
        assert list(result.model().parameters.values()) == approx(values)
        assert figure(result, "correlation").value == approx(on_x.rvalue)


def test_the_exponential_and_a_held_shape_have_lines_of_one_parameter():
    ages, shares = ranked_one_by_one(UNITS)
    hazard = -np.log1p(-shares)
    result = analyse(UNITS, models="exponential", estimator="rank_y")
    assert figure(result, "rate").value == approx(np.linalg.lstsq(ages[:, None], hazard)[0][0])
    result = analyse(UNITS, models="weibull", estimator="rank_x", fixed={"shape": 2})
    assert figure(result, "scale").value == approx(stats.gmean(ages / np.sqrt(hazard)))


@pytest.mark.parametrize("interval", ["auto", "wald"])
def test_the_figures_are_the_lines_and_the_bounds_the_likelihoods(interval):
    line, best = (
        relcore.fit(UNITS.time, UNITS.status, model="weibull", estimator=name, interval=interval)
        for name in ("rank_y", "likelihood")
    )
    life = stats.weibull_min(line.parameters["shape"], scale=line.parameters["scale"])
    by_unit = np.where(UNITS.status, life.logpdf(UNITS.time), life.logsf(UNITS.time))
    assert line.log_likelihood == approx(by_unit.sum())
    assert line.quantile(0.2) == approx(life.ppf(0.2)) != best.quantile(0.2)
    assert line.bounds("quantile", 0.2) == approx(best.bounds("quantile", 0.2))
    assert line.plot().axes


def test_a_forecast_takes_the_line():
    result = analyse(UNITS, models="weibull", estimator="rank_x")
    expected = 1 - result.model().reliability(10, age=UNITS.time[UNITS.status == 0].values)
    ahead = analyse(fit=result, method="forecast", horizons=[10])
    assert figure(ahead, "expected_failures").value == approx(expected.sum())


@given(seed=st.integers(0, 1000), estimator=st.sampled_from(["rank_x", "rank_y", "corrected"]))
def test_counts_row_order_and_the_unit_of_time_change_no_shape(seed, estimator):
    counted = UNITS.assign(count=np.random.default_rng(seed).integers(1, 5, len(UNITS)))
    repeated = UNITS.loc[UNITS.index.repeat(counted["count"])].sample(frac=1, random_state=seed)
    expected, found = (
        figure(analyse(frame, models="weibull", estimator=estimator), "shape").value
        for frame in (counted, repeated.assign(time=repeated.time * 3600))
    )
    assert found == approx(expected)


def test_a_line_that_ignores_many_old_survivors_is_warned_of():
    frame = pd.DataFrame(
        {"time": [10, 12, 13, 15, 500], "status": [1, 1, 1, 1, 0], "count": [1, 1, 1, 1, 100]}
    )
    result = analyse(frame, models="weibull", estimator="rank_x")
    assert "unlikely_estimate" in codes(result, severity="warning")
    b50 = figure(result, "quantile", 0.5)
    assert b50.lower_bound <= b50.value < 30 and b50.upper_bound > 1e4


@pytest.mark.parametrize(
    ("frame", "status"),
    [
        (UNITS.assign(entry=5), "failed"),
        (pd.DataFrame({"lower": [1, 2, 3], "upper": [2, 4, 5]}), "failed"),
        (UNITS.head(3), "not_identifiable"),
    ],
)
def test_records_that_have_no_ranks_point_to_the_likelihood(frame, status):
    fit = fit_row(analyse(frame, models="weibull", estimator="rank_x"))
    assert fit.status == status and "estimator: likelihood" in fit.message


@pytest.mark.parametrize(
    "settings",
    [
        {"estimator": "rank_x", "models": "gamma"},
        {"estimator": "corrected", "models": "lognormal"},
        {"estimator": "corrected", "fixed": {"shape": 2}},
        {"ranks": "exact"},
    ],
)
def test_settings_that_the_estimator_cannot_follow_are_refused(settings):
    with pytest.raises(RelcoreError, match=r"rank_x|corrected"):
        analyse(UNITS, **settings)


ENDS = {
    "all failed": (6, lambda life: np.inf),
    "at the sixth failure of 12": (12, lambda life: np.sort(life)[:, 5:6]),
    "at the sixth failure of 200": (200, lambda life: np.sort(life)[:, 5:6]),
    "at a set age, half failed": (16, lambda life: 0.83),
    "at a set age, few failed": (200, lambda life: 0.2),
    "staggered": (60, lambda life: np.linspace(0.01, 0.7, 60)),
}


@pytest.mark.parametrize("name", ENDS)
def test_the_corrected_shape_has_next_to_no_bias(name):
    size, end_of = ENDS[name]
    life = np.random.default_rng(0).weibull(2, (2000, size))
    end = end_of(life)
    columns = {"time": np.minimum(life, end).ravel(), "status": (life <= end).ravel()}
    frame = pd.DataFrame(columns).assign(lot=np.arange(2000).repeat(size))
    settings = {"models": "weibull", "group_by": "lot", "interval": "wald"}
    corrected, plain = (
        analyse(frame, estimator=estimator, **settings).estimates.query("quantity == 'shape'").value
        for estimator in ("corrected", "likelihood")
    )
    assert corrected.mean() == approx(2, 0.04)
    assert plain.mean() > 2.1


def test_the_command_takes_an_estimator(relcore_command, tmp_path):
    UNITS.to_csv(tmp_path / "units.csv", index=False)
    ended = relcore_command("fit", "units.csv", "--model", "weibull", "--estimator", "rank_x")
    assert ended.code == 0 and "rank_x" in ended.out + ended.err


def test_a_users_own_correlation_replaces_that_of_the_ranks():
    frame = pd.DataFrame({"time": [16, 34, 53, 75, 93, 120]})
    result = analyse(frame, models="weibull", estimator="rank_x", derive={"correlation": "shape"})
    values = result.estimates.groupby("quantity").value.agg(list)
    assert values["correlation"] == values["shape"]
