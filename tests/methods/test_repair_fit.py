from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize

from relcore import InputError, analyse
from relcore.methods.simulation import simulated
from tests.lookup import assert_bounds_agree, assert_recovered, figure, fit_row

WEAR = {"shape": 2.4, "scale": 400}
JACK = WEAR | {"rho_corrective": 0.8, "rho_preventive": 0.3}
TRUTHS = {
    "poisson": {"rate": 0.004},
    "power_law": WEAR,
    "renewal": WEAR,
    "kijima1": WEAR | {"q": 0.3},
}
TRUTHS |= {"kijima2": WEAR | {"q": 0.6}, "jack1": JACK, "jack2": JACK}


def repaired(frame, model, **options):
    return analyse(frame, method="repair_fit", models=model, **options)


def drawn(model, size, seed=0):
    return pd.DataFrame(
        simulated(
            model=model,
            parameters=TRUTHS[model],
            size=size,
            end=1500,
            preventive_every=450,
            seed=seed,
        )
    )


def step_by_step(frame, model, shape, scale, corrective, preventive, resolution=None):
    """The log-likelihood and each system's last virtual age, one event at a time."""
    total, ages = 0.0, {}
    for system, rows in frame.sort_values("time", kind="stable").groupby("system"):
        age = last = 0.0
        for time, event in zip(rows.time, rows.event, strict=True):
            gap, last = time - last, time
            total -= ((age + gap) / scale) ** shape - (age / scale) ** shape
            if event == "corrective" and gap:
                total += np.log(shape / scale * ((age + gap) / scale) ** (shape - 1))
            elif event == "corrective":
                total += np.log(
                    1 - np.exp((age / scale) ** shape - ((age + resolution) / scale) ** shape)
                )
            kept = {"corrective": corrective, "preventive": preventive, "end": 1}[event]
            age = age + kept * gap if model.endswith("1") else kept * (age + gap)
        ages[str(system)] = age
    return total, ages


def spelt_out(model, values):
    if model == "poisson":
        return 1, 1 / values[0], 1, 1
    return *values[:2], *{"power_law": (1, 1), "renewal": (0, 0)}.get(model, (values[2:] * 2)[:2])


@pytest.mark.parametrize("model", TRUTHS)
def test_the_fit_is_the_maximum_of_the_plain_likelihood(model):
    frame = drawn(model, 12)
    result = repaired(frame.sample(frac=1, random_state=0), model)
    found = result.estimates.value[: len(TRUTHS[model])].tolist()
    total, ages = step_by_step(frame, model, *spelt_out(model, found))
    assert fit_row(result).log_likelihood == approx(total, abs=1e-8)
    rows = result.estimates.query("quantity == 'virtual_age'")
    assert dict(zip(rows.item, rows.value, strict=True)) == approx(
        {} if model == "poisson" else ages
    )
    limits = [(1e-9, None)] * min(len(found), 2) + [(0, 1)] * (len(found) - 2)
    best = optimize.minimize(
        lambda x: -step_by_step(frame, model, *spelt_out(model, list(x)))[0],
        list(TRUTHS[model].values()),
        method="Nelder-Mead",
        bounds=limits,
    )
    assert total > -best.fun - 1e-6


@pytest.mark.parametrize("model", TRUTHS)
def test_recovers_the_parameters_of_a_simulation(model):
    assert_recovered(repaired(drawn(model, 400), model), TRUTHS[model])


@pytest.mark.long
def test_the_three_kinds_of_bounds_agree_on_a_fleet():
    analysis = partial(
        repaired, drawn("kijima2", 100), "kijima2", times=900, derive={"gain": "1 - q"}
    )
    assert_bounds_agree(analysis, {"q": {}, "scale": {}, "gain": {}, "expected_failures": {}})


