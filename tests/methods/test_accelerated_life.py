from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize, stats

from relcore import InputError, analyse
from relcore.methods.simulation import simulated
from tests.lookup import assert_bounds_agree, assert_recovered, figure, fit_row
from tests.reference import lives

K = 8.617333262e-5
TRUTH = {"intercept": -2.0, "coefficient[celsius]": 0.6, "coefficient[load]": 2.0, "shape": 1.8}
STRESSES = {
    "stresses": {"celsius": "arrhenius", "load": "basquin"},
    "use": {"celsius": 40, "load": 50},
}


def accelerated(frame, **settings):
    defaults = {"models": "weibull", "stresses": {"celsius": "arrhenius"}, "use": {"celsius": 130}}
    return analyse(frame, method="accelerated_life", **defaults | settings)


def drawn(size, seed=0, **watch):
    stress = {
        "celsius": {"law": "arrhenius", "values": [80, 110, 140]},
        "load": {"law": "basquin", "values": [100, 200]},
    }
    return pd.DataFrame(
        simulated(model="weibull", parameters=TRUTH, stress=stress, size=size, seed=seed, **watch)
    )


# R: f <- survreg(Surv(time, status) ~ x, imotor, dist), x = 1/(k·kelvin)
#    predict(f, 130 °C, "quantile", p = 0.1)
@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (
            "exponential",
            (-155.3333974, -16.3465286, 0.9765017074, 0.1720634313, 13511.96927, 9230.615944),
        ),
        (
            "weibull",
            (-146.2542961, -13.35300324, 0.8379390616, 0.05999784346, 22796.95046, 5618.271022),
        ),
        (
            "lognormal",
            (-148.5373062, -13.85750351, 0.8552581378, 0.08662514295, 21937.65865, 6959.15139),
        ),
        (
            "loglogistic",
            (-147.0394698, -13.26546955, 0.8305215905, 0.06689646442, 22399.71397, 5758.057939),
        ),
    ],
)
def test_agrees_with_survreg_on_the_motor_insulation(motors, model, expected):
    result = accelerated(motors, models=model)
    energy, b10 = figure(result, "coefficient"), figure(result, "quantile", 0.1)
    found = (
        fit_row(result).log_likelihood,
        figure(result, "intercept").value,
        energy.value,
        energy.std_error,
    )
    assert (*found, b10.value, b10.std_error) == approx(expected, rel=1e-6)
    factor = figure(result, "acceleration_factor", item="celsius=170").value
    assert factor == approx(np.exp(expected[2] / K * (1 / 403.15 - 1 / 443.15)))


def test_the_common_shape_test_agrees_with_survreg(motors):
    # R: survreg(Surv(time, status) ~ factor(temp) + strata(temp)) against the same without
    # strata, above 150 °C
    result = accelerated(motors)
    assert figure(result, "common_shape_statistic").value == approx(7.142221788)
    assert figure(result, "common_shape_p_value").value == approx(stats.chi2.sf(7.142221788, 2))


def test_a_text_column_gets_a_coefficient_for_each_later_level(motors):
    # R: survreg(Surv(time, status) ~ factor(temp)), above 150 °C
    hot = motors[motors.celsius > 150].assign(oven=lambda f: "T" + f.celsius.astype(str))
    result = accelerated(hot, stresses={"oven": "cox"}, use={"oven": "T190"})
    rows = result.estimates.query("quantity == 'coefficient'")
    assert dict(zip(rows.item, rows.value, strict=True)) == approx(
        {"oven=T190": -0.9987966507, "oven=T220": -2.070769171}
    )
    assert figure(result, "acceleration_factor", item="oven=T190").value == 1


def test_eyring_and_a_second_stress_under_mixed_censoring_match_a_simplex():
    exact = drawn(120, censored=0.3, entry_up_to=50)
    exact = exact.assign(lower=exact.time, upper=exact.time.where(exact.status == 1)).drop(
        columns=["time", "status"]
    )
    frame = pd.concat([exact, drawn(120, 1, end=2000, inspect_every=100, entry_up_to=50)])
    result = accelerated(
        frame, stresses={"celsius": "eyring", "load": "log_linear"}, use=STRESSES["use"], times=9000
    )
    found = result.estimates.value[:4].to_numpy()

    def life(values, celsius, load):
        kelvin = celsius + 273.15
        return stats.weibull_min(
            values[3], scale=np.exp(values[0] + values[1] / K / kelvin + values[2] * load) / kelvin
        )

    def cost(x):
        return -lives.log_likelihood(
            life(found * x, frame.celsius.to_numpy(), frame.load.to_numpy()), frame
        )

    assert -cost(1) == approx(fit_row(result).log_likelihood, abs=1e-8)
    assert optimize.minimize(cost, np.ones(4), method="Nelder-Mead").fun > cost(1) - 1e-7
    assert figure(result, "reliability").value == approx(life(found, 40, 50).sf(9000))


