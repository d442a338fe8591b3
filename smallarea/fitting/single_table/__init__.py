"""One model on one table of direct estimates, with no database and no Prefect."""

import warnings
from collections.abc import Sequence
from typing import Literal

import pandas as pd

from smallarea.core.names import EngineName
from smallarea.core.settings import parse_settings
from smallarea.core.settings.fitting import Gate, Sampling
from smallarea.core.settings.review import Screening
from smallarea.fitting.single_table.fitting import Method, fit_table
from smallarea.inputs.estimates_table import EstimatesTable
from smallarea.inputs.neighbours import neighbour_matrix
from smallarea.inputs.roles import Roles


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
    neighbours: pd.DataFrame | None = None,
    transform: Literal["log", "logit", "arcsine"] | None = None,
    benchmark_total: float | str | None = None,
    benchmark_mean: float | str | None = None,
    benchmark_weights: str | None = None,
    benchmark_by: str | None = None,
    compare: Sequence[str] = (),
    level: float = 0.9,
    seed: int = 1,
    engine: EngineName | None = None,
    sampling: Sampling | None = None,
    gate: Gate | None = None,
    screening: Screening | None = None,
) -> pd.DataFrame:
    """Fit an area-level model, and return a row for each domain in the frame's order.

    Text arguments other than `model`, `transform`, `compare` and `engine` name columns; give one
    of `variance`, `se` and `moe`, a 90% margin of error. With `month`, a domain has a row for each
    month and the result is for the latest. `state` asks `cfhg` for a state effect. `neighbours`,
    two columns of domains, asks `eblup` or `fh` for spatial effects. A benchmark is a number, or
    a column that holds each group's. `compare` names other models to score.

    The result has the columns domain, direct, estimate, se, lower, upper, fitted_variance,
    p_value, flagged, model, fallback, fallback_reason, approximate, thin_data, direct_variance,
    direct_cv, cv, shrinkage, synthetic and residual; unbenchmarked under a benchmark, and
    variance_bias under `cfhg`. Its `attrs` hold fit, method, coefficients, parameters, comparison,
    brown, benchmarks and warnings. A fallback or a doubtful input also raises a warning.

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
        benchmark_total=benchmark_total,
        benchmark_mean=benchmark_mean,
        benchmark_weights=benchmark_weights,
        benchmark_by=benchmark_by,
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
    matrix, notes = None, list[str]()
    if neighbours is not None:
        matrix, notes = neighbour_matrix(pd.DataFrame(neighbours), table.names, "The neighbours")
    rows = fit_table(table, Method(model, transform, matrix, _names(compare)), settings)
    for note in table.notes + notes + rows.attrs["warnings"]:
        warnings.warn(note, stacklevel=2)
    if (diagnostics := rows.attrs["fit"])["fallback"]:
        warnings.warn(
            f"{model} fell back to {diagnostics['model']} ({diagnostics['fallback_reason']})",
            stacklevel=2,
        )
    return rows


def _names(columns: Sequence[str]) -> tuple[str, ...]:
    return (columns,) if isinstance(columns, str) else tuple(columns)