def test_the_power_law_has_crows_closed_form():
    time = np.array([50.0, 130, 170, 260, 280, 300])
    result = repaired(
        pd.DataFrame({"system": 1, "time": time, "event": "corrective"}), "power_law", times=600
    )
    shape = 6 / np.log(300 / time).sum()
    assert (figure(result, "shape").value, figure(result, "expected_failures").value) == approx(
        (shape, 6 * 2**shape)
    )
    assert figure(result, "laplace_statistic").value == approx(
        (time[:5].mean() - 150) / (300 / np.sqrt(60))
    )


@pytest.mark.parametrize("model", ["renewal", "kijima1", "kijima2"])
def test_expected_failures_match_the_mean_count_of_many_systems(model):
    many = pd.DataFrame(simulated(model=model, parameters=TRUTHS[model], size=200_000, end=1500))
    result = repaired(drawn(model, 3), model, fixed=TRUTHS[model], times=[300, 1500])
    counts = [
        ((many.event == "corrective") & (many.time <= t)).sum() / 200_000 for t in (300, 1500)
    ]
    assert result.estimates.query("quantity == 'expected_failures'").value.tolist() == approx(
        counts, rel=0.006
    )


def test_the_valve_seats_ties_and_mean_cumulative_function(root):
    frame = pd.read_csv(root / "data/valve_seats.csv")
    result = repaired(frame, ["renewal", "mean_cumulative"], times=[600, 800], resolution=1)
    # R: survfit(Surv(start, stop, status) ~ 1, valveSeat, id = id): cumhaz and std.chaz at 600
    row = figure(result, "expected_failures", 600, model="mean_cumulative")
    assert (row.value, row.std_error) == approx((1.01426414, 0.1738443285))
    assert np.isnan(figure(result, "expected_failures", 800, model="mean_cumulative").value)
    fit = fit_row(result, model="renewal")
    assert fit.log_likelihood == approx(
        step_by_step(frame, "renewal", *result.estimates.value[:2], 0, 0, 1)[0]
    )
    assert (fit.n_units, fit.n_failures, "failed within 1." in fit.message) == (41, 48, True)


@settings(max_examples=10)
@given(st.integers(0, 999), st.sampled_from(list(TRUTHS)), st.sampled_from([1e-9, 3600.0]))
def test_units_and_row_order_do_not_matter(seed, model, factor):
    frame = drawn(model, 15, seed)
    one = figure(repaired(frame, model, times=900), "expected_failures")
    scaled = frame.assign(time=frame.time * factor).sample(frac=1, random_state=0)
    other = figure(repaired(scaled, model, times=900 * factor), "expected_failures")
    assert (other.value, other.std_error) == approx((one.value, one.std_error), rel=1e-4)


def test_each_group_gets_its_own_status():
    frame = drawn("kijima2", 20).query("event != 'preventive'").assign(site="a")
    frame = pd.concat(
        [frame, pd.DataFrame({"system": [1, 2], "time": [300, 700], "event": "end", "site": "b"})]
    )
    result = repaired(frame, ["power_law", "jack2"], group_by="site", times=100)
    assert result.fits.status.tolist() == ["ok", "not_identifiable", "no_failures", "no_failures"]
    assert "do not determine rho_preventive" in result.fits.message[1]
    assert figure(result, "reliability", model="integrated_confidence").value == approx(1000 / 1100)


def test_an_event_after_the_end_is_refused_with_both_lines(project):
    project.write("data/log.csv", "system,time,event\nA,90,Corrective\n,,\nB,10,PM\nA,50,end\n")
    project.config["datasets"]["log"] = {"kind": "events", "path": "../data/log.csv"}
    project.config["analyses"]["log"] = {"method": "repair_fit", "dataset": "log"}
    message = (
        'data/log.csv, line 2: system "A" has an event at 90, '
        "after its end at 50 (data/log.csv, line 5)"
    )
    assert message in project.run(expect=2).err
    assert message in project.command("check").err


def test_an_unknown_event_or_a_nameless_system_is_refused():
    for row, message in (
        ((1, 5, "washed"), "`event_values`, under corrective or preventive or end"),
        ((None, 5, "end"), "gives no name"),
    ):
        with pytest.raises(InputError, match=message):
            repaired(pd.DataFrame([row], columns=["system", "time", "event"]), "poisson")
