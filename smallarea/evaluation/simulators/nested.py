"""Direct estimates of nested industries, in which a whole has the respondents of its parts."""

import numpy as np
import pandas as pd

from smallarea.ces.hierarchy import BLS_HIERARCHY
from smallarea.ces.inputs import DOMAIN
from smallarea.ces.structure import Structure
from smallarea.evaluation.simulators.ces import noisy_direct


def nested_direct(
    census: pd.DataFrame, rng: np.random.Generator, own_share: float = 0.1
) -> pd.DataFrame:
    """Return `noisy_direct` for the finest domains, and their errors added up for each whole.

    A whole is estimated apart from its parts, so `own_share` of its error variance is its own.
    """
    levels = census.pivot(index=DOMAIN, columns="month", values="employment").dropna()
    structure = Structure.of(BLS_HIERARCHY, levels.iloc[:, -1])
    finest = levels.index[structure.finest]
    counted = census[pd.MultiIndex.from_frame(census[DOMAIN]).isin(finest)]
    direct, wholes = noisy_direct(counted, rng), []
    # An estimate that is left out, or that has no variance, adds nothing to its whole's.
    members = structure.constraints.cells[:, np.flatnonzero(structure.finest)]
    for month, rows in direct.groupby("month"):
        now = int(np.flatnonzero(levels.columns == month)[0])
        before, true_ratio = levels.iloc[:, now - 1], levels.iloc[:, now] / levels.iloc[:, now - 1]
        parts = rows.set_index(DOMAIN).reindex(finest)
        error = (
            members
            @ ((parts["ratio"] - true_ratio[finest]) * before[finest]).fillna(0.0).to_numpy()
        )
        variance = (
            members @ (parts["variance"] * before[finest] ** 2).fillna(0.0).to_numpy() / before**2
        )
        own = np.sqrt(own_share * variance) * rng.standard_normal(len(before))
        whole = {
            "month": month,
            "ratio": true_ratio + np.sqrt(1 - own_share) * error / before + own,
            "variance": variance,
            "respondents": members @ parts["respondents"].fillna(0).to_numpy(),
        }
        wholes.append(pd.DataFrame(whole)[~structure.finest].query("respondents > 0").reset_index())
    return pd.concat([direct, *wholes], ignore_index=True)
