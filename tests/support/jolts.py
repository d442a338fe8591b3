"""A JOLTS month estimated on frames, with no database."""

import pandas as pd

from smallarea.core.settings import Settings
from smallarea.core.settings.jolts import JoltsSettings
from smallarea.evaluation.simulators.ces import STATES
from smallarea.fitting.jobs import Attempt, FitResult
from smallarea.fitting.request import Request
from smallarea.jolts.codes import DOMAIN
from smallarea.jolts.estimates import estimate_month
from smallarea.jolts.jobs import plan_fits
from smallarea.models import get_model


def regions_of(states, names=("EAST", "WEST")):
    return pd.DataFrame({"state": STATES[:states], "region": [*names] * (states // len(names))})


def request_for(month, model="gamma_poisson"):
    return Request("jolts", month, "final", Settings(jolts=JoltsSettings(model=model)))


def fits_of(inputs, model="gamma_poisson"):
    """The gate is left out, since it costs as much as these fits."""
    fit, attempts = get_model("jolts", model).fit, (Attempt(model, 0, None),)
    jobs = plan_fits(inputs, request_for(inputs.month, model))
    return [FitResult(job, fit(job.data, job.sampling, job.seed), attempts) for job in jobs]


def estimated(inputs, model="gamma_poisson", direct_in=(), fits=None):
    """`direct_in` lists the domains where an analyst chose the direct estimate."""
    decided = pd.Series("direct", pd.MultiIndex.from_tuples(direct_in, names=DOMAIN), dtype="str")
    rows = estimate_month(inputs, fits or fits_of(inputs, model), Settings(), decided)
    return rows.set_index(DOMAIN)


def official(month, *rows):
    totals = pd.DataFrame(rows, columns=[*DOMAIN, "total"])
    return totals.assign(month=month, closing=None, from_bls=False)