def test_recovers_the_parameters_of_a_simulation():
    frame = drawn(3000, end=2500)
    assert_recovered(accelerated(frame, **STRESSES), TRUTH)
    quantities = {"quantile": {"at": 0.1}, "coefficient": {"item": "load"}, "twice": {}}
    assert_bounds_agree(
        partial(accelerated, frame[:600], derive={"twice": "2 ** coefficient[load]"}, **STRESSES),
        quantities,
    )


@pytest.mark.parametrize("key", TRUTH)
def test_holding_a_parameter_at_its_estimate_keeps_the_fit(key):
    frame = drawn(200, end=2500)
    free = accelerated(frame, **STRESSES)
    held = accelerated(frame, fixed={key: free.estimates.value[list(TRUTH).index(key)]}, **STRESSES)
    assert held.estimates.value[:6].tolist() == approx(free.estimates.value[:6].tolist(), rel=1e-6)
    assert fit_row(held).aic == approx(fit_row(free).aic - 2)


@given(st.integers(0, 999), st.sampled_from([1e-9, 3600.0]))
def test_units_order_and_counts_do_not_matter(seed, factor):
    frame = drawn(60, seed, end=2500).assign(count=lambda f: 1 + f.index % 3)
    repeated = (
        frame.loc[frame.index.repeat(frame["count"])]
        .drop(columns="count")
        .sample(frac=1, random_state=0)
    )
    repeated = repeated.assign(time=repeated.time * factor, celsius=repeated.celsius * 1.8 + 32)
    fahrenheit = {
        "stresses": {"celsius": {"law": "arrhenius", "unit": "F"}, "load": "basquin"},
        "use": {"celsius": 104, "load": 50},
    }
    one, other = (
        figure(each, "quantile", 0.1)
        for each in (accelerated(frame, **STRESSES), accelerated(repeated, **fahrenheit))
    )
    assert (other.value / factor, other.std_error / factor) == approx(
        (one.value, one.std_error), rel=1e-6
    )


def test_each_group_gets_its_own_status(motors):
    frame = pd.concat(
        [
            motors.assign(lot="all"),
            motors.query("celsius == 170").assign(lot="one"),
            motors.head(10).assign(lot="sound"),
        ]
    )
    fits = accelerated(frame, group_by="lot").fits
    assert fits.status.tolist() == ["ok", "not_identifiable", "no_failures"]
    assert "(celsius=170) do not determine coefficient[celsius]" in fits.message[1]


def test_one_level_suffices_with_a_known_energy_and_failures_at_one_level_do_not(motors):
    result = accelerated(motors.query("celsius == 170"), fixed={"coefficient": 0.7})
    alone = figure(analyse(motors.query("celsius == 170"), models="weibull"), "mean_life").value
    assert figure(result, "mean_life").value == approx(
        alone * np.exp(0.7 / K * (1 / 403.15 - 1 / 443.15))
    )
    assert fit_row(accelerated(motors.query("celsius <= 170"))).status == "no_finite_maximum"


def test_kelvin_that_is_read_as_celsius_gets_a_warning(motors):
    kelvin = motors.assign(celsius=motors.celsius + 273.15)
    assert "may be in kelvin" in fit_row(accelerated(kelvin)).message
    said = accelerated(
        kelvin, stresses={"celsius": {"law": "arrhenius", "unit": "K"}}, use={"celsius": 403.15}
    )
    assert "kelvin" not in fit_row(said).message
    assert figure(said, "quantile", 0.1).value == approx(22796.95046)


@pytest.mark.parametrize(
    ("value", "law", "message"),
    [
        (-300, "arrhenius", "absolute zero"),
        (0, "basquin", "not positive"),
        ("hot", "cox", "not a number"),
        (None, "cox", "empty"),
    ],
)
def test_an_impossible_stress_is_refused_with_its_row(motors, value, law, message):
    frame = motors.astype({"celsius": object})
    frame.loc[17, "celsius"] = value
    with pytest.raises(InputError, match=f'index 17, column "celsius".*{message}'):
        accelerated(frame, stresses={"celsius": law})


def test_lives_that_break_the_law_get_a_warning(motors):
    # R: twice the log-likelihood of survreg(~ factor(temp)) above 150 °C, less that of the
    # Arrhenius fit
    result = accelerated(motors)
    assert figure(result, "goodness_of_fit").value == approx(
        stats.chi2.sf(2 * (146.2542961 - 144.1662947), 2)
    )
    bent = motors.assign(time=motors.time * np.where(motors.celsius == 190, 30, 1))
    assert ["laws do not fit" in fit_row(each).message for each in (result, accelerated(bent))] == [
        False,
        True,
    ]


@pytest.mark.parametrize("header", ["Temp (°F)", "temp [F]", "Temp (Fahrenheit)"])
def test_a_header_that_names_another_unit_of_temperature_needs_it_stated(motors, header):
    with pytest.raises(InputError, match="does not seem to be in °C"):
        analyse(
            motors.rename(columns={"celsius": header}),
            "accelerated_life",
            stresses={"temp": "arrhenius"},
        )
