import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

from relcore import InputError, analyse
from tests.reference import fleets
from tests.reference.fleets import month_end

END = month_end(36)
FREQUENCIES = {"week": "W", "month": "M", "quarter": "Q", "year": "Y"}


def monitor(frame, as_of=END, **settings):
    return analyse(frame, "monitor", as_of=str(as_of.date()), **settings)


def figures(result, quantity, group=""):
    rows = result.estimates.query("quantity == @quantity and group_key == @group")
    return rows.set_index("item")


def alarms(result):
    return result.estimates.query("quantity == 'alarm'").value.to_numpy()


def codes(result):
    return set(result.diagnostics.code)


@pytest.fixture(scope="module")
def small():
    rng = np.random.default_rng(0)
    frame = fleets.fleet(rng, units=60, months=14, per_month=2.5)
    removed = frame.installed_on + pd.to_timedelta(rng.integers(0, 900, len(frame)), "D")
    return frame.assign(removed_on=removed.where(frame.failed_on.isna()))


@pytest.mark.parametrize("period", FREQUENCIES)
def test_each_day_counts_in_its_own_period(small, period):
    as_of = pd.Timestamp("2022-02-17")
    ends = small[["failed_on", "removed_on"]].min(axis=1).fillna(as_of).clip(upper=as_of)
    days = pd.DatetimeIndex(
        np.concatenate(
            [pd.date_range(*pair)[1:] for pair in zip(small.installed_on, ends, strict=True)]
        )
    )
    exposure = days.to_period(FREQUENCIES[period]).value_counts().sort_index()
    failed = small.failed_on[small.failed_on <= as_of].dt.to_period(FREQUENCIES[period])
    failures = failed.value_counts().reindex(exposure.index, fill_value=0).to_numpy()

    result = monitor(small, as_of, period=period, time_unit="weeks")
    assert figures(result, "exposure").value.tolist() == approx((exposure / 7).tolist())
    assert figures(result, "failures").value.tolist() == failures.tolist()
    rate, weeks = figures(result, "failure_rate"), exposure.to_numpy() / 7
    assert rate.upper_bound.tolist() == approx(stats.chi2.ppf(0.975, 2 * failures + 2) / 2 / weeks)
    assert figures(result, "annual_rate").value.tolist() == approx(failures / weeks * 365.25 / 7)
    last = {"week": "2022-W07", "month": "2022-02", "quarter": "2022-Q1", "year": "2022"}
    assert rate.index[-1] == last[period]


def test_a_failure_on_the_day_of_installation_or_at_midnight_falls_in_its_own_month():
    frame = pd.DataFrame(
        {
            "installed_on": ["2024-01-31 00:00", "2024-01-10 12:00", "2024-01-10 12:00"],
            "failed_on": ["2024-01-31 00:00", "2024-02-01 00:00", None],
        }
    )
    for time_of_day in (False, True):
        result = monitor(frame, pd.Timestamp("2024-02-29"), time_of_day=time_of_day)
        assert figures(result, "failures").value.to_dict() == {"2024-01": 1, "2024-02": 1}


def test_systems_count_by_their_size_from_when_the_records_began():
    log = pd.DataFrame(
        {
            "system": ["a", "a", "b"],
            "date": ["2024-01-05", "2024-02-05", "2024-02-06"],
            "event": "corrective",
        }
    )
    register = pd.DataFrame({"system": ["a", "b"], "installed_on": "2000-01-01", "size": [2, 0.5]})
    result = monitor(log, pd.Timestamp("2024-02-29"), register=register, observed_from="2023-12-31")
    assert figures(result, "failures").value.to_dict() == {"2024-01": 1, "2024-02": 2}
    assert figures(result, "exposure").value.tolist() == approx([2.5 * 31, 2.5 * 29])


