import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, stats

from relcore import InputError, analyse
from relcore.models.life.catalogue import life_models

KNOWN = {"models": "weibull", "fixed": {"shape": 2, "scale": 100}}
FLEET = {"time": [50, 0, 30, 120], "status": [1, 0, 0, 0], "count": [1, 5, 20, 8]}


def figures(fit, **settings):
    return analyse(method="forecast", fit=fit, **settings).estimates.set_index("quantity")


def test_with_known_parameters_the_count_is_a_sum_of_binomials():
    ages, counts = np.array([0, 30, 120]), [5, 20, 8]
    chances = 1 - np.exp((ages / 100) ** 2 - ((ages + 40) / 100) ** 2)
    law = np.ones(1)
    for count, chance in zip(counts, chances, strict=True):
        law = np.convolve(law, stats.binom.pmf(np.arange(count + 1), count, chance))
    found = figures(analyse(FLEET, **KNOWN), horizons=40, confidence=0.9, service_level=0.99)
    failures = found.loc["expected_failures"]
    assert (failures.value, failures.std_error) == approx(
        (chances @ counts, np.sqrt(chances * (1 - chances) @ counts))
    )
    expected = np.searchsorted(np.cumsum(law), [0.05, 0.95, 0.99]).tolist()
    assert [failures.lower_bound, failures.upper_bound, found.value["spares"]] == expected
    assert found.value["units_in_service"] == 33


def test_the_bounds_carry_the_doubt_about_a_rate():
    # 5 failures in 1,000,500 hours leave a Gamma(5) law for the rate, and so a negative
    # binomial for the count.
    fit = analyse(
        {"time": [100, 100], "status": [1, 0], "count": [5, 10_000]}, models="exponential"
    )
    found = figures(fit, horizons=400, replace=True).loc["expected_failures"]
    law = stats.nbinom(5, 1_000_500 / (1_000_500 + 4e6))
    assert found.value == approx(5 * 4e6 / 1_000_500, rel=1e-4)
    assert [found.lower_bound, found.upper_bound] == approx(law.ppf([0.025, 0.975]), abs=2)


@pytest.mark.parametrize("shape", [0.7, 3])
def test_replaced_units_fail_as_in_a_simulated_renewal_process(shape):
    rng, ages = np.random.default_rng(1), np.tile(np.repeat([0, 30, 120], [5, 20, 8]), (20_000, 1))
    clock, counts = (
        100 * ((ages / 100) ** shape + rng.exponential(size=ages.shape)) ** (1 / shape) - ages,
        0,
    )
    while (clock <= 250).any():
        counts, clock = (
            counts + (clock <= 250).sum(axis=1),
            clock + 100 * rng.weibull(shape, ages.shape),
        )
    fit = analyse(FLEET, models="weibull", fixed={"shape": shape, "scale": 100})
    found = figures(fit, horizons=250, replace=True).loc["expected_failures"]
    assert (found.value, found.std_error) == (
        approx(counts.mean(), rel=0.003),
        approx(counts.std(), rel=0.03),
    )
    assert [found.lower_bound, found.upper_bound] == approx(
        np.quantile(counts, [0.025, 0.975]), abs=1
    )


@pytest.fixture(scope="module")
def mixed():
    rng = np.random.default_rng(4)
    lives = np.where(
        rng.random(300) < 0.3, 300 * rng.weibull(1.2, 300), 300 + 900 * rng.weibull(3, 300)
    )
    return {"time": np.minimum(lives, 1300), "status": lives < 1300}


