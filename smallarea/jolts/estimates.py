"""From finished fits to what a JOLTS month publishes."""

from collections.abc import Sequence
from typing import cast

import numpy as np
import pandas as pd

from smallarea.core.arrays import Floats
from smallarea.core.errors import FitError, InputError
from smallarea.core.settings import Settings
from smallarea.fitting.jobs import FitResult
from smallarea.fitting.rows import domain_rows, thin_data
from smallarea.jolts.codes import DOMAIN, OPENINGS
from smallarea.jolts.decided import with_direct
from smallarea.jolts.domains import state_domains
from smallarea.jolts.inputs import JoltsInputs
from smallarea.jolts.official import positions, scale_to_totals, unused
from smallarea.jolts.shared_effects import widening
from smallarea.jolts.sums import Sums
from smallarea.jolts.tables import Tables, month_tables
from smallarea.models.counts._data import CountData

Fits = dict[tuple[str, str], FitResult]


def estimate_month(
    inputs: JoltsInputs,
    results: Sequence[FitResult],
    settings: Settings,
    decided: "pd.Series[str] | None" = None,
) -> pd.DataFrame:
    """Return a row for each element, industry and state or total, sorted."""
    domains = state_domains(inputs)
    tables = month_tables(inputs.direct_in(inputs.month), domains)
    fits = {(result.job.industry, result.job.element): result for result in results}
    sums = Sums.of(tables, domains)
    cell_draws = _cell_draws(sums, tables, fits)
    samples = _sample_rows(tables, fits, settings)
    chosen = samples.loc[[] if decided is None else decided.index[decided == "direct"]]
    draws, scaled = _published_draws(with_direct(cell_draws, sums, chosen), sums, inputs.official)

    data = {key: cast("CountData", result.job.data) for key, result in fits.items()}
    rows = _levels(draws, widening(sums, data, cell_draws), settings.level).set_axis(sums.published)
    rows["model_estimate"] = rows["estimate"]
    if len(chosen):
        rows["model_estimate"] = _published_draws(cell_draws, sums, inputs.official)[0].mean(axis=1)
    rows["employment"] = sums.employment
    openings = rows.index.get_level_values("element") == OPENINGS
    for name, level in (("rate", "estimate"), ("rate_lower", "lower"), ("rate_upper", "upper")):
        rows[name] = rows[level] / (rows["employment"] + openings * rows[level])
    rows = rows.join(samples).join(_sources(sums, fits))
    rows["scaled"] = scaled
    rows["flagged"] = rows["flagged"].eq(True)
    release = pd.Series(inputs.ces_release, index=rows.index, dtype="Int64")
    use_direct = rows.index.isin(chosen.index)
    rows = rows.assign(ces_release_id=release.where(sums.any(sums.cells["from_ces"]))).reset_index()
    modelled = rows["state"].isin(domains["state"]) & rows["industry"].isin(domains["industry"])
    return rows.assign(method=np.select([use_direct, modelled], ["direct", "model"], "aggregate"))


def review_list(estimates: pd.DataFrame) -> pd.DataFrame:
    """Return the flagged domains, with the count that the analyst's choice would move."""
    flagged = estimates[estimates["flagged"]]
    kept = [*DOMAIN, "method", "model", "fallback_reason", "p_value", "flag_reason"]
    stake = (flagged["direct"] - flagged["model_estimate"]).abs()
    return flagged[[*kept, "direct", "model_estimate"]].assign(jobs_at_stake=stake)


def _cell_draws(sums: Sums, tables: Tables, fits: Fits) -> Floats:
    """Return draws of shape (cells, draws). A retried fit has more, and is thinned evenly."""
    blocks = []
    for key in sums.fits:
        if (draws := fits[key].posterior.draws) is None:
            raise FitError(f"The fit of {' '.join(key)} has no draws to add up.")
        blocks.append(draws.reshape(-1, draws.shape[-1])[:, tables[key]["is_state"].to_numpy()])
    count = min(map(len, blocks))
    thinned = [block[np.arange(count) * len(block) // count] for block in blocks]
    return np.ascontiguousarray(np.hstack(thinned).T)


def _published_draws(
    cell_draws: Floats, sums: Sums, official: pd.DataFrame | None
) -> tuple[Floats, "pd.Series[bool]"]:
    """Return the draws of every published domain, and which domains were scaled."""
    if official is None:
        return sums.matrix @ cell_draws, pd.Series(False, index=sums.published)
    official = official[unused(sums, official).isna()]
    scaled, missed = scale_to_totals(cell_draws, sums, official)
    if missed.any():
        names = ", ".join(official.loc[missed, DOMAIN].head(10).agg(" ".join, axis=1))
        raise InputError(f"These official totals cannot be met together with the others: {names}.")
    draws, given = sums.matrix @ scaled, positions(sums, official)
    draws[given] = official[["total"]].to_numpy(dtype=float)
    return draws, sums.any(pd.Series(sums.matrix[given].sum(axis=0) > 0))


def _levels(draws: Floats, widened_by: Floats, level: float) -> pd.DataFrame:
    """Summarise draws. Intervals widen on the log scale, and so stay positive."""
    # Measured from the first draw, so that a fixed total is returned to the last digit.
    offsets = draws - draws[:, :1]
    estimate = draws[:, 0] + offsets.mean(axis=1)
    bounds = np.quantile(draws, [0.5 - level / 2, 0.5 + level / 2], axis=1)
    lower, upper = estimate * (bounds / np.maximum(estimate, 1e-300)) ** widened_by
    return pd.DataFrame(
        {
            "estimate": estimate,
            "se": offsets.std(axis=1) * widened_by,
            "lower": np.minimum(lower, estimate),
            "upper": np.maximum(upper, estimate),
        }
    )


def _sample_rows(tables: Tables, fits: Fits, settings: Settings) -> pd.DataFrame:
    """Return what each fit says of its domains' own samples. An implied one is not screened."""
    rows = pd.concat(tables, names=["industry", "element"]).reorder_levels(DOMAIN)
    fitted = pd.concat(domain_rows(fits[key], settings) for key in tables).set_axis(rows.index)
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
        }
    )


def _sources(sums: Sums, fits: Fits) -> pd.DataFrame:
    """Return the models behind each published domain, and whether any of them fell back."""
    results = [fits[key] for key in zip(sums.cells["industry"], sums.cells["element"], strict=True)]
    rows = []
    for cells in np.split(sums.matrix.indices, sums.matrix.indptr[1:-1]):
        behind = {results[cell].job.label: results[cell] for cell in cells}.values()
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
