"""Comparisons on simulated data. test_against_r.py holds the log-rank test to R's."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, stats

from relcore import analyse
from relcore.errors import RelcoreError
from relcore.methods.phrases import as_one_group, wording_of
from tests.lookup import codes, figure, fit_row


def lots(size=60, seed=0, end=np.inf, **weibulls):
    rng, frames = np.random.default_rng(seed), []
    for lot, (shape, scale) in weibulls.items():
        life = scale * rng.weibull(shape, size)
        frames.append(
            pd.DataFrame({"time": np.minimum(life, end), "status": life < end, "lot": lot})
        )
    return pd.concat(frames, ignore_index=True)


def compare(frame, **settings):
    return analyse(frame, "compare", by="lot", **settings)


def sentence(result):
    group = as_one_group(result.group_rows(result.fits.group_values[0]))
    return wording_of("compare").sentence(group, group.quoted, "hours")


def scipy_weibull(frame):
    data = stats.CensoredData.right_censored(frame.time, ~frame.status)
    life = stats.weibull_min(*stats.weibull_min.fit(data, floc=0))
    return life, np.where(frame.status, life.logpdf(frame.time), life.logsf(frame.time)).sum()


def test_the_ratios_and_the_chance_to_outlast_are_those_of_separate_fits():
    frame = lots(end=150, A=(1.2, 100), B=(4, 130))
    (a, of_a), (b, of_b) = (scipy_weibull(rows) for _, rows in frame.groupby("lot"))
    result = compare(frame, models="weibull")
    statistic = 2 * (of_a + of_b - scipy_weibull(frame)[1])
    assert figure(result, "statistic").value == approx(statistic, 1e-6)
    assert figure(result, "p_value").value == approx(stats.chi2.sf(statistic, 2), 1e-4)
    assert figure(result, "quantile_ratio", 0.1).value == approx(b.ppf(0.1) / a.ppf(0.1), 1e-4)
    outlasts = integrate.quad(lambda t: a.pdf(t) * b.sf(t), 0, 500)[0]
    assert figure(result, "outlasts").value == approx(outlasts, 1e-4)
    assert result.model().at(lot="B").quantile(0.5) == approx(b.median(), 1e-4)


def test_the_levels_are_drawn_together_with_their_contours():
    assert len(compare(lots(20, A=(2, 100), B=(3, 130))).plots()) == 3


def test_another_baseline_turns_the_figures_round():
    frame = lots(20, A=(2, 100), B=(3, 130))
    one, other = compare(frame), compare(frame, baseline="B")
    ratio, inverse = (figure(result, "quantile_ratio", 0.1) for result in (one, other))
    assert [ratio.value, ratio.lower_bound] == approx(
        [1 / inverse.value, 1 / inverse.upper_bound], 1e-4
    )
    assert figure(one, "outlasts").value == approx(1 - figure(other, "outlasts").value)


def test_many_levels_get_holms_p_values_and_bonferronis_bounds():
    frame = lots(30, A=(2, 100), B=(2, 125), C=(2, 160), D=(2, 100))
    result = compare(frame, interval="wald")
    pairs = {
        lot: compare(frame[frame.lot.isin(["A", lot])], interval="wald", confidence=1 - 0.05 / 3)
        for lot in "BCD"
    }
    plain = {lot: figure(pair, "p_value", model="log_rank").value for lot, pair in pairs.items()}
    adjusted = 0.0
    for factor, lot in zip((3, 2, 1), sorted(plain, key=plain.get), strict=True):
        adjusted, item = min(max(adjusted, factor * plain[lot]), 1), f"lot={lot}"
        assert figure(result, "adjusted_p_value", item=item).value == approx(adjusted)
        alone = figure(pairs[lot], "quantile_ratio", 0.5).lower_bound
        assert figure(result, "quantile_ratio", 0.5, item=item).lower_bound == approx(alone)


@given(seed=st.integers(0, 1000))
def test_counts_row_order_and_the_unit_of_time_change_no_comparison(seed):
    frame = lots(12, seed, 150, A=(2, 100), B=(2, 120), C=(1, 80))
    frame = frame.assign(time=np.ceil(frame.time / 10), count=np.arange(36) % 3 + 1)
    repeated = frame.loc[frame.index.repeat(frame["count"])].drop(columns="count")
    repeated = repeated.sample(frac=1, random_state=seed).assign(time=lambda f: f.time * 3600)
    expected, found = (
        compare(rows, time_unit="hours", interval="wald").estimates.query("unit != 'hours'")
        for rows in (frame, repeated)
    )
    assert {"statistic", "quantile_ratio", "outlasts"} <= set(expected.quantity)
    for name in ("value", "lower_bound"):
        assert found[name].tolist() == approx(expected[name].tolist(), 1e-5, nan_ok=True)


@pytest.mark.parametrize(
    ("other", "said"),
    [
        ((2, 200), "B last longer than those of lot A: its B10 life is"),
        ((2, 50), "B last less long than"),
        ((2, 100), "The data cannot tell whether"),
        ((9, 80), "depends on the age"),
    ],
)
def test_the_sentence_says_which_is_better(other, said):
    assert said in sentence(compare(lots(300, 1, A=(2, 100), B=other), quantiles=[0.1, 0.9]))


def test_levels_that_are_alike_are_seldom_called_different():
    sentences = [
        sentence(compare(lots(15, seed, 90, **dict.fromkeys("ABCDE", (2, 100))), interval="wald"))
        for seed in range(60)
    ]
    assert sum(not text.startswith("The data cannot tell") for text in sentences) <= 7


def test_a_level_with_no_failure_is_tested_but_has_no_ratio():
    result = compare(lots(end=100, A=(2, 100), B=(2, 1e5)))
    assert figure(result, "p_value", model="log_rank").value < 1e-6
    assert not {"hazard_ratio", "quantile_ratio"} & set(
        result.estimates.dropna(subset="value").quantity
    )
    assert fit_row(result, model="weibull").status == "no_finite_maximum"
    assert "lot=B" in fit_row(result, model="weibull").message
    assert "last longer" in sentence(result)


def test_hazards_that_cross_are_warned_of():
    assert "not_proportional" in codes(compare(lots(200, A=(1, 100), B=(5, 100))), "log_rank")


@pytest.mark.parametrize(
    ("spoil", "settings", "said"),
    [
        (lambda f: f.assign(lot="A"), {}, r"lot.*single level"),
        (lambda f: f.assign(lot=f.lot.mask(f.index == 3)), {}, r"index 3.*lot"),
        (lambda f: f, {"baseline": "b"}, r"baseline.*no row has"),
        (lambda f: f.assign(lot=f.index), {}, "the limit is 200"),
    ],
)
def test_a_column_that_cannot_be_compared_is_an_error(spoil, settings, said):
    with pytest.raises(RelcoreError, match=said):
        compare(spoil(lots(120, A=(2, 100), B=(2, 100))), **settings)


def test_curves_that_cross_above_the_median_are_said_to():
    result = compare(lots(300, A=(1, 100), B=(4, 100)), time_unit="hours")
    a, b = (result.model().at(lot=lot) for lot in "AB")
    age = figure(result, "crossing_age").value
    assert a.reliability(age) == approx(b.reliability(age), 1e-4)
    assert "depends on the age" in sentence(result)


def test_a_small_baseline_does_not_hide_that_the_others_differ():
    frame = pd.concat([lots(2, A=(2, 140)), lots(100, B=(2, 100), C=(2, 200))])
    assert sentence(compare(frame)).startswith("The levels are not all alike")