@pytest.mark.parametrize("model", life_models())
@pytest.mark.long
def test_every_life_model_gives_a_forecast_and_a_policy_that_agree_with_its_reliability(
    mixed, model
):
    ages = np.linspace(1, 4000, 800)
    fit = analyse(mixed, models=model, times=[1300, 1500, *ages], interval="wald")
    working = fit.estimates.query("quantity == 'reliability'").set_index("at_value").value
    found = figures(fit, horizons=200).loc["expected_failures"]
    assert found.value == approx((~mixed["status"]).sum() * (1 - working[1500] / working[1300]))
    assert (found.model, found.lower_bound <= found.value <= found.upper_bound) == (model, True)
    policy = (
        analyse(method="replacement", fit=fit, planned_cost=1, failure_cost=10)
        .estimates.set_index("quantity")
        .value
    )
    rates = (10 - 9 * working[ages]) / (
        1 + integrate.cumulative_trapezoid(working[ages], ages, initial=0)
    )
    assert policy["cost_rate"] <= 1.002 * rates.min()
    assert np.isnan(policy["replacement_age"]) or policy["cost_rate"] == approx(
        rates.min(), rel=0.002
    )


def test_each_group_uses_its_best_model_or_its_zero_failure_figures(motors):
    fit = analyse(motors, group_by="celsius", models=["exponential", "lognormal"])
    found = analyse(method="forecast", fit=fit, horizons=1000, borrow=False)
    assert found.fits.model.tolist() == [
        "integrated_confidence",
        *fit.fits.query("rank == 1").model,
        "total",
    ]
    assert "Nothing has failed" in found.fits.message[0]
    # Ten units have run 8,064 hours each.
    assert found.estimates.query("quantity == 'expected_failures'").value.iloc[0] == approx(
        10 * 1000 / 81_640
    )
    assert set(
        analyse(method="forecast", fit=fit, horizons=1, model="exponential").fits.model[1:-1]
    ) == {"exponential"}


def bounds_and_spares(fit, **settings):
    found = figures(fit, **settings)
    return [
        *found.loc["expected_failures", ["value", "lower_bound", "upper_bound"]],
        found.value["spares"],
    ]


def test_the_bounds_hold_under_each_model_that_fits_about_as_well(fans):
    fit, horizon = analyse(fans), {"horizons": 20_000}
    named = np.array(
        [
            bounds_and_spares(fit, model=model, **horizon)
            for model in fit.fits.sort_values("rank").model
        ]
    )
    found = bounds_and_spares(fit, **horizon)
    assert found == [named[0, 0], named[:, 1].min(), *named[:, 2:].max(axis=0)]
    assert found[1] < named[0, 1] and found[2] > named[0, 2]
    assert "do not rule out" in analyse(method="forecast", fit=fit, **horizon).fits.message.item()


def test_a_model_that_the_data_reject_leaves_the_bounds_alone():
    lives = 100 * np.random.default_rng(0).weibull(4, 200)
    fit = analyse(
        {"time": lives.clip(max=80), "status": lives < 80}, models=["exponential", "weibull"]
    )
    assert bounds_and_spares(fit, horizons=20) == bounds_and_spares(
        fit, horizons=20, model="weibull"
    )


def test_the_bounds_cover_young_fleets_whose_model_is_chosen_from_few_failures():
    rng = np.random.default_rng(0)
    age, life = rng.uniform(0, 0.3, (200, 200)), rng.weibull(2, (200, 200))
    fleets = {
        "time": np.minimum(age, life).ravel(),
        "status": (life < age).ravel(),
        "lot": np.arange(200).repeat(200),
    }
    found = figures(analyse(fleets, group_by="lot"), horizons=0.15, confidence=0.9).loc[
        "expected_failures"
    ]
    actual = ((age < life) & (life < age + 0.15)).sum(axis=1)[found.group_key.str[4:].astype(int)]
    # Two standard errors below 90%. The best model's own bounds cover about 78%.
    assert ((found.lower_bound <= actual) & (actual <= found.upper_bound)).mean() > 0.857


def test_a_group_with_no_estimate_has_no_forecast():
    fit = analyse({"time": [5, 5], "status": 1}, models="weibull")
    found = analyse(method="forecast", fit=fit, horizons=1)
    assert (found.fits.status.tolist(), len(found.estimates)) == (["no_finite_maximum"], 0)


