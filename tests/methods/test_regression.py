"""Regression on simulated data. test_against_r.py holds its figures to R's."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize, stats

from relcore import analyse
from relcore.errors import RelcoreError
from relcore.methods.phrases import as_one_group, wording_of
from relcore.methods.simulation import simulated
from tests.lookup import assert_recovered, codes, figure, fit_row

COVARIATES = {"load": ["normal"], "make": ["A", "B"]}
EFFECTS = {"coefficient[load]": 0.5, "coefficient[make=B]": -0.7}
USE = {"load": 1, "make": "B"}
LIFE_MODELS = ["cox", "weibull", "lognormal"]


def units(size=200, seed=0, **more):
    parameters = {"shape": 2, "scale": 100, **EFFECTS}
    simulation = {"covariate": COVARIATES, "size": size, "end": 100, "seed": seed} | more
    return pd.DataFrame(simulated(model="cox", parameters=parameters, **simulation))


def systems(model, size, seed=0, **parameters):
    simulation = {"covariate": COVARIATES, "size": size, "end": 100, "seed": seed}
    return pd.DataFrame(simulated(model=model, parameters=parameters | EFFECTS, **simulation))


def regress(frame, models="cox", covariates=("load", "make"), **settings):
    return analyse(frame, "regression", models=models, covariates=list(covariates), **settings)


def coefficients(result, name="value"):
    return result.estimates.query("quantity == 'coefficient'")[name].tolist()


def test_cox_recovers_the_effects_under_late_entry():
    assert_recovered(regress(units(3000, entry_up_to=60)), EFFECTS)


def test_a_weibull_has_the_hazard_ratios_of_cox_and_time_ratios_the_other_way():
    result = regress(units(5000), ["cox", "weibull"], interval="wald")
    shape = figure(result, "shape").value
    for item in ("load", "make=B"):
        cox, weibull = (figure(result, "hazard_ratio", item=item, model=m) for m in LIFE_MODELS[:2])
        assert weibull.value == approx(cox.value, 0.01)
        assert figure(result, "time_ratio", item=item).value ** -shape == approx(weibull.value)


def test_the_stress_law_cox_has_the_hazard_ratio_of_the_model_but_the_other_sign():
    frame = units(5000)
    stresses = {"load": "cox", "make": "cox"}
    law = analyse(frame, "accelerated_life", models="weibull", stresses=stresses, use=USE)
    model = regress(frame)
    for item in ("load", "make=B"):
        of_law, of_model = (figure(r, "hazard_ratio", item=item).value for r in (law, model))
        assert of_law == approx(of_model, 0.01)
    assert (
        np.sign(coefficients(law)).tolist() == [-1, 1] == (-np.sign(coefficients(model))).tolist()
    )


@given(seed=st.integers(0, 1000), model=st.sampled_from(LIFE_MODELS))
def test_counts_row_order_and_units_change_no_effect(seed, model):
    frame = units(40, seed, entry_up_to=30)
    frame = frame.assign(time=np.ceil(frame.time / 5) * 5, count=np.arange(40) % 3 + 1)
    repeated = frame.loc[frame.index.repeat(frame["count"])].drop(columns="count")
    repeated = repeated.sample(frac=1, random_state=seed)
    repeated[["time", "entry"]] *= 3600
    repeated["load"] = 1e6 + 1000 * repeated.load
    expected, found = (regress(f, model, interval="wald") for f in (frame, repeated))
    for name in ("value", "std_error"):
        rescaled = np.array(coefficients(found, name)) * [1000, 1]
        assert rescaled == approx(coefficients(expected, name), rel=1e-5, abs=1e-7)


def test_huge_tied_counts_give_efrons_limit():
    """With all failures at one age, Efron's sum tends to an integral with a closed form."""
    failed, survived = np.array([3e9, 1e9]), np.array([2e9, 6e9])
    frame = pd.DataFrame(
        {"time": 10, "status": [1, 1, 0, 0], "make": list("ABAB"), "count": [*failed, *survived]}
    )

    def lost(coefficient):
        risk = np.exp([0, coefficient])
        first, last = (failed + survived) @ risk, survived @ risk
        mean_log = (first * np.log(first) - last * np.log(last)) / (first - last)
        return mean_log - coefficient * failed[1] / failed.sum()

    expected = optimize.minimize_scalar(lost, (-2, 0), tol=1e-12).x
    assert coefficients(regress(frame, covariates=["make"])) == approx([expected], 1e-6)


