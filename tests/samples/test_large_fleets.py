"""The short cuts that large fleets take, each against the plain way."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relcore import analyse
from relcore.models.life.location_scale_likelihood import LARGE_ROWS
from relcore.samples.groups import select
from relcore.samples.lifetimes import Lifetimes
from relcore.samples.records import Labels, Records
from tests.reference.censored_weibull import fit_weibull


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.lists(st.integers(0, 5), min_size=1, max_size=30), st.integers(1, 12), st.booleans())
def test_stretches_hold_each_group_once_and_whole(lots, n_rows, is_filtered):
    codes = np.array(lots, np.int32)
    codes.flags.writeable = False
    records = Records("lifetimes", len(lots), {}, {"lot": Labels(codes, list("012345"))}, str)
    wanted = sorted({lots[0], lots[-1]} if is_filtered else set(lots))
    groups = select(records, {"lot": wanted} if is_filtered else {}, ["lot"])
    each = [group for stretch in groups.stretches(n_rows) for group in stretch.each()]
    assert [(group.values[0], group.row_numbers.tolist()) for group in each] == [
        ((str(lot),), np.flatnonzero(codes == lot).tolist()) for lot in wanted
    ]


def test_the_oldest_age_counts_an_intervals_end_but_no_unit_that_was_never_watched():
    sample = Lifetimes(
        time=np.array([5.0, 7.0, 20.0]),
        failed=np.array([True, False, False]),
        group=np.zeros(3, np.intp),
        upper=np.array([9.0, 7.0, 20.0]),
        entry=np.array([0.0, 0.0, 20.0]),
    )
    assert sample.oldest == sample.longest[0] == 9


@pytest.mark.parametrize("models", ["weibull", ["exponential", "lognormal", "kaplan_meier"]])
def test_stretches_change_no_figure_under_counts_late_entry_and_unfailed_lots(models, monkeypatch):
    rng = np.random.default_rng(0)
    lot = rng.integers(0, 8, 160)
    time = 100 * rng.weibull(1.5, len(lot)) * (1 + lot)
    frame = pd.DataFrame(
        {
            "lot": lot,
            "time": time,
            "status": (rng.random(len(lot)) < 0.7) & (lot != 3),
            "entry": time * rng.choice([0, 0.3], len(lot)),
            "count": np.where(lot < 4, 1, rng.integers(0, 4, len(lot))),
        }
    )
    at_once = analyse(frame, models=models, group_by="lot")
    monkeypatch.setattr("relcore.methods.runner.ROWS_PER_STRETCH", 45)
    in_stretches = analyse(frame, models=models, group_by="lot")
    for view, table in at_once.tables.items():
        assert in_stretches.tables[view].equals(table), view


@pytest.fixture(scope="module")
def large_and_small_lot():
    rng = np.random.default_rng(0)
    size = LARGE_ROWS + 1050
    life, end = 1000 * rng.weibull(1.5, size), rng.uniform(0, 2500, size)
    lot = np.where(np.arange(size) < 50, "small", "large")
    return pd.DataFrame({"time": np.minimum(life, end), "status": life < end, "lot": lot})


def test_a_large_lot_reaches_the_exact_maximum_in_one_pass(large_and_small_lot):
    lives = large_and_small_lot.query("lot == 'large'")
    result, expected = analyse(lives, models="weibull"), fit_weibull(lives)
    parameters = {"shape": 1 / expected.sigma, "scale": np.exp(expected.mu)}
    assert result.model().parameters == pytest.approx(parameters, rel=1e-11)
    assert result.searches.evaluations.item() == 1


@pytest.mark.parametrize("models", ["exponential", "weibull", "normal"])
def test_a_large_lot_and_a_small_give_the_same_together_as_alone(large_and_small_lot, models):
    fitted = partial(analyse, models=models, group_by="lot", times=[100], interval="wald")
    alone = [fitted(lives).estimates for _, lives in large_and_small_lot.groupby("lot")]
    assert fitted(large_and_small_lot).estimates.equals(pd.concat(alone, ignore_index=True))
