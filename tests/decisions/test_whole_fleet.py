"""Totals, borrowing, units at risk, new units and warranties."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from relcore import InputError, analyse

KNOWN = {"models": "weibull", "fixed": {"shape": 2, "scale": 100}}
AGES = pd.DataFrame({"time": [10.0, 40, 40, 90], "status": 0, "unit": ["d", "b10", "b9", "a"]})


def forecast(fit, horizons=30, **settings):
    return analyse(method="forecast", fit=fit, horizons=horizons, **settings)


def rows(result, quantity):
    return result.estimates.query("quantity == @quantity")


def value(result, quantity="expected_failures"):
    return rows(result, quantity).value.item()


def chance(age, span):
    return 1 - np.exp((age / 100) ** 2 - ((age + span) / 100) ** 2)


def lots(sizes, rate, seed=0):
    """Return exponential lives, watched for 100."""
    lot = np.arange(len(sizes)).repeat(sizes)
    life = np.random.default_rng(seed).exponential(size=len(lot)) / np.resize(rate, len(sizes))[lot]
    return pd.DataFrame({"lot": lot, "time": life.clip(max=100), "status": life <= 100})


def test_the_riskiest_units_come_first_by_serial_number_or_else_by_age():
    risks = rows(forecast(analyse(AGES, **KNOWN), riskiest=3), "unit_risk")
    assert risks.item.tolist() == ["a", "b9", "b10"]
    assert risks.value.tolist() == approx(chance(np.array([90, 40, 40]), 30))
    unnamed = analyse(AGES.drop(columns="unit"), **KNOWN)
    assert rows(forecast(unnamed), "unit_risk").item.tolist() == ["90", "40", "10"]


def test_a_system_is_at_risk_by_its_own_record():
    times = {"calm": [50], "sick": [10, 20, 35, 50, 60, 80, 95]}
    log = [(name, t, "corrective") for name, own in times.items() for t in own]
    log += [(name, 100, "end") for name in times]
    frame = pd.DataFrame(log, columns=["system", "time", "event"])
    held = {"rate": 0.04, "frailty_variance": 0.5}
    fit = analyse(frame, "repair_fit", models="poisson_frailty", fixed=held)
    risks = rows(forecast(fit, 10), "unit_risk")
    # The factor's posterior is gamma, with the shape 2 + n and the rate 2 + 4.
    assert risks.item.tolist() == ["sick", "calm"]
    assert risks.value.tolist() == approx(1 - (6 / 6.4) ** np.array([9, 3]))


def test_new_units_and_a_warranty_count_each_unit_for_its_own_time():
    additions = [{"at": 0, "units": 7}, {"at": 25, "units": 100}, {"at": 80, "units": 1000}]
    result = forecast(analyse(AGES, **KNOWN), 70, warranty=60, additions=additions, failure_cost=3)
    expected = chance(10, 50) + 2 * chance(40, 20) + 7 * chance(0, 60) + 100 * chance(0, 45)
    assert (value(result), value(result, "expected_cost")) == approx((expected, 3 * expected))
    assert "a" not in rows(result, "unit_risk").item.tolist()


def test_replaced_units_are_counted_until_the_first_would_be_out_of_warranty():
    rng, histories = np.random.default_rng(0), 200_000
    counts = np.zeros(histories)
    for age in (10, 40, 40, 90, -100):
        start = max(age, 0)
        clock = 100 * np.sqrt((start / 100) ** 2 + rng.exponential(size=histories)) - age
        while (is_in_time := clock <= min(300, 250 - age)).any():
            counts += is_in_time
            clock += 100 * rng.weibull(2, histories)
    settings = {"replace": True, "warranty": 250, "additions": [{"at": 100, "units": 1}]}
    failures = rows(forecast(analyse(AGES, **KNOWN), 300, **settings), "expected_failures")
    assert (failures.value.item(), failures.std_error.item()) == approx(
        (counts.mean(), counts.std()), rel=5e-3
    )


@pytest.mark.parametrize(("model", "held"), [("power_law", {}), ("kijima2", {"q": 1})])
def test_new_systems_and_a_warranty(model, held):
    log = [("a", 30, "corrective"), ("a", 50, "end"), ("b", 200, "end")]
    frame = pd.DataFrame(log, columns=["system", "time", "event"])
    fit = analyse(frame, "repair_fit", models=model, fixed=KNOWN["fixed"] | held)
    result = forecast(fit, 100, warranty=120, additions={"at": 20, "units": 5})
    assert value(result) == approx(1.2**2 - 0.5**2 + 5 * 0.8**2, rel=0.01)


def test_additions_go_to_the_group_that_they_name():
    fit = analyse(AGES.assign(lot=[1, 1, 2, 2]), group_by="lot", **KNOWN)
    plain = rows(forecast(fit), "expected_failures").value.to_numpy()
    result = forecast(fit, additions={"at": 0, "units": 10, "group": {"lot": 2}})
    assert (rows(result, "expected_failures").value - plain).tolist() == approx(
        [0, 10 * chance(0, 30)]
    )
    for group, words in (({"lot": 3}, "no group has"), ({"lots": 2}, "not grouped by")):
        with pytest.raises(InputError, match=words):
            forecast(fit, additions={"at": 0, "units": 10, "group": group})


def test_the_total_of_known_groups_is_their_convolution_and_spoils_no_sum():
    frame = pd.DataFrame({"lot": range(6), "time": 50.0, "status": 0, "count": 100})
    require = {"quantity": "expected_failures", "at_most": 99}
    result = forecast(analyse(frame, group_by="lot", **KNOWN), require=require)
    total = stats.binom(600, chance(50, 30))
    assert value(result, "total_expected_failures") == approx(total.mean())
    assert value(result, "total_spares") == total.ppf(0.95) < rows(result, "spares").value.sum()
    assert rows(result, "expected_failures").value.sum() == approx(total.mean())
    assert (result.fits.n_units.sum(), len(result.groups), len(result.verdicts)) == (600, 6, 6)


def test_a_group_with_no_failure_borrows_in_proportion_to_its_size():
    frame = lots([3000] * 8 + [1, 400], rate=[1e-4, 3e-4] * 4 + [1e-12] * 2)
    fit = analyse(frame, group_by="lot", interval="wald")
    spares = rows(forecast(fit, 100), "spares").set_index("group_key")
    assert spares.model[["lot=8", "lot=9"]].str.startswith("pooled_").all()
    assert spares.value["lot=8"] == 0 and 5 <= spares.value["lot=9"] <= 12
    alone = rows(forecast(fit, 100, borrow=False), "spares").set_index("group_key")
    assert set(alone.model[["lot=8", "lot=9"]]) == {"integrated_confidence"}


def test_borrowing_is_the_forecast_from_a_pooled_fit():
    frame = lots([60] * 12, rate=[1e-4, 6e-4], seed=1)
    own, pooled = (
        forecast(analyse(frame, method, models="exponential", group_by="lot", interval="wald"))
        for method in ("life_fit", "pooled_life")
    )
    assert value(own, "total_expected_failures") == approx(value(pooled, "total_expected_failures"))
    assert value(own, "total_spares") == value(pooled, "total_spares")


def test_a_small_group_that_wears_out_keeps_its_own_fit():
    wearing = {"time": [*np.linspace(90, 99, 8), *[100] * 92], "status": [True] * 8 + [False] * 92}
    frame = pd.concat([lots([300] * 12, rate=3e-4), pd.DataFrame(wearing).assign(lot=12)])
    failures = rows(
        forecast(analyse(frame, group_by="lot", interval="wald"), 10), "expected_failures"
    )
    assert failures.model.str.startswith("pooled_").tolist() == [True] * 12 + [False]


def test_where_the_whole_fleet_has_no_failure_the_zero_failure_figures_stand():
    result = forecast(analyse(lots([5, 50], rate=1e-12), group_by="lot"), 100)
    # Each unit fails with the chance t/(T + t).
    assert rows(result, "expected_failures").value.tolist() == approx([5 / 6, 50 / 51])
    assert set(rows(result, "spares").model) == {"integrated_confidence"}


def test_a_total_says_which_groups_it_leaves_out():
    frame = pd.DataFrame(
        {"lot": [1] * 6 + [2], "time": [1, 2, 3, 4, 5, 9, 0], "status": [1] * 5 + [0] * 2}
    )
    diagnostics = forecast(analyse(frame, group_by="lot"), borrow=False).diagnostics
    assert "lot=2" in diagnostics.query("code == 'incomplete_total'").message.item()
