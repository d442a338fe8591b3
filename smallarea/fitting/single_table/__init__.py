"""One model on one table of direct estimates, with no database and no Prefect."""

import warnings
from collections.abc import Sequence

import pandas as pd

from smallarea.core.names import EngineName
from smallarea.core.seeds import derive_seed
from smallarea.core.settings import Settings, parse_settings
from smallarea.core.settings.fitting import Gate, Sampling
from smallarea.core.settings.review import Screening
from smallarea.fitting.jobs import FitJob, run_fit
from smallarea.fitting.rows import domain_rows, fit_rows, thin_data
from smallarea.fitting.single_table.far_domains import far_domains
from smallarea.inputs.estimates_table import EstimatesTable
from smallarea.inputs.roles import Roles
from smallarea.models import get_model
from smallarea.sampling import engines


def fit(
    frame: pd.DataFrame,
    *,
    model: str = "fhs",
    domain: str,
    estimate: str,
    variance: str | None = None,
    se: str | None = None,
    moe: str | None = None,
    respondents: str | None = None,
    covariates: Sequence[str] = (),
    factors: Sequence[str] = (),
    variance_covariates: Sequence[str] = (),
    cluster_covariates: Sequence[str] = (),
    clusters: int | None = None,
    month: str | None = None,
    state: str | None = None,
    level: float = 0.9,
    seed: int = 1,
    engine: EngineName | None = None,
    sampling: Sampling | None = None,
    gate: Gate | None = None,
    screening: Screening | None = None,
) -> pd.DataFrame:
    """Fit an area-level model, and return a row for each domain in the frame's order.

    Text arguments other than `model` and `engine` name columns; give `variance` or `se`. With
    `month`, a domain has a row for each month and the result is for the latest. `state` asks
    `cfhg` for a state effect. The result has the columns domain, direct, estimate, se, lower,
    upper, fitted_variance, p_value, flagged, model, fallback, fallback_reason, approximate and
    thin_data, and the fit's diagnostics in `attrs["fit"]`. A fallback also raises a warning.

    Raises `InputError` for a table that cannot be used, and `FitError` if no model fits it.
    """
    roles = Roles(
        domain,
        estimate,
        variance,
        se,
        respondents,
        month,
        state,
        *map(_names, (covariates, factors, variance_covariates, cluster_covariates)),
        moe=moe,
    )
    effort = (sampling or Sampling()).model_dump() | ({"engine": engine} if engine else {})
    settings = parse_settings(
        {
            "level": level,
            "seed": seed,
            "sampling": effort,
            "gate": gate or Gate(),
            "screening": screening or Screening(),
            "ces": {"clusters": clusters},
        }
    )
    table = EstimatesTable(frame, roles)
    rows = fit_table(table, model, settings)
    for note in table.notes + rows.attrs["warnings"]:
        warnings.warn(note, stacklevel=2)
    if (diagnostics := rows.attrs["fit"])["fallback"]:
        warnings.warn(
            f"{model} fell back to {diagnostics['model']} ({diagnostics['fallback_reason']})",
            stacklevel=2,
        )
    return rows


def fit_table(table: EstimatesTable, model: str, settings: Settings) -> pd.DataFrame:
    """Fit a checked table. Domains are fitted in sorted order, so row order moves no number."""
    data = table.area_data(get_model("ces", model).months, settings.ces.clusters)
    sampling = engines.resolve(settings.sampling)
    result = run_fit(
        FitJob("ces", model, data, derive_seed(settings.seed), sampling, settings.gate)
    )
    rows = domain_rows(result, settings).drop(columns="flag_reason")
    rows.insert(0, "domain", table.domains)
    rows.insert(1, "direct", data.estimate)
    rows["thin_data"] = thin_data(*map(pd.Series, (data.estimate, data.variance, data.respondents)))
    far, said = far_domains(table, data, settings.screening.far_out)
    rows["flagged"] |= far
    rows = rows.iloc[table.given_order].reset_index(drop=True)
    rows.attrs["warnings"] = said
    rows.attrs["fit"] = fit_rows([result]).drop(columns=["industry", "element"]).iloc[0].to_dict()
    return rows


def _names(columns: Sequence[str]) -> tuple[str, ...]:
    return (columns,) if isinstance(columns, str) else tuple(columns)
