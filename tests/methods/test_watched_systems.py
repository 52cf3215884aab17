"""Repair models under late entry, windows, counts and sizes, against direct computations."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

import relcore
from relcore.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def windowed_fleet(seed, n_systems=12, shape=1.6, variance=0.0):
    """Return a simulated log in which each system has two windows, the windows, and the sizes."""
    rng = np.random.default_rng(seed)
    rows, windows, sizes = [], {}, rng.uniform(0.5, 2, n_systems)
    for system in range(n_systems):
        windows[system] = np.sort(rng.uniform(0, 100, 4)).reshape(2, 2)
        factor = sizes[system] * (rng.gamma(1 / variance, variance) if variance else 1)
        for start, end in windows[system]:
            low, high = (start / 20) ** shape, (end / 20) ** shape
            times = 20 * rng.uniform(low, high, rng.poisson(factor * (high - low))) ** (1 / shape)
            rows += [(system, start, "start"), (system, end, "end")]
            rows += [(system, time, "corrective") for time in times]
    log = pd.DataFrame(rows, columns=["system", "time", "event"]).sample(frac=1, random_state=seed)
    return log, windows, pd.DataFrame({"system": range(n_systems), "size": sizes})


def value(result, quantity, model=None):
    rows = result.estimates
    return rows[(rows.quantity == quantity) & (rows.model == (model or rows.model))].value.iloc[0]


def test_the_frailty_likelihood_of_sized_systems_in_windows_is_the_integral():
    log, windows, register = windowed_fleet(1, variance=0.7)
    result = relcore.analyse(log, "repair_fit", register=register, models="power_law_frailty")
    failures = log[log.event == "corrective"]

    def log_likelihood(shape, scale, variance):
        total = 0.0
        for system, size in enumerate(register["size"]):
            times = failures.time[failures.system == system].to_numpy()
            expected = size * np.diff((windows[system] / scale) ** shape).sum()
            total += np.log(size * shape / scale * (times / scale) ** (shape - 1)).sum()
            # The mean of factor**n × exp(−factor × expected) is a negative binomial probability.
            n = len(times)
            total += stats.nbinom.logpmf(n, 1 / variance, 1 / (1 + variance * expected))
            total += np.log(np.arange(1, n + 1)).sum() - n * np.log(expected)
        return total

    best = optimize.minimize(lambda x: -log_likelihood(*np.exp(x)), np.log([1.6, 20, 0.7]))
    assert list(result.model().parameters.values()) == pytest.approx(np.exp(best.x), rel=1e-4)
    assert result.fits.log_likelihood.iloc[0] == pytest.approx(-best.fun)


def test_the_mean_cumulative_function_counts_a_system_only_in_its_windows():
    log, windows, register = windowed_fleet(2)
    settings = {"models": "mean_cumulative", "times": 70, "register": register}
    result = relcore.analyse(log, "repair_fit", **settings)
    mean, residuals = 0.0, np.zeros(len(windows))
    for failure in log.query("event == 'corrective' and time <= 70").itertuples():
        is_watched = [
            ((w[:, 0] < failure.time) & (failure.time <= w[:, 1])).any() for w in windows.values()
        ]
        at_risk = register["size"].to_numpy() * is_watched
        mean += 1 / at_risk.sum()
        residuals += ((register.system == failure.system) - at_risk / at_risk.sum()) / at_risk.sum()
    row = result.estimates.query("model == 'mean_cumulative'").iloc[0]
    assert (row.value, row.std_error) == pytest.approx((mean, np.linalg.norm(residuals)))


def test_the_mean_cumulative_function_warns_of_ages_that_nobody_watched():
    log = pd.DataFrame({"system": [1, 1, 2], "time": [60, 90, 90], "entry": 50})
    result = relcore.analyse(
        log.assign(event=["failure", "end", "end"]), "repair_fit", models="mean_cumulative"
    )
    assert result.diagnostics.query("severity == 'warning'").code.tolist() == ["failures_unseen"]


def test_laplaces_test_takes_failures_as_uniform_over_the_windows():
    log, windows, _ = windowed_fleet(3, shape=1.0)
    deviation = variance = 0.0
    for failure in log.query("event == 'corrective'").itertuples():
        spans = windows[failure.system]
        length, first, second = (
            sum(integrate.quad(lambda t, k=k: t**k, *span)[0] for span in spans) for k in range(3)
        )
        deviation += failure.time - first / length
        variance += second / length - (first / length) ** 2
    result = relcore.analyse(log, "repair_fit", models="poisson")
    assert value(result, "laplace_statistic") == pytest.approx(deviation / np.sqrt(variance))


def test_the_test_of_fit_keeps_its_level_in_windows_and_finds_a_trend():
    logs = [windowed_fleet(seed, shape=2.0)[0].assign(fleet=seed) for seed in range(30)]
    settings = {"models": ["poisson", "power_law"], "group_by": "fleet", "interval": "wald"}
    rows = relcore.analyse(pd.concat(logs), "repair_fit", times=[], **settings).estimates
    p_values = rows.query("quantity == 'goodness_of_fit'").groupby("model").value
    assert stats.kstest(p_values.get_group("power_law"), "uniform").pvalue > 0.01
    assert p_values.get_group("poisson").median() < 0.01


def test_a_virtual_age_is_not_known_in_windows():
    result = relcore.analyse(windowed_fleet(4)[0], "repair_fit", models=["power_law", "kijima1"])
    assert result.fits.set_index("model").status.to_dict() == {
        "power_law": "ok",
        "kijima1": "not_identifiable",
    }


def test_late_entry_is_the_same_as_a_column_a_start_row_or_a_date():
    log = pd.DataFrame(
        [
            (1, 40, "failure"),
            (1, 45, "failure"),
            (1, 50, "end"),
            (2, 15, "failure"),
            (2, 30, "end"),
        ],
        columns=["system", "time", "event"],
    )
    entry = log.system.map({1: 25, 2: 5})
    starts = pd.DataFrame({"system": [1, 2], "time": [25, 5], "event": "start"})
    installed_on = np.datetime64("2020-01-01") - entry.to_numpy()
    dated = log.assign(installed_on=installed_on, date=installed_on + log.time.to_numpy())
    forms = [
        (log.assign(entry=entry), {}),
        (log.assign(entry=[25, None, None, 5, None]), {}),
        (log.assign(entry=[25, 40, 45, 5, 15]), {}),
        (pd.concat([log, starts]), {}),
        (dated.drop(columns="time"), {"observed_from": "2020-01-01"}),
        (dated.drop(columns="time").assign(observed_from="2020-01-01"), {}),
    ]
    for frame, settings in forms:
        result = relcore.analyse(frame, "repair_fit", models="poisson", **settings)
        assert value(result, "rate") == pytest.approx(3 / 50)


def test_dated_windows_run_to_as_of_if_the_last_is_open():
    days = np.datetime64("2020-01-01") + np.array([0, 4, 10, 30, 35])
    events = ["start", "failure", "end", "start", "failure"]
    log = pd.DataFrame({"system": 1, "date": days, "event": events})
    for as_of, rate in [("2020-02-10", 2 / 20), ("2020-01-20", 1 / 10)]:
        result = relcore.analyse(log, "repair_fit", models="poisson", as_of=as_of)
        assert value(result, "rate") == pytest.approx(rate)


def test_windows_that_touch_make_one_history():
    log = pd.DataFrame({"system": 1, "time": [3, 8, 14, 20], "event": ["failure"] * 3 + ["end"]})
    cuts = pd.DataFrame({"system": 1, "time": [0, 10, 10], "event": ["start", "end", "start"]})
    whole, cut = (
        relcore.analyse(frame, "repair_fit", models="renewal", times=[]).estimates
        for frame in (log, pd.concat([log, cuts]))
    )
    pd.testing.assert_frame_equal(whole, cut)


@pytest.mark.parametrize(
    ("events", "message"),
    [
        ("failure start end", "before its first `start`"),
        ("start start end", "already under watch"),
        ("start end failure start end", "after its end at 2"),
    ],
)
def test_events_outside_the_windows_are_refused(events, message):
    log = pd.DataFrame({"system": 1, "event": events.split()})
    with pytest.raises(InputError, match=message):
        relcore.analyse(log.assign(time=log.index + 1), "repair_fit")


@given(st.lists(st.integers(0, 40), min_size=3, max_size=6))
def test_a_count_is_that_many_rows_and_keeps_the_rate_on_a_coarse_clock(counts):
    counts = [2, *counts]
    log = pd.DataFrame({"system": 1, "count": counts, "event": "failure"}).assign(
        time=lambda f: f.index + 1
    )
    end = pd.DataFrame({"system": [1], "time": 10, "event": "end", "count": 0})
    repeated = pd.concat([log.loc[log.index.repeat(counts)], end]).drop(columns="count")
    settings = {"models": ["poisson", "power_law"], "interval": "wald", "resolution": 1}
    counted, plain = (
        relcore.analyse(frame, "repair_fit", **settings)
        for frame in (pd.concat([log, end]), repeated)
    )
    assert counted.fits.log_likelihood.tolist() == pytest.approx(plain.fits.log_likelihood.tolist())
    assert value(counted, "rate") == pytest.approx(sum(counts) / 10)


def test_counts_per_period_give_the_grouped_crow_amsaa_estimate():
    edges, counts = np.array([0, 50, 120, 200, 310, 400]), np.array([14, 0, 9, 11, 5])
    log = pd.DataFrame({"lower": edges[:-1], "upper": edges[1:], "count": counts})
    settings = {"constants": {"system": "fleet", "event": "corrective"}, "times": [85]}
    result = relcore.analyse(log, "repair_fit", models=["power_law", "mean_cumulative"], **settings)
    best = optimize.minimize_scalar(
        lambda shape: -counts @ np.log(np.diff((edges / 400) ** shape)), bounds=(0.1, 3)
    )
    assert value(result, "shape") == pytest.approx(best.x, rel=1e-4)
    assert value(result, "scale") == pytest.approx(400 / 39 ** (1 / best.x), rel=1e-3)
    assert value(result, "expected_failures", "mean_cumulative") == 14
    assert result.fits.n_failures.iloc[0] == 39