def test_late_entrants_of_enormous_risk_do_not_swamp_the_earlier_risk_sets():
    """The two cohorts never meet, so to shift the later one's load changes nothing."""
    early, late = units(seed=1).assign(entry=0.0), units(seed=2).assign(entry=200.0)
    late["time"] += 200
    expected = coefficients(regress(pd.concat([early, late])))
    shifted = pd.concat([early, late.assign(load=late.load + 80)])
    assert coefficients(regress(shifted)) == approx(expected, 1e-6)


def test_sixty_columns_and_a_hundred_levels_are_within_the_limits():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(4000, 60))).add_prefix("x")
    columns = [*frame, "lot"]
    frame["lot"] = [f"L{number % 100}" for number in range(4000)]
    frame["time"] = rng.weibull(2, 4000) * np.exp(-0.25 * frame.x7)
    result = regress(frame.assign(status=1), ["cox", "weibull"], columns)
    assert len(coefficients(result)) == 2 * (60 + 99)
    for model in ("cox", "weibull"):
        row = figure(result, "hazard_ratio", item="x7", model=model)
        assert row.lower_bound < np.exp(0.5) * 1.02 and np.exp(0.5) < row.upper_bound


def test_a_column_of_serial_numbers_is_refused():
    frame = units(1500).assign(serial=[f"S{number}" for number in range(1500)])
    with pytest.raises(RelcoreError, match=r"serial.*1,000"):
        regress(frame, covariates=["serial"])


HOPELESS = {
    "constant": (lambda f: f.assign(bad=3.0), "not_identifiable"),
    "single level": (lambda f: f.assign(bad="X"), "not_identifiable"),
    "collinear": (lambda f: f.assign(bad=2 * f.load + (f.make == "B")), "not_identifiable"),
    "renamed": (lambda f: f.assign(bad=f.make.str.lower()), "not_identifiable"),
    "unfailed level": (
        lambda f: f.assign(bad=np.where((f.status == 0) & (f.index < 30), "Y", "X")),
        "no_finite_maximum",
    ),
    "separated": (lambda f: f.assign(bad=f.status * 1.0), "no_finite_maximum"),
}


@pytest.mark.parametrize("name", HOPELESS)
def test_a_covariate_with_no_finite_coefficient_is_named(name):
    spoil, status = HOPELESS[name]
    result = regress(spoil(units()), LIFE_MODELS, ["load", "make", "bad"])
    assert result.fits.status.tolist() == [status] * 3
    assert all("bad" in message for message in result.fits.message)
    assert not coefficients(result)


def test_a_covariate_that_orders_the_failures_gives_cox_no_estimate():
    frame = units().pipe(lambda f: f.assign(bad=-f.time))
    fit = fit_row(regress(frame, covariates=["make", "bad"]))
    assert fit.status == "no_finite_maximum" and "bad" in fit.message


@pytest.mark.parametrize("column", COVARIATES)
def test_a_missing_covariate_is_an_error_that_names_its_cell(column):
    frame = units()
    frame.loc[6, column] = None
    with pytest.raises(RelcoreError, match=rf"index 6.*{column}"):
        regress(frame)


def test_overlapping_episodes_are_an_error():
    frame = pd.DataFrame(
        {"unit": "u1", "start": [0, 4], "stop": [5, 9], "status": [0, 1], "load": [1, 2]}
    )
    with pytest.raises(RelcoreError, match=r"u1.*begins before"):
        regress(frame, covariates=["load"], layout="episodes")


def test_hazards_that_cross_are_warned_of_until_they_are_strata():
    frame, rng = units(600), np.random.default_rng(0)
    life = 100 * rng.weibull(np.where(frame.make == "A", 0.8, 3)) * np.exp(-0.1 * frame.load)
    frame = frame.assign(time=life, status=1)
    result = regress(frame, ["cox", "weibull"])
    assert "not_proportional" in codes(result, "cox", "warning")
    assert "shapes_differ" in codes(result, "weibull", "warning")
    assert "make=B" in fit_row(result, model="cox").message
    assert not codes(regress(frame, covariates=["load"], strata="make"), severity="warning")


def test_an_effect_that_bends_is_warned_of():
    frame = units(600)
    life = np.random.default_rng(0).weibull(2, 600) * np.exp(-0.4 * frame.load**2)
    result = regress(frame.assign(time=life, status=1), ["cox", "weibull"])
    assert all("not_linear" in codes(result, model, "warning") for model in ("cox", "weibull"))
    assert not codes(regress(frame, ["cox", "weibull"]), severity="warning")


