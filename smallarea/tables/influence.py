"""The reports that move a domain's direct estimate most."""

import numpy as np
import pandas as pd

from smallarea.core.arrays import Floats, Ints

REPORTS_KEPT = 5


def ratio_change_if_left_out(top: Floats, bottom: Floats, domain: Ints) -> Floats:
    """Return the change in each report's domain ratio without it. NaN for a domain's only one."""
    tops, bottoms = np.bincount(domain, top)[domain], np.bincount(domain, bottom)[domain]
    rest = np.where(bottoms > bottom, bottoms - bottom, np.nan)
    return np.asarray((tops - top) / rest - tops / np.where(bottoms > 0, bottoms, np.nan))


def most_influential(reports: pd.DataFrame, domain: Ints) -> pd.DataFrame:
    """Return each domain's reports of largest `change`, with their `rank` from 1."""
    order = np.lexsort((-reports["change"].abs().fillna(np.inf).to_numpy(), domain))
    rank = pd.Series(order).groupby(domain[order]).cumcount().to_numpy() + 1
    return reports.iloc[order[rank <= REPORTS_KEPT]].assign(rank=rank[rank <= REPORTS_KEPT])
