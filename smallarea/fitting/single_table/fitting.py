"""From a checked table to its estimates and their diagnostics."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtri

from smallarea.core.arrays import Floats
from smallarea.core.errors import FitError, InputError
from smallarea.core.seeds import derive_seed
from smallarea.core.settings import Settings
from smallarea.fitting.jobs import FitJob, FitResult, run_fit
from smallarea.fitting.rows import domain_rows, fit_rows, thin_data
from smallarea.fitting.single_table import checks
from smallarea.fitting.single_table.benchmarking import Marginals, gaps, targets_of
from smallarea.fitting.single_table.explanation import Explanation, explain
from smallarea.fitting.single_table.far_domains import far_domains
from smallarea.inputs.estimates_table import EstimatesTable
from smallarea.models import get_model
from smallarea.models.area_data import AreaData
from smallarea.models.spatial.graph import MappedData
from smallarea.models.transforms import NO_TRANSFORM, Transform, transform_named
from smallarea.sampling import engines

_SPATIAL = ("eblup", "fh", "fh_gvf")
_RESULT = (
    *("estimate", "se", "lower", "upper", "fitted_variance", "p_value", "flagged"),
    *("model", "fallback", "fallback_reason", "approximate"),
)
_SMALLEST_TAIL = 1e-15


@dataclass(frozen=True)
class Method:
    """How to fit a table. `neighbours` is in the order of its sorted domains."""

    model: str
    transform: str | None = None
    neighbours: sparse.csr_array | None = None
    compare: Sequence[str] = ()

    def __post_init__(self) -> None:
        for name in (self.model, *self.compare):
            get_model("ces", name)
        if self.neighbours is not None and self.model not in _SPATIAL:
            raise InputError(
                f"The model {self.model} takes no neighbours. Choose from: {', '.join(_SPATIAL)}."
            )


def fit_table(table: EstimatesTable, method: Method, settings: Settings) -> pd.DataFrame:
    """Fit a checked table. Domains are fitted in sorted order, so row order moves no number."""
    transform = transform_named(method.transform, 100 if table.in_percent else 1)
    table.check_range(transform)
    targets = targets_of(table, transform)
    result, explanation = _fit(table, method.model, method.neighbours, transform, settings)
    data = result.job.data
    assert isinstance(data, AreaData)
    direct = table.area_data(1, None) if method.transform else data
    rows = domain_rows(result, settings)[list(_RESULT)]
    rows.insert(0, "domain", table.domains)
    rows.insert(1, "direct", direct.estimate)
    rows["thin_data"] = thin_data(
        *map(pd.Series, (direct.estimate, direct.variance, direct.respondents))
    )
    far, warnings = far_domains(table, data, transform, settings.screening.far_out)
    rows["flagged"] |= far
    benchmarks: list[dict[str, object]] = []
    if method.transform or targets:
        marginals = Marginals.of(result.posterior, transform, settings.level, explanation.shared)
        rows.update(before := marginals.summary())
        rows["fitted_variance"] = _variances_back(rows, transform)
        if targets:
            rows.update(marginals.given(targets).summary())
            rows["unbenchmarked"] = before["estimate"]
            benchmarks, far_targets = gaps(targets, marginals)
            warnings += far_targets
    if transform is NO_TRANSFORM:
        warnings += checks.out_of_range(rows)
    variance = np.where(direct.variance_observed, direct.variance, rows["fitted_variance"])
    rows = rows.assign(
        direct_variance=direct.variance,
        direct_cv=np.sqrt(variance) / rows["direct"].abs().replace(0, np.nan),
        cv=rows["se"] / rows["estimate"].abs().replace(0, np.nan),
        shrinkage=explanation.own_weight,
        synthetic=transform.back(explanation.regression),
        residual=ndtri(np.clip(result.posterior.left_out_tail, _SMALLEST_TAIL, 1 - _SMALLEST_TAIL)),
    )
    if "variance_bias" in result.posterior.columns:
        rows["variance_bias"] = result.posterior.columns["variance_bias"]
    compared = {_label(result): explanation}
    compared |= _others(table, method, transform, settings, warnings)
    if caveat := get_model("ces", result.model).caveat:
        warnings.append(caveat)
    attrs = {
        "fit": fit_rows([result]).drop(columns=["industry", "element"]).iloc[0].to_dict(),
        "method": {"model": _label(result), "transform": method.transform, "level": settings.level},
        "coefficients": explanation.coefficients,
        "parameters": explanation.parameters,
        "comparison": checks.comparison(compared),
        "brown": checks.brown_test(rows, variance),
        "benchmarks": benchmarks,
        "warnings": warnings,
    }
    rows = rows.iloc[table.given_order].reset_index(drop=True)
    rows.attrs.update(attrs)
    return rows


def _fit(
    table: EstimatesTable,
    model: str,
    neighbours: sparse.csr_array | None,
    transform: Transform,
    settings: Settings,
) -> tuple[FitResult, Explanation]:
    data = table.area_data(get_model("ces", model).months, settings.ces.clusters, transform)
    if neighbours is not None:
        values = {each.name: getattr(data, each.name) for each in fields(data)}
        data = MappedData(**values, neighbours=neighbours)
    sampling = engines.resolve(settings.sampling)
    result = run_fit(
        FitJob("ces", model, data, derive_seed(settings.seed), sampling, settings.gate)
    )
    return result, explain(result.posterior, data, table.predictors(), settings.level)


def _others(
    table: EstimatesTable,
    method: Method,
    transform: Transform,
    settings: Settings,
    warnings: list[str],
) -> Iterator[tuple[str, Explanation]]:
    """Fit each model to compare without the neighbours, and with them if it can take them."""
    for model in method.compare:
        mapped = [method.neighbours] * (method.neighbours is not None and model in _SPATIAL)
        for neighbours in [None, *mapped]:
            if model == method.model and neighbours is method.neighbours:
                continue
            try:
                result, explanation = _fit(table, model, neighbours, transform, settings)
            except FitError as error:
                warnings.append(f"{model} is not compared. {error}")
                continue
            if result.fallback:
                warnings.append(f"{model} is not compared: {result.fallback_reason}")
            elif np.isnan(explanation.left_out_log_density).all():
                warnings.append(f"{model} is not compared: it has no leave-one-out score")
            else:
                yield _label(result), explanation


def _label(result: FitResult) -> str:
    spatial = isinstance(result.job.data, MappedData) and result.model in _SPATIAL
    return result.model + " with neighbours" * spatial


def _variances_back(rows: pd.DataFrame, transform: Transform) -> Floats:
    """Undo the delta method: at the direct estimate, or where that cannot serve at the model's."""
    inside = rows["direct"].between(transform.lowest, transform.highest, inclusive="neither")
    at = rows["direct"].where(inside, rows["estimate"]).to_numpy(float)
    with np.errstate(divide="ignore"):
        return np.asarray(rows["fitted_variance"].to_numpy(float) / transform.slope(at) ** 2)
