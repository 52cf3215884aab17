import re
from functools import partial
from itertools import combinations_with_replacement
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from relcore import InputError, analyse
from tests.lookup import assert_bounds_agree, assert_recovered, figure, fit_row
from tests.reference.handbooks import FIDES_TRUTH, fides, mil217

RATES = dict(list(FIDES_TRUTH.items())[:5])
CONSTANTS = dict(list(FIDES_TRUTH.items())[5:])


def missions(count):
    rng = np.random.default_rng(0)
    ranges = {
        "hours": (500, 8000),
        "celsius": (10, 90),
        "humidity": (20, 95),
        "cycles": (50, 700),
        "factor": (1, 2),
    }
    ranges |= {"cycle_hours": (0.2, 3), "swing": (5, 70), "max_celsius": (20, 130), "grms": (0, 6)}
    ranges |= {"junction_celsius": (30, 130), "pi_e": (0.5, 8), "pi_q": (0.25, 2), "pi_l": (1, 2)}
    phases = pd.DataFrame({name: rng.uniform(*ends, 2 * count) for name, ends in ranges.items()})
    return phases.assign(profile=[f"p{row // 2}" for row in phases.index], powered=phases.index % 2)


def returns(rates, hours):
    failures = np.random.default_rng(1).poisson(rates * hours * 1e-9)
    return pd.DataFrame({"profile": rates.index, "time": hours, "failures": failures})


def calibrated(frame, phases, **settings):
    return analyse(
        frame, method="handbook_calibration", profiles=phases, **{"models": "fides_ic"} | settings
    )


@pytest.mark.long
def test_recovers_all_fourteen_parameters_with_the_errors_of_a_plain_hessian():
    phases = missions(60)
    frame = returns(fides(phases, FIDES_TRUTH), 2e11)
    result = calibrated(frame, phases, free="all")
    assert_recovered(result, FIDES_TRUTH)
    found = np.array([figure(result, name).value for name in FIDES_TRUTH])
    counts = frame.failures.to_numpy()

    def mean(x):
        return fides(phases, dict(zip(FIDES_TRUTH, found * (1 + x), strict=True))).to_numpy() * 200

    assert fit_row(result).log_likelihood == approx(
        stats.poisson.logpmf(counts, mean(0)).sum(), abs=1e-6
    )
    steps, fitted = 1e-4 * np.eye(14), mean(0)
    slopes = np.array([mean(a) - mean(-a) for a in steps]) / 2e-4
    bends = np.empty((14, 14))
    for (i, a), (j, b) in combinations_with_replacement(enumerate(steps), 2):
        bend = mean(a + b) + mean(-a - b) - mean(a - b) - mean(b - a)
        bends[i, j] = bends[j, i] = (counts / fitted - 1) @ bend
    errors = found * np.sqrt(
        np.diag(np.linalg.inv(slopes * counts / fitted**2 @ slopes.T - bends / 4e-8))
    )
    assert [figure(result, name).std_error for name in FIDES_TRUTH] == approx(errors, rel=2e-3)
    assert figure(result, "handbook_value", item="exponent_case").value == 4


def test_the_users_values_are_kept_or_shown_beside_the_fitted_ones():
    phases = missions(12)
    rates = fides(phases, FIDES_TRUTH)
    frame = returns(rates, 1e10)[:-1]
    result = calibrated(frame, phases, free="rate_solder", handbook=FIDES_TRUTH)
    assert_recovered(
        result, {"rate_solder": 2.3, f"failure_rate[{rates.index[-1]}]": rates.iloc[-1]}
    )
    assert (figure(result, "rate_case").value, figure(result, "handbook_value").value) == (0.2, 2.3)
    assert figure(result, "handbook_failure_rate", item="p3").value == approx(rates["p3"])
    settings = {"handbook": CONSTANTS, "derive": {"cycling": "rate_case + rate_solder"}}
    assert_bounds_agree(
        partial(calibrated, frame, phases, **settings),
        {"cycling": {}, "failure_rate": {"item": "p3"}},
    )


def test_mil217_is_recovered_and_converted_to_fit():
    phases, truth = missions(20), {"c1": 0.02, "c2": 0.004, "energy": 0.5}
    rates = mil217(phases, truth)
    result = calibrated(returns(rates, 1e10), phases.drop(columns="grms"), models=None)
    assert_recovered(result, truth | {"failure_rate[p1]": rates["p1"]})


