"""From a month's inputs to one fit for each industry."""

from dataclasses import replace

import numpy as np
import pandas as pd

from smallarea.ces.first_stage.month import first_stage
from smallarea.ces.from_reports.moderation import with_moderated_variances
from smallarea.ces.inputs import CesInputs
from smallarea.ces.predictor import census_ratios, predictor
from smallarea.core.arrays import Bools, Floats
from smallarea.core.months import add_months, month_range
from smallarea.core.names import STATEWIDE
from smallarea.core.settings.ces import CesSettings
from smallarea.fitting.jobs import FitJob
from smallarea.fitting.request import Request
from smallarea.models import fallback_chain, get_model
from smallarea.models.area_data import AreaData, in_units_of
from smallarea.models.unit_reports import UnitReports
from smallarea.models.variance_function import smoothed_variances

# The element of the fit that a unit-level model makes of an industry's metro areas.
METRO = "metro"
# Columns that sit beside the covariates, so their names are none that a file could have.
_LEARNED, _EMPLOYMENT, _IS_LEARNED = " learned variance", " employment", " is learned"


def plan_fits(inputs: CesInputs, request: Request) -> list[FitJob]:
    """Return a job for each industry, with its domains in sorted order."""
    inputs = with_moderated_variances(inputs)
    settings, window = request.settings.ces, inputs.window
    domains = inputs.benchmark().index
    ratios = census_ratios(inputs.census, domains)
    industries = domains.get_level_values("industry")
    models = {code: get_model("ces", settings.model_for(code)) for code in sorted(set(industries))}
    found = first_stage(inputs, ratios, any(model.takes_signals for model in models.values()))
    learned = found.direct_errors.get("direct_ratio_se", np.nan) ** 2
    known = pd.DataFrame({_EMPLOYMENT: inputs.benchmark(), _LEARNED: learned})
    months = [
        _month(
            inputs.direct_in(month, domains),
            known.assign(predictor=predictor(ratios, month, settings.predictor_years)),
        )
        for month in month_range(window.first_modelled, window.month)
    ]
    synthetic_variance = _synthetic_variance(months[-1], ratios)
    jobs = []
    for industry, model in models.items():
        rows = industries == industry
        length = 1 if model.takes_signals else model.months
        *history, latest = (_area_data(month[rows], settings) for month in months[-length:])
        states = pd.factorize(domains[rows].get_level_values("state"))[0]
        data = replace(
            latest,
            history=tuple(history),
            state=states.astype(np.int64) if settings.state_effect else None,
            synthetic_variance=synthetic_variance[rows],
            clusters=settings.clusters,
            signals=found.signals.get(industry) if model.takes_signals else None,
            direct_errors=found.direct_errors_of(rows),
        )
        job = request.job(data, industry)
        metro = rows & _is_metro(domains)
        reports = _unit_reports(inputs, ratios, metro, months[-1]["predictor"])
        if reports is not None and model.unit_level:
            # Whole states keep the first area-level model behind it, fitted to every domain.
            whole = next(each for each in fallback_chain("ces", job.model) if not each.unit_level)
            jobs.append(replace(job, model=whole.name))
            own = _area_data(months[-1][metro], settings)
            own = replace(own, synthetic_variance=synthetic_variance[metro], reports=reports)
            own = replace(own, direct_errors=found.direct_errors_of(metro))
            job = request.job(replace(own, clusters=settings.unit_components), industry, METRO)
        jobs.append(job)
    return jobs


def job_rows(domains: pd.Index, job: FitJob) -> Bools:
    """Mark the domains that a job fits."""
    rows = domains.get_level_values("industry") == job.industry
    return np.asarray(rows & _is_metro(domains) if job.element == METRO else rows)


def _is_metro(domains: pd.Index) -> Bools:
    return np.asarray(domains.get_level_values("area") != STATEWIDE)


