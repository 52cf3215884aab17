import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import isotonic_regression

from relcore import analyse
from tests.lookup import figure, fit_row


def curve(frame, **settings):
    return analyse(frame, models="kaplan_meier", **settings)


def test_agrees_with_survfit_on_the_generator_fans(fans):
    # R: k <- survfit(Surv(hours, status) ~ 1, genfan, conf.type = "log-log")
    #    summary(k, 8000); quantile(k, 0.1)
    result = curve(fans, times=[8000, 1e6])
    row, b10 = figure(result, "reliability", 8000), figure(result, "quantile", 0.1)
    expected = [0.79541754278, 0.05812167818, 0.65186372532, 0.88476878061]
    assert [row.value, row.std_error, row.lower_bound, row.upper_bound] == approx(expected)
    assert [b10.value, b10.lower_bound, b10.upper_bound] == [2080, 1150, 6100]
    assert np.isnan(
        [figure(result, "reliability", 1e6).value, figure(result, "mean_life").value]
    ).all()
    assert "past the last record" in fit_row(result).message


def test_agrees_with_survfit_under_late_entry():
    # R: survfit(Surv(entry, time, status) ~ 1)
    frame = pd.DataFrame(
        {"entry": [0, 0, 2, 3, 5, 1], "time": [3, 4, 6, 7, 8, 5], "status": [1, 0, 1, 1, 0, 1]}
    )
    rows = curve(frame, times=[3, 5, 6, 7]).estimates.query("quantity == 'reliability'")
    assert rows.value.tolist() == approx([3 / 4, 1 / 2, 1 / 3, 1 / 6])
    assert rows.std_error.tolist() == approx([0.216506, 0.25, 0.215166, 0.159571], abs=1e-6)


def test_a_complete_sample_gives_its_mean_and_median():
    # R: summary(survfit(Surv(time) ~ 1, subset(ifluid, voltage == 38)))$table
    result = curve(pd.DataFrame({"time": [0.09, 0.39, 0.47, 0.73, 0.74, 1.13, 1.40, 2.38]}))
    mean = figure(result, "mean_life")
    assert [mean.value, mean.std_error, figure(result, "quantile", 0.5).value] == approx(
        [0.91625, 0.238707, 0.735]
    )


def test_shared_inspections_give_binomial_shares_and_nothing_in_between(cracks):
    result = curve(cracks, times=[902, 1000])
    share, row = 1 - 33 / 167, figure(result, "reliability", 902)
    assert [row.value, row.std_error] == approx([share, (share * (1 - share) / 167) ** 0.5])
    between = figure(result, "reliability", 1000)
    assert np.isnan(between.value)
    assert between.lower_bound < 1 - 51 / 167 < share < between.upper_bound


def test_single_inspections_give_the_isotonic_regression(root):
    wheels = pd.read_csv(root / "data/turbine_wheels.csv")
    cracked = pd.DataFrame({"lower": 0, "upper": wheels.hours, "count": wheels.failures})
    sound = pd.DataFrame(
        {"lower": wheels.hours, "upper": np.nan, "count": wheels.trials - wheels.failures}
    )
    rows = curve(pd.concat([cracked, sound]), times=wheels.hours).estimates.query(
        "quantity == 'reliability'"
    )
    expected = 1 - isotonic_regression(wheels.failures / wheels.trials, weights=wheels.trials).x
    assert rows.value.tolist() == approx(expected, abs=1e-8)


@pytest.mark.parametrize("seed", range(4))
def test_overlapping_intervals_with_late_entry_match_turnbulls_own_iteration(seed):
    rng = np.random.default_rng(seed)
    lower = rng.integers(0, 7, 120)
    upper = np.where(rng.random(120) < 0.7, np.minimum(lower + rng.integers(1, 4, 120), 7), np.nan)
    entry = rng.integers(0, lower + 1) * (rng.random(120) < 0.4)
    lower[0], upper[0], entry[0] = 7, np.nan, 0
    cells = np.arange(8) + 0.5
    could_be = (cells > lower[:, None]) & ~(cells > upper[:, None])
    watched = cells > entry[:, None]
    mass = np.full(8, 1 / 8)
    for _ in range(20_000):
        mass = mass * (
            could_be / (could_be @ mass)[:, None] + ~watched / (watched @ mass)[:, None]
        ).sum(axis=0)
        mass /= mass.sum()
    frame = pd.DataFrame({"lower": lower, "upper": upper, "entry": entry})
    rows = curve(frame, times=range(1, 8)).estimates.query("quantity == 'reliability'")
    assert rows.value.tolist() == approx(1 - np.cumsum(mass)[:7], abs=1e-5)


def test_ages_that_nobody_watched_are_reported():
    frame = pd.DataFrame({"entry": [0, 10, 10], "time": [3, 12, 15], "status": [0, 1, 0]})
    assert "no unit was under watch" in fit_row(curve(frame)).message
    assert "no unit was under watch" not in fit_row(curve(frame.assign(time=[11, 12, 15]))).message


def test_a_failure_at_the_age_of_entry_shares_its_risk_with_the_other_entrants():
    frame = pd.DataFrame({"entry": 5, "time": [5, 20], "status": [1, 0], "count": [1, 99]})
    assert figure(curve(frame, times=8), "reliability").value == approx(0.99)


def test_a_curve_that_ends_along_the_level_gives_the_middle_of_that_stretch():
    # R: quantile(survfit(Surv(1:4, c(1, 1, 0, 0)) ~ 1), 0.5)
    assert (
        figure(
            curve(pd.DataFrame({"time": [1, 2, 3, 4], "status": [1, 1, 0, 0]})), "quantile", 0.5
        ).value
        == 3
    )


def curve_at(lives, t, **options):
    result = analyse(lives, models="kaplan_meier", times=[t], **options)
    return figure(result, "reliability", t), result


def test_failures_at_time_0_are_a_step_at_0():
    lives = {"time": [0, 300, 900], "status": [1, 1, 0], "count": [2, 1, 7]}
    assert [curve_at(lives, t)[0].value for t in (0, 100, 300)] == approx([0.8, 0.8, 0.7])


def test_before_the_first_failure_the_bound_is_a_success_runs():
    row, _ = curve_at({"time": [300, 900], "status": [1, 0], "count": [1, 19]}, 100)
    assert (row.value, row.lower_bound, row.upper_bound) == approx((1, 0.025 ** (1 / 20), 1))


def test_a_lone_early_entrant_does_not_collapse_turnbulls_curve():
    lives = {
        "lower": [0, 2, 4, 6, 8],
        "upper": [9, 4, 6, 8, None],
        "count": [1, 4, 6, 5, 14],
        "entry": [0, 0.1, 0.2, 0.3, 0.4],
    }
    without_entries, _ = curve_at({key: lives[key] for key in ("lower", "upper", "count")}, 6)
    row, result = curve_at(lives, 6)
    assert row.value == approx(without_entries.value, abs=1e-6)
    assert "unwatched_ages" in set(result.diagnostics.code)


def test_a_fall_to_0_that_later_entrants_outlive_is_null():
    lives = {"time": [1, 2, 9, 10], "status": [1, 1, 1, 0], "entry": [0, 0, 5, 5]}
    assert curve_at(lives, 1.5)[0].value == approx(0.5)
    row, result = curve_at(lives, 8)
    assert np.isnan(row.value) and "unknown from there on" in result.fits.message.item()
