"""A month's inputs as the arrays that the first stage of `pooled` takes."""

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from smallarea.ces.first_stage.signals import pooled_variances, signals
from smallarea.ces.inputs import DOMAIN, CesInputs
from smallarea.core.months import month_range
from smallarea.models.signals import Signals


def first_stage(
    inputs: CesInputs, ratios: pd.DataFrame, learned: "pd.Series[float]"
) -> Signals | None:
    """Join the census's `ratios` to the direct estimates since the benchmark."""
    window, domains = inputs.window, ratios.index
    recent = month_range(window.first_modelled, window.month)
    direct = inputs.direct[inputs.direct["month"].isin(recent) & inputs.direct["ratio"].notna()]
    ratio, variance, respondents = (
        direct.pivot(index=DOMAIN, columns="month", values=name)
        .reindex(index=domains, columns=recent)
        .astype(float)
        for name in ("ratio", "variance", "respondents")
    )
    unknown = ratio.notna() & variance.isna() & respondents.isna()
    variance = variance.mask(
        unknown if (variance > 0).any(axis=None) else ratio.notna(), learned, axis=0
    )
    respondents = respondents.fillna(20.0)
    if not (variance > 0).any(axis=None):
        return None
    industry, state = (
        pd.factorize(domains.get_level_values(name))[0].astype(np.int64)
        for name in ("industry", "state")
    )
    pooled = pooled_variances(variance.to_numpy(), respondents.to_numpy(), industry)
    months = month_range(min(ratios.columns.min(), window.first_modelled), window.month)
    since = [month for month in recent if month > window.benchmark]
    change = pd.concat([ratios, ratio[since]], axis=1).reindex(columns=months) - 1
    noise = pd.DataFrame(pooled, domains, recent)[since].reindex(columns=months, fill_value=0.0)
    with threadpool_limits(limits=1):
        employment = np.asarray(inputs.benchmark(), dtype=float)
        return signals(change.to_numpy(dtype=float), noise.to_numpy(), industry, state, employment)
