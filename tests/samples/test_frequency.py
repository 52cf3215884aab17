import numpy as np
import pytest
from pytest import approx

from relcore.samples.frequency import BLOCK, frequency_table


def test_ties_merge_within_a_group_and_never_across_groups():
    found = frequency_table([np.array([5.0, 2, 5, 5])], None, np.array([0, 0, 2, 0]), 4)
    assert (found.time.tolist(), found.weight.tolist()) == ([2, 5, 5], [1, 2, 1])
    assert found.counts.tolist() == [3, 0, 1, 0]


@pytest.mark.parametrize("weighted", [False, True])
def test_sums_match_a_plain_loop_and_do_not_depend_on_the_batch(weighted):
    rng = np.random.default_rng(1)
    group = rng.permutation(np.repeat(np.arange(6), [3, 0, 2 * BLOCK + 7, 900, BLOCK, 1]))
    time, weight = rng.random(len(group)), rng.integers(1, 5, len(group)) ** weighted * 1.0
    table = frequency_table([time], weight if weighted else None, group, 6)
    asked, power = rng.integers(0, 6, 40), rng.random(40)

    def sums(rows):
        return table.sums(lambda t, p: [np.exp(t * p)], 1, asked[rows], power[rows])[0]

    plain = [
        (weight * np.exp(time * p))[group == g].sum() for g, p in zip(asked, power, strict=True)
    ]
    assert sums(slice(None)) == approx(plain, rel=1e-12)
    assert sums(slice(None)).tolist() == [sums([row])[0] for row in range(40)]


@pytest.mark.parametrize("weight", [None, np.array([2.0, 1, 3, 1])])
def test_rows_and_cumulative_weights_are_found_as_by_counting(weight):
    table = frequency_table([np.array([1.0, 2, 3, 1])], weight, np.array([0, 0, 0, 2]), 3)
    row_of_unit = np.repeat(np.arange(4), table.weight.astype(int))
    units = np.arange(1.0, len(row_of_unit) + 1)
    assert table.row_reaching(units).tolist() == row_of_unit.tolist()
    assert table.weight_before(np.arange(5)).tolist() == [(row_of_unit < r).sum() for r in range(5)]
    times = np.tile([0.5, 1, 2.5, 9], (3, 1))
    assert table.rows_up_to(np.arange(3), times).tolist() == [[0, 1, 2, 3], [3] * 4, [3, 4, 4, 4]]
