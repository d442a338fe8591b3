"""From finished fits to what a CES month publishes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from smallarea.ces.events import event_jobs
from smallarea.ces.from_reports.atypical import added_back
from smallarea.ces.inputs import DOMAIN, CesInputs
from smallarea.ces.jobs import job_rows
from smallarea.ces.levels import chain
from smallarea.ces.reconciling import reconciled
from smallarea.ces.structure import Structure
from smallarea.ces.totals import with_totals
from smallarea.core.arrays import Floats
from smallarea.core.errors import FitError
from smallarea.core.months import add_months
from smallarea.core.settings import Settings
from smallarea.core.settings.ces import CesSettings
from smallarea.fitting.jobs import FitResult
from smallarea.fitting.rows import domain_rows, thin_data
from smallarea.models.area_data import AreaData

# What a month hands on to the next.
CARRIED = ["employment", "se", "shared_se", "ratio_se", "event_jobs_to_date"]
# What only some models give, or only a benchmarked past. An earlier version stored none of it.
_OPTIONAL = [
    "variance_bias",
    "usual_ratio",
    "forecast_ratio",
    "direct_ratio_se",
    "direct_ratio_shared_se",
    *(f"{method}_{name}" for method in ("model", "direct") for name in ("carry", "shared_carry")),
]
_MODEL_COLUMNS = {
    "estimate": "model_ratio",
    "se": "model_ratio_se",
    "lower": "model_ratio_lower",
    "upper": "model_ratio_upper",
}


def estimate_month(
    inputs: CesInputs,
    results: Sequence[FitResult],
    settings: Settings,
    decided: "pd.Series[str] | None" = None,
) -> pd.DataFrame:
    """Return a row for each domain and for each total."""
    start = _starting_point(inputs, settings.ces)
    direct = inputs.direct_in(inputs.window.month, start.index)
    table = start.join(_model_rows(start.index, results, settings)).assign(
        direct_ratio=direct["ratio"],
        direct_variance=direct["variance"],
        respondents=direct["respondents"],
        thin_data=thin_data(direct["ratio"], direct["variance"], direct["respondents"]),
    )
    events = inputs.events[inputs.events["month"] == inputs.window.month]
    table = added_back(table, inputs.atypical).assign(
        event_jobs=event_jobs(events, inputs.structure)
    )
    return chained(table, inputs.structure, settings, decided)


def chained(
    table: pd.DataFrame, structure: Structure, settings: Settings, decided: "pd.Series[str] | None"
) -> pd.DataFrame:
    """Choose each domain's ratio and apply it to last month's level and its errors."""
    usual = _chosen_methods(table, settings.ces).where(table["direct_ratio"].notna(), "model")
    choices = (usual[:0] if decided is None else decided).reindex(table.index)
    use_direct = choices.fillna(usual).eq("direct") & table["direct_ratio"].notna()
    # Keeping a model that was published anyway changes nothing.
    held = (choices.notna() & (use_direct | usual.eq("direct"))).to_numpy()
    table = table.reindex(columns=table.columns.union(_OPTIONAL, sort=False))
    direct_se = np.fmax(table["fitted_variance"] ** 0.5, table["direct_ratio_se"])

    def published(name: str) -> Floats:
        chosen = table[f"direct_{name}"].where(use_direct, table[f"model_{name}"])
        return chosen.to_numpy(dtype=float)

    table = table.assign(
        method=np.where(use_direct, "direct", "model"),
        ratio=published("ratio"),
        ratio_se=table["model_ratio_se"].mask(use_direct, direct_se),
    )
    table = reconciled(table, structure, usual.eq("direct").to_numpy(), held)
    previous, ratio = table["previous_employment"].to_numpy(), table["ratio"].to_numpy()
    table["employment"], table["se"] = chain(
        previous,
        table.pop("previous_se").to_numpy(),
        ratio,
        table["ratio_se"].to_numpy(),
        table.pop("previous_ratio_se").fillna(0.0).to_numpy(),
        published("carry"),
    )
    _, shared = chain(
        previous,
        table.pop("previous_shared_se").to_numpy(),
        ratio,
        np.nan_to_num(published("ratio_shared_se")),
        carry=published("shared_carry"),
    )
    table["shared_se"] = np.minimum(shared, table["se"])
    return with_totals(table, structure, settings.level)


def review_list(estimates: pd.DataFrame) -> pd.DataFrame:
    """Return the flagged domains, with the jobs that the analyst's choice would move."""
    flagged = estimates[estimates["flagged"]]
    gap = (flagged["direct_ratio"] - flagged["model_ratio"]).abs()
    kept = [*DOMAIN, "method", "model", "fallback_reason", "p_value", "flag_reason"]
    return flagged[kept].assign(
        direct=flagged["direct_ratio"],
        model_estimate=flagged["model_ratio"],
        jobs_at_stake=gap * flagged["previous_employment"],
        expected_gain=flagged.get("expected_gain"),
    )


