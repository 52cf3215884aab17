"""Wald's sequential test: its lines, its exact performance and its decisions."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

from relcore import InputError
from tests.methods.plans import planned, values

RISKS = {"producer_risk": 0.05, "consumer_risk": 0.1}
TRIALS = {"acceptable_reliability": 0.99, "rejectable_reliability": 0.9, **RISKS}
TIMED = {"acceptable_mtbf": 2000, "rejectable_mtbf": 1000, **RISKS}
ACCEPT, REJECT = np.log(0.1 / 0.95), np.log(0.9 / 0.05)


def trial_by_trial(good, bad, true, n_trials):
    """Return the chance of accepting and the expected trials, from the likelihood ratio itself."""
    going_on, accepted, length = np.ones(1), 0.0, 0.0
    for trials in range(1, n_trials):
        length += going_on.sum()
        going_on = np.convolve(going_on, [true, 1 - true])
        failures = np.arange(trials + 1)
        ratio = failures * np.log((1 - bad) / (1 - good)) + (trials - failures) * np.log(bad / good)
        accepted += going_on[ratio <= ACCEPT].sum()
        going_on[(ratio <= ACCEPT) | (ratio >= REJECT)] = 0
    return accepted, length


def test_the_lines_are_where_the_likelihood_ratio_reaches_its_limits():
    result, trials = planned("sequential", **TRIALS), np.arange(1, 700)
    accept_at, reject_at = values(result, "accept_at"), values(result, "reject_at")
    for failures in range(21):
        possible = trials[trials >= failures]
        ratio = np.subtract(*(stats.binom.logpmf(failures, possible, p) for p in (0.1, 0.01)))
        rejecting = possible[ratio >= REJECT]
        assert accept_at[failures] == possible[ratio <= ACCEPT].min()
        assert reject_at[failures] == approx(max(rejecting, default=np.nan), nan_ok=True)


@pytest.mark.parametrize(("good", "bad"), [(0.99, 0.9), (0.9, 0.75), (0.6, 0.2), (0.999, 0.01)])
def test_the_performance_in_trials_is_that_of_a_walk_taken_trial_by_trial(good, bad):
    truths = [good, bad, (good + bad) / 2]
    levels = {"acceptable_reliability": good, "rejectable_reliability": bad}
    result = planned("sequential", **levels, **RISKS, true_values=truths[2])
    passing, lengths = zip(*(trial_by_trial(good, bad, true, 1500) for true in truths), strict=True)
    assert values(result, "pass_probability", truths) == approx(passing, abs=1e-9)
    assert values(result, "expected_tests", truths) == approx(lengths, rel=1e-7)
    risks = values(result, "producer_risk") + values(result, "consumer_risk")
    assert risks == approx([1 - passing[0], passing[1]], abs=1e-9)


def test_the_performance_in_time_is_that_of_simulated_tests():
    result = planned("sequential", **TIMED, true_values=1400)
    times = np.random.default_rng(1).exponential(1400, (20_000, 200)).cumsum(axis=1)
    accept_at = (np.arange(200) * np.log(2) - ACCEPT) * 2000
    accepts = times > accept_at
    rejects = np.arange(1, 201) * np.log(2) - times / 2000 >= REJECT
    end = np.arange(len(times)), (accepts | rejects).argmax(axis=1)
    length = np.where(accepts, accept_at, times)[end]
    assert values(result, "pass_probability", [1400]) == approx([accepts[end].mean()], abs=0.012)
    assert values(result, "expected_test_time", [1400]) == approx([length.mean()], rel=0.02)


@settings(max_examples=15)
@given(st.floats(1e-6, 1e6), st.floats(1.5, 50), st.floats(0.01, 0.4), st.floats(0.01, 0.4))
def test_a_timed_test_accepts_with_no_overshoot_in_any_unit(rate, ratio, producer, consumer):
    # The ratio then equals its limit at acceptance, which ties the two true risks together.
    levels = {"acceptable_failure_rate": rate, "rejectable_failure_rate": rate * ratio}
    result = planned("sequential", **levels, producer_risk=producer, consumer_risk=consumer)
    (true_producer,), limit = values(result, "producer_risk"), consumer / (1 - producer)
    assert values(result, "consumer_risk") == approx([limit * (1 - true_producer)], rel=1e-7)
    assert values(result, "accept_at")[0] == approx(-np.log(limit) / (rate * (ratio - 1)))


def test_rare_failures_in_trials_behave_like_failures_in_time():
    rare = {"acceptable_reliability": 1 - 1e-8, "rejectable_reliability": 1 - 2e-8}
    in_trials, in_time = planned("sequential", **rare, **RISKS), planned("sequential", **TIMED)
    assert values(in_trials, "producer_risk") == approx(values(in_time, "producer_risk"), rel=1e-5)


def test_close_levels_keep_their_lines_and_say_what_is_missing():
    result = planned("sequential", acceptable_mtbf=1010, rejectable_mtbf=1000, **RISKS)
    assert values(result, "accept_at")[0] == approx(-ACCEPT / (1 / 1000 - 1 / 1010))
    assert np.isnan(values(result, "producer_risk")).all()
    assert "too long" in result.fits.message[0]


@pytest.mark.parametrize(
    ("trials", "failures", "decision"),
    [(0, 0, 0), (23, 0, 0), (24, 0, 1), (48, 1, 0), (49, 1, 1), (19, 2, -1), (20, 2, 0)],
)
def test_totals_are_judged_by_the_lines(trials, failures, decision):
    result = planned("sequential", **TRIALS, trials=trials, failures=failures)
    assert values(result, "decision") == [decision]
    left = [] if decision else [[24, 49, 74][failures] - trials]
    assert values(result, "left_to_accept") == left


def test_the_first_line_that_a_path_reaches_ends_the_test():
    rows = pd.DataFrame({"trials": [1, 1, 200, 24, 5], "failures": [1, 1, 0, 0, 0]})
    result = planned("sequential", rows.assign(lot=list("aaabb")), **TRIALS, group_by="lot")
    assert values(result, "decision") == [-1, 1]
    assert values(result, "judged_at") == [2, 24]
    doubts = result.diagnostics.query("code == 'assumption'")
    assert doubts.severity.tolist() == ["warning", "note"]
    assert "totals alone would say accept" in doubts.message.iloc[0]


def test_a_crossing_that_the_totals_may_hide_is_named():
    hidden = planned("sequential", **TIMED, total_time=5000, failures=1)
    assert "would have ended there with accept" in hidden.fits.message[0]
    rows = pd.DataFrame({"time": [1000, 4000], "failures": [1, 0]})
    assert "would have ended" not in planned("sequential", rows, **TIMED).fits.message[0]


def test_the_chart_shows_the_path_between_the_lines():
    rows = pd.DataFrame({"time": [1000, 4000], "failures": [1, 2]})
    reject, accept, path, _ = (
        planned("sequential", rows, **TIMED).plots()["sequential"].axes[0].lines
    )
    for line, limit in ((reject, REJECT), (accept, ACCEPT)):
        assert line.get_ydata() * np.log(2) - line.get_xdata() / 2000 == approx(limit, rel=1e-4)
    assert path.get_xydata().tolist() == [[0, 0], [1000, 1], [5000, 3]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (TRIALS | {"producer_risk": 0.95}, "add up to less than 1"),
        (TRIALS | {"acceptable_reliability": 0.8}, "above the rejectable"),
        (TRIALS | {"acceptable_mtbf": 5}, "one acceptable and one rejectable"),
        (TRIALS | {"risks": "average"}, "classical risks"),
        (TRIALS | {"total_time": 5}, "counted in its trials"),
        (TRIALS | {"trials": 2, "failures": 3}, "cannot have come"),
        (TRIALS | {"true_values": [95]}, "cannot be 95"),
        (TIMED | {"failures": 3}, "need their total time"),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        planned("sequential", **options)


def test_the_command_judges_a_file_and_draws_it(relcore_command, tmp_path):
    (tmp_path / "so_far.csv").write_text("trials,failures\n10,1\n39,0\n")
    options = [f"--{key.replace('_', '-')}={value}" for key, value in TRIALS.items()]
    files = ["--results", tmp_path / "so_far.csv", "--plot", tmp_path / "plan.svg"]
    assert "Decision: accept" in relcore_command("plan", "--sequential", *options, *files).out
    assert "Operating characteristic" in (tmp_path / "plan.svg").read_text()
