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
