"""From finished fits to what a JOLTS month publishes."""

from collections.abc import Sequence
from typing import cast

import numpy as np
import pandas as pd

from smallarea.core.arrays import Floats
from smallarea.core.errors import FitError, InputError
from smallarea.core.settings import Settings
from smallarea.fitting.gains import listed_by_gain
from smallarea.fitting.jobs import FitResult
from smallarea.jolts.calibration import Sample, calibrated
from smallarea.jolts.codes import DOMAIN, OPENINGS, SEPARATION_PARTS, SEPARATIONS
from smallarea.jolts.decided import with_direct
from smallarea.jolts.domains import state_domains
from smallarea.jolts.fit_notes import Fits, sample_rows, sources
from smallarea.jolts.from_reports.set_aside import face_values, held
from smallarea.jolts.inputs import JoltsInputs
from smallarea.jolts.nesting import StateDraws, reconciled, separate_draws
from smallarea.jolts.official import scale_to_totals, unused
from smallarea.jolts.shared_effects import lag_correlation, widening
from smallarea.jolts.sums import Sums, partial_sums
from smallarea.jolts.tables import Tables, month_tables
from smallarea.models.counts._data import CountData


def estimate_month(
    inputs: JoltsInputs,
    results: Sequence[FitResult],
    settings: Settings,
    decided: "pd.Series[str] | None" = None,
) -> pd.DataFrame:
    """Return a row for each element, industry and state or total, sorted.

    `lag_correlation` is for the standard error of a change, and is not stored.
    """
    domains = state_domains(inputs)
    tables = month_tables(inputs.direct_in(inputs.month), domains)
    fits = {(result.job.industry, result.job.element): result for result in results}
    sums = Sums.of(tables, domains, inputs.industries)
    data = {key: cast("CountData", result.job.data) for key, result in fits.items()}
    direct = {key: _sample(data[key], fits[key].posterior.fitted_variance) for key in fits}
    state_draws = calibrated(_state_draws(tables, fits), direct, inputs.industries)
    separate = separate_draws(sums, state_draws)
    widened_by = widening(sums, tables, data, separate)
    cell_draws = reconciled(separate, sums, state_draws, widened_by)
    samples = sample_rows(tables, fits, state_draws, settings)
    chosen = samples.loc[[] if decided is None else decided.index[decided == "direct"]]
    known = sums.matrix @ face_values(inputs, domains, sums)
    decided_draws = with_direct(cell_draws, sums, chosen)
    draws, scaled = _published_draws(decided_draws, sums, inputs.official, known)

    rows = _levels(draws, known, widened_by, settings.level).set_axis(sums.published)
    rows["model_estimate"] = rows["estimate"]
    if len(chosen):
        undecided = _published_draws(cell_draws, sums, inputs.official, known)[0]
        rows["model_estimate"] = undecided.mean(axis=1) + known
    rows["employment"] = sums.employment
    openings = rows.index.get_level_values("element") == OPENINGS
    for name, level in (("rate", "estimate"), ("rate_lower", "lower"), ("rate_upper", "upper")):
        rows[name] = rows[level] / (rows["employment"] + openings * rows[level])
    rows = rows.join(samples).join(sources(sums, fits))
    aside = held(inputs, domains).reindex(rows.index).fillna(0.0)
    rows["direct"] += aside["count"]
    rows["respondents"] += aside["reports"]
    fitted = _fitted_domains(tables, domains)
    empty = inputs.direct.loc[inputs.direct["employment"] == 0, ["state", "industry"]]
    empty = empty.drop_duplicates().merge(fitted["element"].drop_duplicates(), how="cross")
    rows["partial"] = partial_sums(sums, pd.concat([fitted, empty]), inputs.industries)
    rows["scaled"] = scaled
    rows["lag_correlation"] = lag_correlation(sums, tables, data, separate)
    rows["flagged"] = rows["flagged"].eq(True)
    release = pd.Series(inputs.ces_release, index=rows.index, dtype="Int64")
    use_direct = rows.index.isin(chosen.index)
    rows = rows.assign(ces_release_id=release.where(sums.any(sums.cells["from_ces"]))).reset_index()
    modelled = sums.published.isin(pd.MultiIndex.from_frame(fitted))
    rows["method"] = np.select([use_direct, modelled], ["direct", "model"], "aggregate")
    return listed_by_gain(rows, "jolts", settings)