def test_a_nevada_chart_gives_its_own_columns_back():
    chart = pd.DataFrame(
        {
            "shipped_in": ["2024-01", "2024-02", "2024-03"],
            "shipped": [100, 200, 300],
            "2024-02": [1, None, None],
            "2024-03": [2, 3, None],
            "2024-04": [4, 5, 6],
        }
    )
    result = analyse(chart, "monitor", layout="nevada", shipped_at="end")
    assert figures(result, "failures").value.to_dict() == {
        "2024-02": 1,
        "2024-03": 5,
        "2024-04": 15,
    }
    # A return ran for half of its last month.
    assert figures(result, "exposure").value.tolist() == approx([99.5, 296.5, 586.5])


def test_a_meter_is_spread_evenly_over_its_days():
    rows = [("a", "2023-12-31", 100, 0), ("a", "2024-02-29", 700, 0)]
    rows += [("b", "2024-01-31", 0, 0), ("b", "2024-02-10", 50, 1)]
    snapshots = pd.DataFrame(rows, columns=["unit", "date", "time", "status"])
    result = analyse(snapshots, "monitor", layout="snapshots")
    assert figures(result, "exposure").value.tolist() == approx([310, 290 + 50])
    assert figures(result, "annual_rate").value.tolist() == approx([0, 365.25 / 39])


@given(seed=st.integers(0, 100), unit=st.sampled_from(["hours", "years"]))
def test_row_order_counts_and_the_unit_of_time_change_no_count(small, seed, unit):
    as_of, doubled = month_end(10), pd.concat([small, small]).sample(frac=1, random_state=seed)
    one = monitor(doubled, as_of, time_unit=unit).estimates
    other = monitor(small.assign(count=2), as_of).estimates
    is_count = ~one.quantity.isin(["exposure", "failure_rate"])
    assert one.value[is_count].tolist() == approx(other.value[is_count].tolist(), rel=1e-6)


@pytest.mark.parametrize(
    "settings", [{}, {"shape": 3.0}, {"factor": fleets.season(0.6)}], ids=["flat", "wear", "season"]
)
def test_a_steady_fleet_seldom_raises_an_alarm(settings):
    result = monitor(fleets.groups(np.random.default_rng(1), 60, **settings), group_by="site")
    assert alarms(result).sum() <= 1
    assert "too_quiet" not in codes(result)
    rows = result.estimates.query("item >= '2023'")
    failures, expected = (
        rows.query("quantity == @name") for name in ("failures", "expected_failures")
    )
    # Each group's rate has a flat prior, which is worth one failure in the 50 or more so far.
    total = failures.value.sum()
    assert expected.value.sum() == approx(total, abs=total / 50 + 3 * total**0.5)
    held = failures.value.between(expected.lower_bound.values, expected.upper_bound.values)
    assert held.mean() > 0.94


def test_a_doubling_is_caught_within_three_months_even_if_all_groups_share_it():
    doubling = fleets.step(month_end(33), 2.0)
    frame = fleets.groups(np.random.default_rng(2), 60, units=8000, factor=doubling)
    result = monitor(frame, group_by="site")
    assert alarms(result).mean() >= 0.87
    assert figures(result, "total_alarm").value.item() == 1


@pytest.mark.parametrize(("lost", "quiet"), [("2023-06", True), ("2023-12", True), ("", False)])
def test_a_month_with_no_records_is_named_and_raises_no_alarm_after_it(lost, quiet):
    frame = fleets.groups(np.random.default_rng(3), 4)
    frame.loc[frame.failed_on.dt.strftime("%Y-%m") == lost, "failed_on"] = pd.NaT
    result = monitor(frame, group_by="site")
    messages = result.diagnostics.query("code == 'too_quiet'").message.tolist()
    assert [f"recorded in {lost}:" in message for message in messages] == [True] * quiet
    assert not alarms(result).any()


def test_a_fix_to_one_group_is_no_gap_in_the_records():
    rng = np.random.default_rng(4)
    fixed = fleets.fleet(rng, 20_000, per_month=200, factor=fleets.step(month_end(35), 0.02))
    frame = pd.concat(
        [fixed.assign(site="fixed"), fleets.fleet(rng, per_month=20).assign(site="b")]
    )
    assert "too_quiet" not in codes(monitor(frame, group_by="site"))


