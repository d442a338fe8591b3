"""From a month's inputs to one fit for each industry and element."""

from dataclasses import replace

import numpy as np
import pandas as pd

from smallarea.core.arrays import Floats
from smallarea.core.months import month_range
from smallarea.fitting.jobs import FitJob
from smallarea.fitting.request import Request
from smallarea.jolts.domains import state_domains
from smallarea.jolts.first_stage.month import first_stage
from smallarea.jolts.from_reports.set_aside import held
from smallarea.jolts.inputs import JoltsInputs, first_modelled
from smallarea.jolts.tables import month_tables
from smallarea.models import get_model
from smallarea.models.counts._data import CountData


def plan_fits(inputs: JoltsInputs, request: Request) -> list[FitJob]:
    """Return the jobs, each with its domains in the order of its table."""
    settings, domains = request.settings.jolts, state_domains(inputs)
    *earlier, latest = (
        month_tables(inputs.direct_in(month), domains)
        for month in month_range(first_modelled(inputs.month, settings), inputs.month)
    )
    members = {name: _membership(part["region"]) for name, part in domains.groupby("industry")}
    models = {industry: get_model("jolts", settings.model_for(industry)) for industry, _ in latest}
    pooling = [industry for industry, model in models.items() if model.takes_signals]
    forecasts = first_stage([*earlier, latest], pooling, inputs.industries) if pooling else {}
    jobs, aside = [], held(inputs, domains)
    for key, table in latest.items():
        industry, element = key
        member = members[industry]
        if len(aside):
            own = pd.MultiIndex.from_product([[element], table.index, [industry]])
            left = aside["left"].reindex(own, fill_value=1.0).to_numpy()
            table = table.assign(employment=table["employment"] * left)
        data = _count_data(table, member)
        data = replace(data, forecast=forecasts.get(key))
        months = 1 if models[industry].takes_signals else models[industry].months
        history = [
            _count_data(month[key], member) if key in month else _unsampled(data)
            for month in earlier[len(earlier) + 1 - months :]
        ]
        jobs.append(request.job(replace(data, history=tuple(history)), industry, element))
    return jobs


def _membership(region: "pd.Series[str]") -> Floats:
    """Return a row for each region, sorted, and one for the nation, with 1 for its states."""
    inside = [(region == code).to_numpy() for code in sorted(set(region))]
    return np.vstack([*inside, np.ones(len(region))])


def _count_data(table: pd.DataFrame, member: Floats) -> CountData:
    states = member.shape[1]
    return CountData(
        estimate=table["estimate"].to_numpy(dtype=float),
        variance=table["variance"].to_numpy(dtype=float),
        respondents=table["respondents"].to_numpy(dtype=float),
        employment=table["employment"].to_numpy(dtype=float)[:states],
        synthetic=table["synthetic"].to_numpy(dtype=float)[:states],
        member=member,
    )


def _unsampled(data: CountData) -> CountData:
    missing = np.full(len(data.estimate), np.nan)
    return replace(data, estimate=missing, variance=missing, respondents=np.zeros(len(missing)))