def test_a_gamma_regression_finds_the_maximum_that_scipy_finds():
    frame = units(150)
    x = np.c_[np.ones(150), frame.load, frame.make == "B"]

    def lost(point):
        life = stats.gamma(np.exp(point[3]), scale=np.exp(x @ point[:3]))
        return -np.where(frame.status, life.logpdf(frame.time), life.logsf(frame.time)).sum()

    expected = optimize.minimize(lost, [3, 0, 0, 1], jac="3-point")
    result = regress(frame, "gamma", interval="wald")
    assert fit_row(result).log_likelihood == approx(-expected.fun, 1e-9)
    assert coefficients(result) == approx(expected.x[1:3], abs=1e-4)


def test_poisson_rates_of_two_makes_have_their_closed_form():
    frame = systems("poisson", 60, rate=0.05)
    frame = frame[frame.system.isin(frame.system[frame.load.abs() < 0.2])]
    failures = frame[frame.event != "end"].groupby("make").size()
    rates = failures / frame.groupby("make").system.nunique()
    result = regress(frame, "poisson", ["make"], kind="events", interval="wald")
    assert figure(result, "rate_ratio").value == approx(rates.B / rates.A)
    assert coefficients(result, "std_error") == approx([np.sqrt((1 / failures).sum())])


def test_rates_of_systems_that_differ_are_recovered():
    truth = {"shape": 1.5, "scale": 30, "frailty_variance": 0.6}
    frame = systems("power_law_frailty", 400, **truth)
    assert_recovered(regress(frame, "power_law_frailty", kind="events"), truth | EFFECTS)


def test_a_model_with_no_frailty_takes_the_errors_of_a_sandwich_where_systems_differ():
    frame = systems("poisson_frailty", 400, rate=0.1, frailty_variance=0.8)
    result = regress(frame, "poisson", kind="events")
    by_system = frame.groupby("system").agg(load=("load", "first"), make=("make", "first"))
    counts = frame.groupby("system").size() - 1
    x = np.c_[np.ones(400), by_system.load, by_system.make == "B"]
    mean = 100 * np.exp(x @ [np.log(figure(result, "rate").value), *coefficients(result)])
    bread = np.linalg.inv(x.T * mean @ x)
    sandwich = bread @ (x.T * (counts - mean).values ** 2 @ x) @ bread
    assert coefficients(result, "std_error") == approx(np.sqrt(np.diag(sandwich))[1:], 0.08)
    assert (np.sqrt(np.diag(sandwich) / np.diag(bread)) > 2).all()
    assert "units_differ" in codes(result, severity="warning")


def test_a_covariate_that_changes_within_a_system_is_an_error():
    frame = systems("poisson", 10, rate=0.1)
    frame.loc[0, "load"] += 1
    with pytest.raises(RelcoreError, match=r"load.*differs between the rows of system"):
        regress(frame, "poisson", kind="events")


@pytest.mark.parametrize("model", ["cox", "weibull"])
def test_a_forecast_takes_each_unit_at_its_own_covariates(model):
    frame = units(30_000, censored=0.5, end=None)
    frame["unit"] = [f"u{number}" for number in frame.index]
    working = frame[frame.status == 0].set_index("unit")
    risk = np.exp(0.5 * working.load - 0.7 * (working.make == "B"))
    chance = -np.expm1(-risk * (((working.time + 20) / 100) ** 2 - (working.time / 100) ** 2))
    result = analyse(fit=regress(frame, model), method="forecast", horizons=[20])
    total = figure(result, "expected_failures", 20)
    assert total.value == approx(chance.sum(), 0.08)
    listed = result.estimates.query("quantity == 'unit_risk'").set_index("item").value
    assert chance[listed.index].min() > chance.quantile(0.95)
    assert listed.tolist() == approx(chance[listed.index].tolist(), 0.15)


def sentence(result):
    group = as_one_group(result.group_rows(result.fits.group_values[0]))
    return wording_of("regression").sentence(group, group.quoted, "hours")


def true_failures(frame, horizon):
    """Return the mean failures of the simulated units that still work."""
    working = frame[frame.status == 0]
    risk = np.exp(0.5 * working.load - 0.7 * (working.make == "B"))
    gained = ((working.time + horizon) / 100) ** 2 - (working.time / 100) ** 2
    return -np.expm1(-risk * gained).sum()


@pytest.mark.parametrize("n_strata", [100, 600])
@pytest.mark.long
def test_strata_with_few_failures_share_their_wear_in_a_forecast(n_strata):
    frame = units(2000, end=40).assign(site=np.arange(2000) % n_strata)
    result = analyse(fit=regress(frame, strata="site"), method="forecast", horizons=[20])
    assert figure(result, "expected_failures", 20).value == approx(true_failures(frame, 20), 0.2)
    assert "assumed_hazard" in codes(result)