def test_failures_dated_by_month_raise_no_alarm_on_the_first_of_the_last():
    frame = fleets.fleet(np.random.default_rng(5), staggered=False)
    frame["failed_on"] = frame.failed_on.dt.to_period("M").dt.start_time
    result = monitor(frame, pd.Timestamp("2023-12-01"))
    assert (alarms(result).item(), "coarse_clock" in codes(result)) == (0, True)


def test_what_a_monitor_cannot_count_is_refused(fans):
    with pytest.raises(InputError, match="needs dates"):
        analyse(fans, "monitor")
    years = pd.DataFrame({"installed_on": [2001, 2003, 2004], "failed_on": [2010, 2012, None]})
    with pytest.raises(InputError, match="by year alone"):
        analyse(years, "monitor")
    assert figures(analyse(years, "monitor", period="year"), "failures").value.sum() == 2


def test_a_fleet_with_no_failure_has_rates_of_0_and_no_alarm():
    frame = pd.DataFrame({"installed_on": ["2023-01-15"] * 3, "failed_on": None, "site": [*"aab"]})
    result = monitor(frame, group_by="site")
    assert alarms(result).tolist() == [0, 0]
    assert not figures(result, "total_failure_rate").value.any()


@pytest.mark.parametrize(("factor", "code"), [(1.0, 0), (4.0, 3)])
def test_strict_passes_an_alarm_to_the_scheduler(project, factor, code):
    frame = fleets.fleet(np.random.default_rng(6), 1000, factor=fleets.step(month_end(34), factor))
    project.write("data/units.csv", frame.to_csv(index=False))
    project.config["datasets"] = {"units": {"kind": "lifetimes", "path": "../data/units.csv"}}
    project.config["analyses"] = {"watch": {"method": "monitor", "dataset": "units"}}
    assert ("have risen" in project.run("--strict", expect=code).err) == bool(code)


def test_a_small_fleet_whose_records_stop_is_too_quiet_too():
    frame = fleets.fleet(np.random.default_rng(7), 1000, per_month=4)
    diagnostics = monitor(frame, month_end(60)).diagnostics
    assert "2024-02" in diagnostics.query("code == 'too_quiet'").message.item()


def even_fleet(**months):
    """5,000 units, of which exactly 12 fail in each month that is not named, as in m2024_10=60."""
    failed_on = [
        f"{month}-{1 + 7 * number % 27:02d}"
        for month in pd.period_range("2021-01", "2024-12", freq="M").astype(str)
        for number in range(months.get(f"m{month.replace('-', '_')}", 12))
    ]
    failed_on += [""] * (5000 - len(failed_on))
    return pd.DataFrame({"installed_on": "2020-12-31", "failed_on": failed_on})


@pytest.mark.parametrize("spike", ["m2024_09", "m2024_10"])
def test_normal_months_after_a_spike_are_not_too_quiet(spike):
    fleet, end = even_fleet(**{spike: 60}), pd.Timestamp("2024-12-31")
    assert "too_quiet" not in codes(monitor(fleet, end))
    forecast = analyse(None, "forecast", fit=analyse(fleet, as_of="2024-12-31"), horizons=[90])
    assert figures(forecast, "expected_failures").value.item() == approx(36, rel=0.35)


@pytest.mark.parametrize(("n_failed", "alarm"), [(50, 1), (1, 0)])
def test_a_new_group_is_expected_to_fail_as_the_older_ones_did(n_failed, alarm):
    failed_on = ["2024-12-20"] * n_failed + [""] * (100 - n_failed)
    new = pd.DataFrame({"installed_on": "2024-12-01", "failed_on": failed_on, "site": "new"})
    fleet = pd.concat([even_fleet().assign(site="old"), new])
    result = monitor(fleet, pd.Timestamp("2024-12-31"), group_by="site")
    assert figures(result, "total_alarm").value.item() == alarm
    assert figures(result, "total_expected_failures").value["2024-12"] == approx(12, rel=0.15)