def test_lifetimes_give_what_their_totals_give():
    phases, rng = missions(10), np.random.default_rng(2)
    rates = np.repeat(fides(phases, FIDES_TRUTH), 400)
    lives = rng.exponential(1e9 / rates)
    frame = pd.DataFrame(
        {"profile": rates.index, "time": np.minimum(lives, 2e6), "status": lives < 2e6}
    )
    totals = frame.groupby("profile", as_index=False).agg(
        time=("time", "sum"), failures=("status", "sum")
    )
    one, other = (
        calibrated(each, phases, handbook=FIDES_TRUTH, free=list(RATES)[:2])
        for each in (frame, totals)
    )
    assert one.estimates.value.tolist() == approx(other.estimates.value.tolist(), rel=1e-6)
    fitted = (
        1e-9
        * one.estimates.query("quantity == 'failure_rate'")
        .set_index("item")
        .value[frame.profile]
        .to_numpy()
    )
    assert fit_row(one).log_likelihood == approx(
        (frame.status * np.log(fitted) - fitted * frame.time).sum()
    )


@pytest.mark.parametrize(
    ("same", "free", "names"),
    [
        ({"grms": 2.0}, [*RATES, "exponent_vibration"], "rate_vibration, exponent_vibration"),
        ({"swing": 20, "cycle_hours": 2}, None, "rate_case, rate_solder"),
        ({"powered": 1}, None, "rate_humidity"),
    ],
)
def test_parameters_that_the_profiles_cannot_separate_are_named(same, free, names):
    phases = missions(20).assign(**same)
    fit = fit_row(calibrated(returns(fides(phases, FIDES_TRUTH), 1e10), phases, free=free))
    assert fit.status == "not_identifiable"
    assert f"cannot separate {names}." in fit.message


def test_bad_input_is_named():
    phases = missions(6)
    frame = returns(fides(phases, FIDES_TRUTH), 1e10)
    for arguments, settings, message in [
        ((frame.replace("p4", "p44"), phases), {}, 'index 4: the profile "p44" is not defined'),
        ((frame, phases.assign(celsius=-280)), {}, "below absolute zero"),
        ((frame, phases.assign(powered="half")), {}, "Write yes or no"),
        ((frame, phases), {"free": "rate_case"}, "rate_thermal is not free"),
        ((frame, phases), {"time_unit": "days"}, "FIT needs hours"),
    ]:
        with pytest.raises(InputError, match=message):
            calibrated(*arguments, **settings)


def test_the_examples_returns_are_what_their_command_simulates(root, relcore_command, monkeypatch):
    monkeypatch.chdir(root)
    command = re.search("`(relcore simulate fides_ic.*?)`", (root / "data/README.md").read_text())[
        1
    ]
    assert (
        relcore_command(*command.split()[1:]).out
        == (root / "data/simulated_returns.csv").read_text()
    )
    result = calibrated(
        pd.read_csv("data/simulated_returns.csv"), pd.read_csv("data/simulated_missions.csv")
    )
    assert_recovered(result, dict(zip(RATES, [0.1, 0.2, 1, 0.8, 0.3], strict=True)))


def test_returns_that_the_model_cannot_explain_get_a_warning():
    phases = missions(20)
    frame = returns(fides(phases, FIDES_TRUTH), 1e10)
    odd = frame.assign(failures=frame.failures * np.where(frame.profile == "p3", 3, 1))
    found = [fit_row(calibrated(each, phases, handbook=CONSTANTS)).message for each in (frame, odd)]
    assert ["does not fit" in message for message in found] == [False, True]


DATA = Path(__file__).parents[2] / "data"


def test_the_profiles_of_the_docs_give_all_fourteen_also_away_from_the_guides_values():
    trials = pd.read_csv(DATA / "simulated_trials.csv")
    frame = returns(fides(trials, FIDES_TRUTH), 8.76e10)
    result = calibrated(frame, trials, free="all", interval="wald")
    assert fit_row(result).status == "ok"
    assert_recovered(result, FIDES_TRUTH)
    assert all(figure(result, key).std_error < value / 3 for key, value in FIDES_TRUTH.items())


def test_the_command_of_the_docs_gives_the_returns_that_ship(relcore_command):
    page = (DATA.parent / "docs/methods/handbook.md").read_text()
    words = re.search(r"\$ relcore (simulate .*) --out", page)[1].split()
    ended = relcore_command(*(DATA.parent / w if w.startswith("data/") else w for w in words))
    assert ended.out == (DATA / "simulated_trial_returns.csv").read_text()
