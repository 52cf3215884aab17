"""Reliability growth, on simulated tests."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import special

from relcore import analyse
from relcore.errors import RelcoreError
from relcore.methods.phrases import as_one_group, wording_of
from tests.lookup import figure


def growth_test(n=20, shape=0.6, end=1000, seed=0, system=1):
    ages = np.sort(1000 * np.random.default_rng(seed).random(n) ** (1 / shape))
    rows = {"time": [*ages, end], "event": ["failure"] * n + ["end"], "system": system}
    return pd.DataFrame(rows).dropna()


def grown(frame, **settings):
    return analyse(frame, "repair_fit", models="power_law", **settings)


def sentence(result):
    group = as_one_group(result.group_rows("{}"))
    return wording_of("repair_fit").sentence(group, group.quoted, "hours")


@pytest.mark.parametrize("n", [2, 10, 300])
def test_the_mtbf_has_its_closed_form_and_crows_bounds(n):
    frame = growth_test(n)
    shape = n / np.log(1000 / frame.time[:-1]).sum()
    result = grown(frame, confidence=0.9)
    row = figure(result, "current_mtbf")
    assert row.value == approx(1000 / (n * shape)) and row.interval_method == "crow"
    assert figure(result, "growth_rate").value == approx(1 - shape)

    def at_most(count, bound):
        """The sum of x^j/(j!(j − 1)!) over all j is √x·I₁(2√x)."""
        root, j = n / np.sqrt(bound / row.value), np.arange(1, count + 1)
        terms = (2 * j - 1) * np.log(root) - special.gammaln(j + 1) - special.gammaln(j) - 2 * root
        return np.exp(terms).sum() / special.ive(1, 2 * root)

    assert [at_most(n, row.lower_bound), at_most(n - 1, row.upper_bound)] == approx([0.05, 0.95])


def test_a_test_that_ends_at_a_failure_has_exact_bounds_too():
    ages = np.cumsum(np.random.default_rng(0).exponential(size=(200_000, 5)), axis=1) ** 2
    last = ages[:, -1]
    estimate = last * np.log(last[:, None] / ages).sum(axis=1) / 25
    expected = np.quantile(2 * np.sqrt(last) / estimate, [0.05, 0.95])
    row = figure(grown(growth_test(5, end=None), confidence=0.9), "current_mtbf")
    assert np.array([row.lower_bound, row.upper_bound]) / row.value == approx(expected, 0.01)


def test_systems_on_test_together_count_as_one_with_all_their_failures():
    frame = pd.concat([growth_test(seed=seed, system=seed) for seed in range(3)])
    merged = frame.assign(system=1).drop_duplicates()
    each, together = (figure(grown(rows), "current_mtbf") for rows in (frame, merged))
    assert [each.value, each.lower_bound] == approx([3 * together.value, 3 * together.lower_bound])


def test_counts_per_period_give_about_the_bounds_of_the_ages_themselves():
    frame, edges = growth_test(60), np.r_[0, np.geomspace(1, 1000, 20)]
    counts = np.histogram(frame.time[:-1], edges)[0]
    periods = pd.DataFrame({"system": 1, "lower": edges[:-1], "upper": edges[1:], "count": counts})
    periods["event"] = "failure"
    exact, counted = (figure(grown(rows), "current_mtbf") for rows in (frame, periods))
    for name in ("value", "lower_bound", "upper_bound"):
        assert counted[name] == approx(exact[name], 0.06)
    assert "duane" in grown(periods).plots()


def test_the_time_to_the_goal_is_where_the_line_and_its_bounds_reach_it():
    frame = growth_test(60, shape=0.5)
    result = grown(frame, goal_mtbf=60, interval="wald")
    shape, scale, row = (figure(result, name) for name in ("shape", "scale", "time_to_goal"))

    def log_mtbf_and_error(further):
        log_age = np.log1p(further / 1000)
        log_mtbf = np.log((1000 + further) / shape.value) - shape.value * np.log(
            (1000 + further) / scale.value
        )
        return log_mtbf, np.sqrt((1 + (1 + shape.value * log_age) ** 2) / 60)

    for further, z in ((row.value, 0), (row.lower_bound, 1.96), (row.upper_bound, -1.96)):
        log_mtbf, error = log_mtbf_and_error(further)
        assert np.exp(log_mtbf + z * error) == approx(60, 0.003)
    assert "The goal takes a further" in sentence(result)


@pytest.mark.parametrize(
    ("shape", "goal", "time", "said"),
    [
        (0.6, 10, 0, "That meets the goal."),
        (0.6, 70, 0, "though the bounds do not show it"),
        (2.0, 500, np.nan, "not growing"),
    ],
)
def test_a_goal_that_is_met_or_out_of_reach_is_said_to_be(shape, goal, time, said):
    result = grown(growth_test(shape=shape), goal_mtbf=goal)
    assert figure(result, "time_to_goal").value == approx(time, nan_ok=True)
    assert said in sentence(result)


def test_a_goal_needs_the_power_law():
    with pytest.raises(RelcoreError, match="power_law"):
        analyse(growth_test(), "repair_fit", models="poisson", goal_mtbf=10)


def test_a_users_own_figure_keeps_its_name():
    result = grown(growth_test(), derive={"growth_rate": "100 * (1 - shape)"})
    assert figure(result, "growth_rate").value == approx(100 - 100 * figure(result, "shape").value)
