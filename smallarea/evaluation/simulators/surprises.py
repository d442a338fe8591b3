"""Real jumps and bad reports, planted in a simulated CES for a review to find."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from smallarea.ces.inputs import DOMAIN

_KEY = ["month", *DOMAIN]
# Sizes are log-uniform between these, in standard errors of the direct estimate.
_SMALLEST, _LARGEST = 2.0, 12.0


@dataclass(frozen=True)
class Planted:
    """`surprises` has each one's `kind`, its `factor` on the ratio and its `standard_errors`."""

    direct: pd.DataFrame
    truth: pd.DataFrame
    surprises: pd.DataFrame

    def files(self) -> dict[str, pd.DataFrame]:
        """Return the tables by file name. Only the first is an input."""
        return {
            "ces_direct": self.direct,
            "truth/ces": self.truth[[*_KEY, "employment"]],
            "truth/surprises": self.surprises,
        }


def plant(
    direct: pd.DataFrame,
    truth: pd.DataFrame,
    months: Collection[str],
    share: float,
    rng: np.random.Generator,
) -> Planted:
    """Give a `share` of these months' direct estimates a surprise, up or down.

    Half are a `jump`, which the true level takes too and keeps. Half are a `bad_report`, which only
    the estimate has. The reported variances stay as they were.
    """
    chosen = direct["month"].isin(months) & (rng.random(len(direct)) < share)
    se = _standard_errors(direct)[chosen]
    size = np.exp(rng.uniform(np.log(_SMALLEST), np.log(_LARGEST), len(se)))
    factor = np.exp(rng.choice([-1, 1], len(se)) * size * se)
    surprises = direct.loc[chosen, _KEY].assign(
        kind=rng.choice(["jump", "bad_report"], len(se)),
        factor=factor,
        standard_errors=(factor - 1).abs() / se,
    )
    truth = truth.sort_values(_KEY, ignore_index=True)
    jumps = truth[_KEY].merge(surprises.query("kind == 'jump'"), how="left")["factor"].fillna(1.0)
    kept = jumps.groupby([truth[name] for name in DOMAIN]).cumprod()
    return Planted(
        direct.assign(ratio=direct["ratio"] * factor.reindex(direct.index, fill_value=1.0)),
        truth.assign(employment=(truth["employment"] * kept).round()),
        surprises,
    )


def _standard_errors(direct: pd.DataFrame) -> "pd.Series[float]":
    """One month's reported variance is too noisy to size by, so the domain's months are pooled."""
    unit_variance = direct["variance"] * direct["respondents"]
    own = unit_variance.groupby([direct[name] for name in DOMAIN]).transform("mean")
    return (own.fillna(unit_variance.mean()) / direct["respondents"]) ** 0.5