def test_a_posterior_forecast_is_the_predictive_one(fans):
    prior = {
        "scale": {"interval": [10_000, 40_000], "confidence": 0.8},
        "shape": {"alpha": 3, "beta": 8},
    }
    new = pd.DataFrame(
        {
            "time": [*fans.time[fans.status == 1], 0],
            "status": [1] * 12 + [0],
            "count": [1] * 12 + [40],
        }
    )
    fit = analyse(new, "bayes_weibull", prior=prior, times=3000)
    reliability = fit.estimates.query(
        "model == 'posterior' and quantity == 'reliability'"
    ).value.item()
    assert figures(fit, horizons=3000).value["expected_failures"] == approx(
        40 * (1 - reliability), rel=1e-6
    )


EVENTS = {
    "system": [1, 1, 1, 2, 2],
    "time": [40, 90, 120, 70, 100],
    "event": ["cm", "cm", "end", "cm", "end"],
}


def test_repairable_systems_go_on_from_their_virtual_ages():
    found = figures(
        analyse(EVENTS, "repair_fit", models="power_law", fixed=KNOWN["fixed"]), horizons=50
    )
    mean = 1.7**2 - 1.2**2 + 1.5**2 - 1
    assert (found.value["expected_failures"], found.value["spares"]) == (
        approx(mean),
        stats.poisson.ppf(0.95, mean),
    )
    # Kijima II with q = 0.5 leaves the virtual ages 65 and 65.
    rng, ages, left, counts = np.random.default_rng(0), np.full((2, 100_000), 65.0), 200.0, 0
    for _ in range(30):
        gaps = 100 * np.sqrt((ages / 100) ** 2 + rng.exponential(size=ages.shape)) - ages
        left, ages = left - gaps, (ages + gaps) / 2
        counts += (left > 0).sum(axis=0)
    fit = analyse(EVENTS, "repair_fit", models="kijima2", fixed=KNOWN["fixed"] | {"q": 0.5})
    found = figures(fit, horizons=200).loc["expected_failures"]
    assert (found.value, found.std_error) == (
        approx(counts.mean(), rel=0.005),
        approx(counts.std(), rel=0.03),
    )


@pytest.mark.parametrize("model", ["kijima1", "jack1"])
def test_the_next_repair_also_works_on_the_time_run_since_the_last(model):
    # With q = 0.2, the two systems left their last repairs at the virtual ages 18 and 14, and
    # have run 30 since.
    rng, ages, run, left, counts = (
        np.random.default_rng(0),
        np.tile([[18.0], [14.0]], 200_000),
        30.0,
        200.0,
        0,
    )
    for _ in range(30):
        gaps = (
            100 * np.sqrt(((ages + run) / 100) ** 2 + rng.exponential(size=ages.shape)) - ages - run
        )
        left, ages, run = left - gaps, ages + 0.2 * (run + gaps), 0.0
        counts += (left > 0).sum(axis=0)
    shares = {"q": 0.2} if model == "kijima1" else {"rho_corrective": 0.2, "rho_preventive": 0.9}
    fit = analyse(EVENTS, "repair_fit", models=model, fixed=KNOWN["fixed"] | shares)
    assert figures(fit, horizons=200).value["expected_failures"] == approx(counts.mean(), rel=0.005)


@pytest.mark.parametrize("horizon", [0.2, 1, 7])
def test_rare_failures_of_repairable_systems_have_poisson_bounds(horizon):
    events = {"system": [0, *range(200)], "time": [1] + [50] * 200, "event": ["cm"] + ["end"] * 200}
    fit = analyse(events, "repair_fit", models="renewal", fixed={"shape": 1, "scale": 100})
    found = figures(fit, horizons=horizon).loc["expected_failures"]
    assert (found.value, found.std_error**2) == approx((2 * horizon, 2 * horizon), rel=0.03)
    assert [found.lower_bound, found.upper_bound] == stats.poisson.ppf(
        [0.025, 0.975], 2 * horizon
    ).tolist()


