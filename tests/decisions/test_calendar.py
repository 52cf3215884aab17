"""Forecasts from dated records, on simulated fleets whose true hazard is known."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from relcore import analyse
from tests.reference import fleets
from tests.reference.fleets import month_end

END = month_end(36)
FIGURES = ["value", "lower_bound", "upper_bound"]


def fitted(frame, as_of=END, method="life_fit", **settings):
    return analyse(frame, method, as_of=str(as_of.date()), interval="wald", **settings)


def forecast(fit, **settings):
    settings = {"horizons": 91, "confidence": 0.9, "riskiest": 0, **settings}
    return analyse(method="forecast", fit=fit, **settings)


def figures(result, quantity="expected_failures"):
    return result.estimates.query("quantity == @quantity")[FIGURES].to_numpy().T


def later_failures(frame):
    return (frame.failed_on > END).groupby(frame.site).sum().to_numpy()


def test_nothing_after_as_of_reaches_a_forecast():
    rng = np.random.default_rng(0)
    frame = fleets.groups(rng, 3, units=500, months=60, factor=fleets.step(END, 5.0))
    known = frame.assign(failed_on=frame.failed_on.where(frame.failed_on <= END))
    results = [
        forecast(fitted(records, group_by="site"), riskiest=3).estimates
        for records in (frame, known[known.installed_on <= END])
    ]
    assert (frame.installed_on > END).any()
    pd.testing.assert_frame_equal(*results, check_exact=True)


@pytest.mark.parametrize("shape", [1.0, 3.0])
@pytest.mark.long
def test_a_steady_fleet_keeps_about_the_bounds_of_its_age_model(shape):
    frame = fleets.groups(np.random.default_rng(1), 30, units=1500, shape=shape, more=91)
    fit = fitted(frame, group_by="site")
    value, lower, upper = figures(forecast(fit))
    by_age, lower_by_age, upper_by_age = figures(forecast(fit, calendar=False))
    assert value.sum() == approx(by_age.sum(), rel=0.03)
    assert (upper - lower).sum() < 1.25 * (upper_by_age - lower_by_age).sum()
    assert ((lower <= later_failures(frame)) & (later_failures(frame) <= upper)).mean() > 0.8


def test_without_the_calendar_it_is_the_forecast_from_ages():
    frame = fleets.fleet(np.random.default_rng(2), factor=fleets.step(month_end(30), 3.0))
    ages = {"time": (frame.failed_on.fillna(END) - frame.installed_on).dt.days}
    undated = analyse({**ages, "status": frame.failed_on.notna()}, interval="wald")
    assert figures(forecast(fitted(frame), calendar=False)) == approx(figures(forecast(undated)))


@pytest.mark.parametrize("change", [0.4, 3.0])
def test_a_lasting_change_of_the_rate_is_followed(change):
    factor = fleets.step(month_end(30), change)
    frame = fleets.fleet(np.random.default_rng(3), 40_000, per_month=60, factor=factor)
    fit = fitted(frame, models="exponential")
    truth = 3 * 60 * change * frame.failed_on.isna().mean()
    (value,), (lower,), (upper,) = figures(forecast(fit))
    assert (value, lower < truth < upper) == (approx(truth, rel=0.2), True)
    _, (lower,), (upper,) = figures(forecast(fit, calendar=False))
    assert not lower < truth < upper


@pytest.mark.parametrize(("months", "low", "high"), [(36, 1.4, 2.1), (42, 0.4, 0.7)])
def test_a_season_is_carried_into_the_winter_or_summer_ahead(months, low, high):
    # Over its mean of I₀(0.8), the factor averages 1.5 in the quarter after New Year, and 0.53 in
    # the quarter after midsummer.
    rng = np.random.default_rng(4)
    frame = fleets.fleet(rng, 20_000, months, per_month=30, factor=fleets.season(0.8))
    result = forecast(fitted(frame, month_end(months), models="exponential"))
    assert 0.9 * low < figures(result, "calendar_factor")[0].item() < high


def test_a_young_fleet_that_wears_out_is_not_missed():
    frame = fleets.groups(
        np.random.default_rng(5), 12, units=5000, months=12, shape=4.0, staggered=False, more=182
    )
    value, _, _ = figures(forecast(fitted(frame, month_end(12), group_by="site"), horizons=182))
    later, latest = (frame.failed_on > month_end(12)).sum(), 12 * 6 * 10
    assert value.sum() == approx(later, rel=0.2)
    assert value.sum() > 1.7 * latest


def test_repairable_systems_follow_the_calendar_too():
    rng, n_days = np.random.default_rng(6), fleets.day_of(END)
    per_day = rng.poisson(0.7 * fleets.step(month_end(30), 3.0)(np.arange(1, n_days + 1)))
    dates = fleets.START + pd.to_timedelta(np.arange(1, n_days + 1).repeat(per_day), "D")
    log = pd.DataFrame({"system": rng.integers(0, 30, len(dates)), "date": dates})
    log = log.assign(installed_on=fleets.START, event="corrective")
    for model in ("poisson", "power_law_frailty", "renewal"):
        result = forecast(fitted(log, method="repair_fit", models=model, times=[]), horizons=30)
        assert figures(result)[0].item() == approx(30 * 2.1, rel=0.25), model


def test_the_total_allows_for_a_drift_that_the_groups_share():
    rng, held = np.random.default_rng(7), []
    for _ in range(8):
        factor = fleets.walk(rng, 0.15, 40)
        frame = fleets.groups(rng, 6, units=4000, per_month=20, factor=factor, more=91)
        result = forecast(fitted(frame, group_by="site", models="exponential"))
        value, lower, upper = figures(result)
        (total,), (least,), (most,) = figures(result, "total_expected_failures")
        assert total == approx(value.sum())
        assert most - least > 1.3 * np.linalg.norm(upper - lower)
        held.append(least <= later_failures(frame).sum() <= most)
    assert sum(held) >= 6


@pytest.mark.parametrize("lost", ["2023-07", "2023-12"])
def test_missing_records_are_named_and_do_not_lower_the_spares(lost):
    frame = fleets.groups(np.random.default_rng(8), 3, units=6000, per_month=30)
    whole = forecast(fitted(frame, group_by="site"))
    frame.loc[frame.failed_on.dt.strftime("%Y-%m") == lost, "failed_on"] = pd.NaT
    result = forecast(fitted(frame, group_by="site"))
    assert lost in result.diagnostics.query("code == 'too_quiet'").message.item()
    assert figures(result, "total_spares")[0] > 0.97 * figures(whole, "total_spares")[0]
    assert figures(result, "total_expected_failures")[0] == approx(
        figures(whole, "total_expected_failures")[0], rel=0.1
    )
    lower, usual = (figures(of, "total_expected_failures")[1].item() for of in (result, whole))
    assert (lower < usual / 2) == (lost == "2023-12")


def test_a_forecast_shows_its_record_and_warns_of_a_poor_one():
    rng = np.random.default_rng(9)
    frame = fleets.fleet(rng, 30_000, 60, per_month=100, factor=fleets.walk(rng, 0.2, 60))
    fit = fitted(frame, month_end(60), models="exponential")
    for calendar, is_poor in ((True, False), (False, True)):
        result = forecast(fit, calendar=calendar)
        held, tests = (
            figures(result, name)[0].item() for name in ("back_tests_held", "back_tests")
        )
        warnings = result.diagnostics.query("code == 'poor_record'").message.tolist()
        assert (tests, held < 8) == (12, is_poor)
        assert [f"{held:.0f} of the last 12 quarters" in text for text in warnings] == [
            True
        ] * is_poor


def test_row_order_counts_and_the_unit_of_time_change_no_forecast():
    frame = fleets.groups(np.random.default_rng(10), 2, units=400, factor=fleets.season(0.5))
    doubled = pd.concat([frame, frame]).sample(frac=1, random_state=0)
    one = forecast(fitted(doubled, group_by="site", time_unit="weeks"), horizons=13).estimates
    other = forecast(fitted(frame.assign(count=2), group_by="site")).estimates
    assert one.value.tolist() == approx(other.value.tolist(), rel=1e-4)


def test_failures_dated_by_year_alone_get_the_forecast_by_age():
    years = pd.DataFrame(
        {"installed_on": [2001, 2003, 2004] * 5, "failed_on": [2010, 2012, None] * 5}
    )
    result = forecast(analyse(years, models="exponential"), horizons=365)
    assert "calendar" in set(result.diagnostics.code)
    assert not len(figures(result, "calendar_factor")[0])


def test_a_tiny_group_does_not_widen_the_bounds_of_a_large_one():
    rng = np.random.default_rng(11)
    large, tiny = (
        fleets.fleet(rng).assign(site=0),
        fleets.fleet(rng, 2, per_month=1e-3).assign(site=1),
    )
    alone, beside = (
        figures(forecast(fitted(frame, group_by="site"), confidence=0.95))[:, 0]
        for frame in (large, pd.concat([large, tiny]))
    )
    assert beside == approx(alone, abs=1)


def test_a_horizon_in_which_all_fail_has_a_total_of_all():
    frame = fleets.groups(np.random.default_rng(12), 2, units=500, shape=3.0)
    result = forecast(fitted(frame, group_by="site", models="weibull"), horizons=50_000)
    in_service = frame.failed_on.isna().sum()
    assert figures(result, "total_expected_failures")[:, 0] == approx([in_service] * 3, rel=0.01)
