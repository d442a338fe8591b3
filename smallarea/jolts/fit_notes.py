"""What a published row says of its own sample, and of the fits behind it."""

from typing import cast

import numpy as np
import pandas as pd

from smallarea.core.arrays import Floats
from smallarea.core.settings import Settings
from smallarea.fitting.jobs import FitResult
from smallarea.fitting.rows import domain_rows, thin_data
from smallarea.jolts.codes import DOMAIN
from smallarea.jolts.nesting import StateDraws
from smallarea.jolts.sums import Sums
from smallarea.jolts.tables import Tables
from smallarea.models.counts._data import CountData

Fits = dict[tuple[str, str], FitResult]


def sample_rows(tables: Tables, fits: Fits, draws: StateDraws, settings: Settings) -> pd.DataFrame:
    """Return what each fit says of its domains' own samples. An implied one is not screened."""
    rows = pd.concat(tables, names=["industry", "element"]).reorder_levels(DOMAIN)
    fitted = pd.concat(domain_rows(fits[key], settings) for key in tables).set_axis(rows.index)
    expected = np.hstack(
        [_expected(fits[key], draws[key].to_numpy().mean(axis=1)) for key in tables]
    )
    given = ~rows["implied"]
    label = thin_data(rows["estimate"], rows["variance"], rows["respondents"])
    label = label.mask(rows["estimate"] == 0, "zero_count")
    label = label.mask(label.isna() & rows["no_synthetic"], "no_synthetic")
    label = label.mask(rows["other_states"], "covers_other_states").where(given, "implied")
    return pd.DataFrame(
        {
            "direct": rows["estimate"].where(given),
            "direct_variance": rows["variance"].where(given),
            "respondents": rows["respondents"].where(given),
            "thin_data": label,
            "fitted_variance": fitted["fitted_variance"],
            "p_value": fitted["p_value"].where(given),
            "flagged": fitted["flagged"] & given,
            "flag_reason": fitted["flag_reason"].where(given),
            "surprise_chance": fitted.reindex(columns=["surprise_chance"])["surprise_chance"].where(
                given
            ),
            "usual_estimate": expected[0],
            "forecast_estimate": expected[1],
        }
    )


def sources(sums: Sums, fits: Fits) -> pd.DataFrame:
    """Return the models behind each published domain, and whether any of them fell back."""
    keys = list(zip(sums.cells["industry"], sums.cells["element"], strict=True))
    parents = set(zip(sums.wholes["industry"], sums.wholes["element"], strict=True))
    rows, groups = [], np.split(sums.matrix.indices, sums.matrix.indptr[1:-1])
    for (element, _, industry), cells in zip(sums.published, groups, strict=True):
        own = {keys[cell] for cell in cells} | ({(industry, element)} & parents)
        behind = [fits[key] for key in sorted(own)]
        reasons = [f"{each.job.label}: {each.fallback_reason}" for each in behind if each.fallback]
        rows.append(
            {
                "model": "+".join(sorted({each.model for each in behind})),
                "fallback": bool(reasons),
                "fallback_reason": "; ".join(reasons) or None,
                "approximate": any(each.posterior.approximate for each in behind),
            }
        )
    return pd.DataFrame(rows, index=sums.published)


def _expected(result: FitResult, estimates: Floats) -> Floats:
    """Return the synthetic values, and them as moved by the first stage and the month's level."""
    data = cast("CountData", result.job.data)
    moved = data.synthetic
    if data.forecast is not None and not result.fallback:
        moved = moved * np.exp(data.forecast.mean + data.forecast.variance / 2)
    level = np.median(estimates / moved)
    return data.with_totals(np.array([data.synthetic, level * moved]))