def test_a_model_that_is_known_whole_needs_no_failure():
    found = figures(analyse({"time": [90] * 10, "status": 0}, **KNOWN), horizons=10).loc[
        "expected_failures"
    ]
    assert (found.model, found.value) == ("weibull", approx(10 * (1 - np.exp(0.81 - 1))))


def test_repair_models_are_rivals_too():
    fit = analyse(EVENTS, "repair_fit", models=["poisson", "power_law"])
    named = np.array(
        [bounds_and_spares(fit, model=model, horizons=100) for model in ("poisson", "power_law")]
    )
    assert bounds_and_spares(fit, horizons=100)[1:] == [
        named[:, 1].min(),
        *named[:, 2:].max(axis=0),
    ]
    assert named[0, 2] != named[1, 2]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_removed_units_and_retired_systems_are_not_in_service():
    dated = {
        "installed_on": "2020-01-01",
        "failed_on": ["2020-02-01", "", ""],
        "removed_on": ["", "2020-03-01", ""],
    }
    assert figures(analyse(dated, models="exponential"), horizons=1).value["units_in_service"] == 1
    events = {
        "system": [1, 2],
        "installed_on": "2020-01-01",
        "date": "2020-03-01",
        "event": ["cm", "end"],
    }
    assert (
        figures(analyse(events, "repair_fit", models="poisson"), horizons=1).value[
            "units_in_service"
        ]
        == 1
    )


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_records_that_all_have_an_end_are_in_service_if_it_is_the_last_day():
    ends = ["2020-02-01", "2020-03-01", "2020-02-20", "2020-02-21"]
    events = {
        "system": [1, 1, 2, 3],
        "installed_on": "2020-01-01",
        "date": ends,
        "event": ["cm", "end", "end", "end"],
    }
    found = analyse(
        method="forecast", fit=analyse(events, "repair_fit", models="poisson"), horizons=1
    )
    assert found.estimates.set_index("quantity").value["units_in_service"] == 1
    assert "as if removed" in found.fits.message.item()


@settings(max_examples=8)
@given(unit=st.sampled_from([1e-3, 24.0]), seed=st.integers(0, 99), replace=st.booleans())
def test_units_of_time_row_order_and_counts_change_no_decision(unit, seed, replace):
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame(
        {
            "time": 100 * rng.weibull(2.5, 20),
            "status": np.arange(20) % 2,
            "count": rng.integers(1, 4, 20),
        }
    )
    repeated = rows.loc[rows.index.repeat(rows["count"]), ["time", "status"]].sample(
        frac=1, random_state=seed
    )
    one, other = (
        analyse(rows, models="weibull"),
        analyse(repeated.assign(time=repeated.time * unit), models="weibull"),
    )
    columns = ["value", "lower_bound", "upper_bound"]
    found = [
        figures(fit, horizons=30 * scale, replace=replace)[columns].to_numpy()
        for fit, scale in ((one, 1), (other, unit))
    ]
    assert found[0] == approx(found[1], rel=1e-5, nan_ok=True)
    ages = [
        analyse(method="replacement", fit=fit, planned_cost=1, failure_cost=9).estimates.value[0]
        for fit in (one, other)
    ]
    assert ages[0] * unit == approx(ages[1], rel=1e-4, nan_ok=True)


def test_a_basis_that_cannot_look_ahead_is_refused(fans):
    for fit, more, message in (
        (analyse(fans, "zero_failure"), {}, "Name one of these methods"),
        (analyse(fans, models="kaplan_meier"), {}, "no model that can look ahead"),
        (analyse(fans), {"model": "weibul"}, 'Did you mean "weibull"'),
        (analyse(fans), {"group_by": "site"}, "Set it there"),
        ("fans", {}, "the result of an earlier"),
    ):
        with pytest.raises(InputError, match=message):
            analyse(method="forecast", fit=fit, horizons=1, **more)
