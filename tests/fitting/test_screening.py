import numpy as np
import pytest
from scipy import stats

from smallarea.fitting.screening import benjamini_hochberg, cumulative_mean_rule


def test_the_longest_prefix_whose_mean_is_within_q_is_flagged():
    p_value = np.array([0.3, 0.12, np.nan, 0.001, 0.02, 0.13])
    assert cumulative_mean_rule(p_value, 0.05).tolist() == [False, True, False, True, True, False]
    assert not cumulative_mean_rule(np.array([0.06, np.nan]), 0.05).any()


@pytest.mark.parametrize("seed", range(5))
def test_benjamini_hochberg_agrees_with_scipy(seed):
    p_value = np.random.default_rng(seed).uniform(size=60) ** 3
    expected = stats.false_discovery_control(p_value) <= 0.1
    assert benjamini_hochberg(np.append(p_value, np.nan), 0.1).tolist() == [*expected, False]
