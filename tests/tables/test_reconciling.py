import numpy as np
import pytest
from scipy.optimize import minimize

from smallarea.tables.reconciling import Constraints, Sum, balances


def constraints(sums, size):
    return Constraints(
        *(balances([each for each in sums if each.exact == exact], size) for exact in (True, False))
    )


def test_a_gap_is_shared_in_proportion_to_the_variances():
    sums = constraints([Sum(0, (1, 2), exact=True)], 4)
    fitted, _ = sums.reconciled(np.array([106.0, 40, 60, 7]), np.array([3.0, 1, 2, 5]))
    np.testing.assert_allclose(fitted, [103, 41, 62, 7])
    held = np.array([False, True, False, False])
    fitted, _ = sums.reconciled(np.array([105.0, 40, 60, 7]), np.array([3.0, 1, 2, 5]), held)
    np.testing.assert_allclose(fitted, [102, 40, 62, 7], atol=1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_a_table_with_both_margins_and_balances_matches_a_general_optimiser(seed):
    rng = np.random.default_rng(seed)
    inner = rng.uniform(50, 100, (3, 3))
    table = np.column_stack([inner.sum(axis=1), inner])
    table = np.vstack([table.sum(axis=0), table])
    position = np.arange(16).reshape(4, 4)
    sums = [Sum(line[0], tuple(line[1:]), exact=True) for line in (*position, *position.T)]
    # Two wholes with a balance so small that the noise often exceeds it.
    sums += [Sum(16, (5, 6), exact=False), Sum(17, (0,), exact=False)]
    variance = rng.uniform(1, 25, 18)
    values = np.r_[table.ravel(), inner[0, :2].sum() + 1, inner.sum() + 1]
    values += np.sqrt(variance) * rng.normal(size=18)
    found = constraints(sums, 18)
    exact, inexact = found.exact.toarray()[1:], found.open.toarray()
    best = minimize(
        lambda x: np.sum((x - values) ** 2 / variance),
        values,
        constraints=[
            {"type": "eq", "fun": lambda x: exact @ x},
            {"type": "ineq", "fun": lambda x: inexact @ x},
        ],
        tol=1e-12,
    )
    np.testing.assert_allclose(found.reconciled(values, variance)[0], best.x, atol=1e-3)


@pytest.mark.parametrize("share", [0.1, 0.5, 0.85])
def test_the_errors_common_share_is_found_and_the_variances_left_are_right(share):
    rng, tables = np.random.default_rng(0), 4000
    sums = constraints(
        [Sum(3 * each, (3 * each + 1, 3 * each + 2), exact=True) for each in range(tables)],
        3 * tables,
    )
    variance = np.tile([5.0, 1, 4], tables)
    parts = np.sqrt(share * np.array([1, 4])) * rng.normal(size=(tables, 2))
    error = np.column_stack([parts.sum(axis=1), parts]).ravel()
    error += np.sqrt((1 - share) * variance) * rng.normal(size=3 * tables)
    truth = np.tile([300.0, 100, 200], tables)
    found = sums.common_share(truth + error, variance)
    assert found == pytest.approx(share, abs=0.05)
    common = found * sums.common_variance(variance)
    fitted, linear = sums.reconciled(truth + error, variance - common)
    stated = (common + linear.power(2) @ (variance - common))[:3]
    np.testing.assert_allclose((fitted - truth).reshape(-1, 3).var(axis=0), stated, rtol=0.08)
