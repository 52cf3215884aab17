"""The short cuts that large fleets take, each against the plain way."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relcore import analyse
from relcore.samples.groups import select
from relcore.samples.lifetimes import Lifetimes
from relcore.samples.records import Labels, Records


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