def test_new_units_can_fail_at_ages_that_cox_never_watched():
    frame = units(20_000).query("time > 40").assign(entry=40.0)
    fit = regress(frame, use={"load": 0, "make": "A"})
    without, added = (
        analyse(fit=fit, method="forecast", horizons=[30], additions=additions)
        for additions in ([], [{"at": 0, "units": 1000}])
    )
    gained = (
        figure(added, "expected_failures", 30).value
        - figure(without, "expected_failures", 30).value
    )
    assert gained == approx(1000 * -np.expm1(-(0.3**2)), 0.15)
    assert "assumed_hazard" in codes(added)


def counted_systems(failures, **columns):
    rows = [
        {"system": system, "time": time, "event": "end" if time == 1000 else "failure"}
        | {name: cells[system] for name, cells in columns.items()}
        for system, count in enumerate(failures)
        for time in [*(1000 * (np.arange(count) + 0.5) / max(count, 1)), 1000]
    ]
    return pd.DataFrame(rows)


def test_a_year_as_a_covariate_of_rates_gives_the_figures_of_the_years_since_the_first():
    results = []
    for first in (0, 2015):
        frame = counted_systems([1, 2, 3, 5, 8, 13], year=range(first, first + 6))
        fit = regress(frame, "poisson", ["year"], use={"year": first + 4}, times=[500])
        results.append([fit, analyse(fit=fit, method="forecast", horizons=[500])])
        assert fit.model().expected_failures(500) == approx(figure(fit, "expected_failures").value)
    for expected, found in zip(*results, strict=True):
        for name in ("value", "lower_bound"):
            assert found.estimates[name].tolist() == approx(
                expected.estimates[name].tolist(), 1e-5, nan_ok=True
            )


def test_a_level_of_one_system_is_not_called_different_because_systems_differ():
    rng, n_called = np.random.default_rng(0), 0
    for _ in range(40):
        frame = counted_systems(rng.poisson(20 * rng.gamma(2, 0.5, 30)) + 1, make="B" + 29 * "A")
        ratio = figure(regress(frame, "poisson", ["make"]), "rate_ratio")
        n_called += not ratio.lower_bound < 1 < ratio.upper_bound
    assert n_called <= 6


@pytest.mark.parametrize("unit", [1e-4, 1e4])
def test_an_effect_in_awkward_units_is_told_for_a_step_that_can_be_read(unit):
    frame = units()
    result = regress(frame.assign(load=frame.load * unit), covariates=["load"])
    plain = sentence(regress(frame, covariates=["load"]))
    assert sentence(result) == plain.replace("one more", f"{unit:,g} more") != plain
    assert result.plots()


@pytest.mark.parametrize("sides", ["lower", "upper"])
def test_one_sided_bounds_hide_no_effect_from_the_sentence(sides):
    text = sentence(regress(units(500), sides=sides))
    assert "more of load" in text and "make B fails" in text


def test_effects_that_only_a_joint_test_shows_are_told():
    frame = units(500)
    first_two = frame.index.isin(frame.query("status == 1").time.sub(60).abs().nsmallest(2).index)
    lots = frame.assign(
        make=frame.make.mask(first_two, "A0").replace("A", "C"), time=frame.time.mask(first_two, 99)
    )
    assert "levels of make differ" in sentence(regress(lots, covariates=["make"]))
    twins = frame.assign(twin=frame.load + np.random.default_rng(0).normal(0, 0.01, 500))
    assert "together have an effect" in sentence(regress(twins, covariates=["load", "twin"]))


def test_a_value_that_stands_for_unknown_is_named():
    frame = units()
    frame.loc[frame.time.idxmax(), "load"] = -9999
    result = regress(frame, ["cox", "weibull"])
    assert all("-9999" in message and "perfectly" not in message for message in result.fits.message)


def test_a_mixture_that_shrinks_on_to_a_line_of_failures_gets_no_rank():
    frame = units(100)
    frame.loc[:11, "time"], frame.loc[:11, "status"] = 50 * np.exp(-0.2 * frame.load), 1
    result = regress(frame, ["weibull", "weibull_mixture"], ["load"], interval="wald")
    assert "degenerate" in codes(result, "weibull_mixture")
    assert fit_row(result, model="weibull")["rank"] == 1


def test_a_users_own_hazard_ratio_keeps_its_name_under_stress():
    derive = {"hazard_ratio": "exp(-shape * coefficient[load] * 10)"}
    settings = {"models": "weibull", "stresses": {"load": "cox"}, "interval": "wald"}
    own, plain = (analyse(units(), "accelerated_life", derive=d, **settings) for d in (derive, {}))
    assert figure(own, "hazard_ratio").value == approx(figure(plain, "hazard_ratio").value ** 10)
