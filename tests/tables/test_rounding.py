import numpy as np
import pytest

from smallarea.tables.reconciling import Sum, balances
from smallarea.tables.rounding import rounded_to_add_up


def with_margins(shape, rng):
    table = rng.lognormal(1, 1.5, shape)
    for axis in range(len(shape)):
        table = np.concatenate([table.sum(axis, keepdims=True), table], axis)
    position = np.arange(table.size).reshape(table.shape)
    lines = [
        np.moveaxis(position, axis, -1).reshape(-1, size) for axis, size in enumerate(table.shape)
    ]
    return table.ravel(), [Sum(line[0], tuple(line[1:]), True) for each in lines for line in each]


@pytest.mark.parametrize(("shape", "furthest"), [((9,), 1), ((12, 7), 1), ((3, 9, 6), 2)])
@pytest.mark.parametrize("seed", range(3))
def test_rounded_parts_add_to_rounded_wholes(shape, furthest, seed):
    values, sums = with_margins(shape, np.random.default_rng(seed))
    rounded = rounded_to_add_up(values, sums)
    assert not (balances(sums, len(values)) @ rounded).any()
    assert not (rounded % 1).any()
    assert rounded.min() >= 0
    assert np.abs(rounded - values).max() < furthest
    assert np.abs(rounded - values).mean() < 0.4


def test_a_balance_stays_at_or_above_zero_and_a_blank_frees_its_sum():
    values = np.array([3.3, 1.6, 1.6, 5.0, np.nan, 2.6])
    sums = [Sum(0, (1, 2), exact=False), Sum(3, (4, 5), exact=True)]
    rounded = rounded_to_add_up(values, sums)
    assert rounded[0] >= rounded[1] + rounded[2]
    np.testing.assert_array_equal(rounded[3:], [5, np.nan, 3])
