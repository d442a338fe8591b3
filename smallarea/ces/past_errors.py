"""The survey's errors in the months that the census has since counted."""

import numpy as np
import pandas as pd

from smallarea.ces.first_stage.forecast import _toward_size
from smallarea.ces.first_stage.groups import medians
from smallarea.ces.inputs import DOMAIN, CesInputs

FEWEST_ERRORS = 12


def past_errors(inputs: CesInputs, ratios: pd.DataFrame) -> pd.DataFrame:
    """Return each direct ratio less the census's, in the shape of the census's `ratios`."""
    direct = inputs.direct.pivot(index=DOMAIN, columns="month", values="ratio").astype(float)
    return direct.reindex(index=ratios.index, columns=ratios.columns) - ratios


def has_a_past(errors: pd.DataFrame) -> bool:
    return int((errors.abs() > 0).to_numpy().sum()) >= FEWEST_ERRORS


def learned_variances(inputs: CesInputs, ratios: pd.DataFrame) -> "pd.Series[float]":
    """Return each domain's mean squared error, shrunk toward a curve in its employment."""
    errors = past_errors(inputs, ratios)
    if not has_a_past(errors):
        return pd.Series(np.nan, index=ratios.index)
    squares = errors.dropna(axis=1, how="all").to_numpy() ** 2
    industry = pd.factorize(ratios.index.get_level_values("industry"))[0].astype(np.int64)
    employment = inputs.benchmark().to_numpy(dtype=float)
    seen, scale = np.isfinite(squares), np.ones(squares.shape)
    for _ in range(3):
        own = np.nansum(squares / scale, axis=1) / np.maximum(seen.sum(axis=1), 1)
        variance = _toward_size(own + employment**-2.0, seen.sum(axis=1), industry, employment)
        scale = np.fmax(medians(squares / variance[:, None], industry) / 0.45, 1)[industry]
    return pd.Series(variance, index=ratios.index)