def _starting_point(inputs: CesInputs, settings: CesSettings) -> pd.DataFrame:
    """Return last month's level and the cycle's method, which its first month fixes."""
    benchmark = inputs.benchmark()
    if inputs.previous is not None:
        previous = inputs.previous.set_index(DOMAIN).loc[benchmark.index]
        return previous[CARRIED].add_prefix("previous_").join(previous["cycle_method"])
    direct, a_year_ago = inputs.direct, add_months(inputs.window.month, -12)
    reported = direct[direct["ratio"].notna() & (direct["month"] > a_year_ago)]
    latest = reported.sort_values("month").drop_duplicates(DOMAIN, keep="last").set_index(DOMAIN)
    # An unknown count is under no threshold and over none, so its domain takes the model.
    respondents = latest["respondents"].astype(float).reindex(benchmark.index)
    return benchmark.to_frame("previous_employment").assign(
        previous_se=0.0,
        previous_shared_se=0.0,
        previous_ratio_se=0.0,
        previous_event_jobs_to_date=0.0,
        cycle_method=np.where(respondents >= settings.direct_from, "direct", "model"),
    )


def _chosen_methods(table: pd.DataFrame, settings: CesSettings) -> "pd.Series[str]":
    chosen = [settings.methods.get("/".join(domain)) for domain in table.index]
    return pd.Series(chosen, index=table.index, dtype="str").fillna(table["cycle_method"])


def _model_rows(
    domains: pd.Index, results: Sequence[FitResult], settings: Settings
) -> pd.DataFrame:
    rows = pd.concat(
        domain_rows(result, settings)
        .assign(**_error_columns(result))
        .set_axis(domains[job_rows(domains, result.job)])
        for result in results
    ).rename(columns=_MODEL_COLUMNS)
    # A fit of metro areas follows its industry's, and replaces it for them.
    rows = rows[~rows.index.duplicated(keep="last")]
    if len(impossible := rows.index[~(rows["model_ratio"] > 0)]):
        names = ", ".join("/".join(domain) for domain in impossible[:10])
        raise FitError(f"The model's ratio is not positive for {names}. Check their covariates.")
    return rows.assign(model_ratio_lower=rows["model_ratio_lower"].clip(lower=0))


def _error_columns(result: FitResult) -> dict[str, Floats | float]:
    """Return how a fit's errors are shared and carried.

    A model that does not say is taken to pass on the survey's: all that lasts or is shared, and
    half of what is undone, since part of a model's error is not the sample's.
    """
    assert isinstance(result.job.data, AreaData)
    posterior, direct = result.posterior, result.job.data.direct_errors
    columns: dict[str, Floats | float] = {"model_ratio_shared_se": 0.0, **direct}
    if direct:
        share = direct["direct_ratio_shared_se"] / direct["direct_ratio_se"]
        columns["model_ratio_shared_se"] = share * posterior.sd
        for name in ("carry", "shared_carry"):
            carry = direct[f"direct_{name}"]
            columns[f"model_{name}"] = np.maximum(carry, carry / 2)
    if posterior.shared_sd is not None:
        columns["model_ratio_shared_se"] = posterior.shared_sd
    return columns | posterior.columns