def review_list(estimates: pd.DataFrame) -> pd.DataFrame:
    """Return the flagged domains, with the count that the analyst's choice would move."""
    flagged = estimates[estimates["flagged"]]
    kept = [*DOMAIN, "method", "model", "fallback_reason", "p_value", "flag_reason"]
    stake = (flagged["direct"] - flagged["model_estimate"]).abs()
    return flagged[[*kept, "direct", "model_estimate", "expected_gain"]].assign(jobs_at_stake=stake)


def _fitted_domains(tables: Tables, domains: pd.DataFrame) -> pd.DataFrame:
    """List the states of every fit, and of the total separations that three fits make up."""
    fits = set(tables)
    fits |= {
        (code, SEPARATIONS)
        for code, _ in tables
        if {(code, part) for part in SEPARATION_PARTS} <= fits
    }
    return pd.DataFrame(sorted(fits), columns=["industry", "element"]).merge(domains)[DOMAIN]


def _sample(data: CountData, fitted_variance: Floats) -> Sample:
    return Sample(
        *(each[data.is_state] for each in (data.estimate, data.variance, fitted_variance))
    )


def _state_draws(tables: Tables, fits: Fits) -> StateDraws:
    """A retried fit has more draws than the others, and is thinned evenly."""
    blocks = {}
    for key in tables:
        if (draws := fits[key].posterior.draws) is None:
            raise FitError(f"The fit of {' '.join(key)} has no draws to add up.")
        blocks[key] = draws.reshape(-1, draws.shape[-1])
    count = min(map(len, blocks.values()))
    thinned = {key: block[np.arange(count) * len(block) // count] for key, block in blocks.items()}
    return {
        key: pd.DataFrame(thinned[key].T, table.index)[table["is_state"]]
        for key, table in tables.items()
    }


def _published_draws(
    cell_draws: Floats, sums: Sums, official: pd.DataFrame | None, known: Floats
) -> tuple[Floats, "pd.Series[bool]"]:
    """Return every published domain's draws, less what is `known`, and which were scaled."""
    if official is None:
        return sums.matrix @ cell_draws, pd.Series(False, index=sums.published)
    official = official[unused(sums, official).isna()]
    given = sums.positions(official)
    official = official.assign(total=official["total"] - known[given])
    scaled, missed = cell_draws, official["total"].to_numpy() <= 0
    if not missed.any():
        scaled, missed = scale_to_totals(cell_draws, sums, official)
    if missed.any():
        names = ", ".join(official.loc[missed, DOMAIN].head(10).agg(" ".join, axis=1))
        raise InputError(
            "These official totals cannot be met together with the others, and with any reports "
            f"set aside: {names}."
        )
    draws = sums.matrix @ scaled
    draws[given] = official[["total"]].to_numpy(dtype=float)
    return draws, sums.any(pd.Series(sums.matrix[given].sum(axis=0) > 0))


def _levels(draws: Floats, known: Floats, widened_by: Floats, level: float) -> pd.DataFrame:
    """Summarise draws. Intervals widen on the log scale, and so stay positive."""
    # Measured from the first draw, so that a fixed total is returned to the last digit.
    offsets = draws - draws[:, :1]
    estimate = draws[:, 0] + offsets.mean(axis=1)
    bounds = np.quantile(draws, [0.5 - level / 2, 0.5 + level / 2], axis=1)
    lower, upper = estimate * (bounds / np.maximum(estimate, 1e-300)) ** widened_by
    return pd.DataFrame(
        {
            "estimate": known + estimate,
            "se": offsets.std(axis=1) * widened_by,
            "lower": known + np.minimum(lower, estimate),
            "upper": known + np.maximum(upper, estimate),
        }
    )