def _unit_reports(
    inputs: CesInputs, ratios: pd.DataFrame, chosen: Bools, usual: "pd.Series[float]"
) -> UnitReports | None:
    """Return the matched reports of the chosen domains, if they have any."""
    if (sample := inputs.sample) is None:
        return None
    rows = sample.rows[chosen[sample.rows["domain"].to_numpy()]]
    if rows.empty:
        return None
    a_year_ago = add_months(inputs.window.month, -12)
    last_year = ratios.reindex(columns=[a_year_ago])[a_year_ago].fillna(usual)
    return UnitReports(
        domain=(np.cumsum(chosen) - 1)[rows["domain"].to_numpy()],
        weight=rows["weight"].to_numpy(),
        employment=rows["employment"].to_numpy(),
        previous_employment=rows["previous_employment"].to_numpy(),
        state=pd.factorize(sample.domains[chosen].get_level_values("state"))[0].astype(np.int64),
        last_year=last_year.to_numpy()[chosen],
        usual=np.asarray(usual, dtype=float)[chosen],
        offset=sample.offset[chosen],
        level=sample.level[chosen],
    )


def _month(direct: pd.DataFrame, known: pd.DataFrame) -> pd.DataFrame:
    """Add what the past says, and fill the variances that no sample size can stand in for.

    They are learned from past errors. With no past, the other industries lend theirs.
    """
    month = direct.assign(**{str(name): known[name] for name in known})
    sampled = month["ratio"].notna()
    lacking = ~((month["variance"] > 0) & sampled).groupby("industry").transform("any")
    wanted = sampled & ~(month["variance"] > 0) & (lacking | month["respondents"].isna())
    month[_IS_LEARNED] = wanted & month[_LEARNED].notna()
    month["variance"] = month["variance"].mask(month[_IS_LEARNED], month[_LEARNED])
    observed = (month["variance"] > 0) & sampled
    lacking = ~observed.groupby("industry").transform("any")
    if lacking.any() and observed.any():
        borrowed = smoothed_variances(_area_data(month, CesSettings()))
        month["variance"] = month["variance"].mask(lacking, borrowed)
    return month


def _area_data(month: pd.DataFrame, settings: CesSettings) -> AreaData:
    respondents = month["respondents"].to_numpy(dtype=float)
    cluster_names = settings.cluster_covariates
    size = month[_EMPLOYMENT].to_numpy() if np.isnan(respondents).any() else respondents
    # Learned variances are smooth already.
    learned = month[_IS_LEARNED].any() and (month[_IS_LEARNED] | month["ratio"].isna()).all()
    variance = month[_LEARNED if learned else "variance"].to_numpy(dtype=float)
    return AreaData(
        estimate=month["ratio"].to_numpy(dtype=float),
        variance=variance,
        variances_known=bool(learned),
        respondents=respondents,
        covariates=_matrix(month, ("predictor", *settings.covariates)),
        variance_covariates=np.log(np.maximum(size, 1))[:, None],
        cluster_covariates=_matrix(month, cluster_names) if cluster_names else None,
        synthetic=month["predictor"].to_numpy(dtype=float),
    )


def _matrix(month: pd.DataFrame, names: tuple[str, ...]) -> Floats:
    """Return columns as a matrix, with the mean standing in where a domain has no row."""
    columns = month.reindex(columns=list(names)).astype(float)
    matrix = columns.fillna(columns.mean()).fillna(0.0).to_numpy()
    rescaled = in_units_of(month["ratio"].to_numpy(dtype=float), matrix)
    return np.where(columns.columns == "predictor", matrix, rescaled)


def _synthetic_variance(month: pd.DataFrame, ratios: pd.DataFrame) -> Floats:
    """Return a cautious error variance for the predictor used with no model behind it.

    It is the larger of the domain's mean squared monthly change in the census, and the
    predictor's mean squared distance from this month's direct estimates, which sees a shock.
    """
    this_month = float(((month["ratio"] - month["predictor"]) ** 2).mean())
    past = ((ratios - 1) ** 2).mean(axis=1).to_numpy(dtype=float)
    return np.asarray(np.fmax(past, max(this_month, float(month["variance"].mean()))))
