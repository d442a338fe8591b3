import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from smallarea.core.settings.tables import Disclosure
from smallarea.tables.disclosure import protect, sensitive_by_employer, sensitive_cells


def test_the_respondent_and_dominance_rules():
    employment = np.array([10.0, 10, 85, 5, 5, 45, 45, 5])
    domain, level = np.array([0, 0, 1, 1, 1, 2, 2, 2]), np.full(4, 100.0)
    cells = (employment, domain, np.array([2.0, 3, 3, 0]), level)
    reasons = sensitive_cells(*cells, Disclosure()).fillna("")
    assert list(reasons) == ["respondents", "dominance", "", ""]
    stricter = Disclosure(min_respondents=0, dominance_reports=2)
    assert list(sensitive_cells(*cells, stricter).fillna("")) == ["", "dominance", "dominance", ""]


def test_an_employer_dominates_by_all_its_establishments():
    reports = pd.DataFrame({"employment": [45.0, 45, 2, 2, 2], "counted": True})
    cell = (np.zeros(5, dtype=int), np.array([5.0]), np.array([100.0]), Disclosure())
    assert sensitive_by_employer(reports, *cell).isna().all()
    owned = reports.assign(employer=["a", "a", None, None, "b"])
    assert list(sensitive_by_employer(owned, *cell)) == ["dominance"]


@pytest.mark.parametrize("seed", range(15))
def test_no_marked_cell_follows_from_a_table_with_both_margins(seed):
    """A linear program, as an intruder would use, must find room in every marked cell."""
    rng = np.random.default_rng(seed)
    table = rng.uniform(1, 100, rng.integers(2, 7, 2))
    table = np.column_stack([table.sum(axis=1), table])
    table = np.vstack([table.sum(axis=0), table])
    position, values = np.arange(table.size).reshape(table.shape), table.ravel()
    sums = [(line[0], list(line[1:])) for line in (*position, *position.T)]
    marked = rng.random(table.size) < 0.15
    hidden = protect(marked, sums, values)
    assert hidden[marked].all()
    assert hidden.sum() <= 4 * marked.sum()
    equations = np.zeros((len(sums), table.size))
    for row, (total, parts) in zip(equations, sums, strict=True):
        row[total], row[parts] = 1, -1
    bounds = [(0, 1e6) if gone else (each, each) for gone, each in zip(hidden, values, strict=True)]
    for cell in np.eye(table.size)[marked]:
        low, high = (
            linprog(s * cell, A_eq=equations, b_eq=0 * equations[:, 0], bounds=bounds).fun
            for s in (1, -1)
        )
        assert -high - low > 0.5
