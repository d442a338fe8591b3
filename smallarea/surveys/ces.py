"""The CES run."""

from collections.abc import Sequence

import pandas as pd
from sqlalchemy import Connection

from smallarea.ces.estimates import estimate_month, review_list
from smallarea.ces.inputs import DOMAIN, CesInputs, Window
from smallarea.ces.jobs import plan_fits
from smallarea.fitting import FitResult
from smallarea.inputs.kinds import CENSUS, CES_DIRECT
from smallarea.months import add_months
from smallarea.request import Request
from smallarea.results import fit_rows
from smallarea.store.frames import query
from smallarea.store.loads import PROVENANCE, pack_covariates, rows_in_force
from smallarea.store.releases import Release, current_release
from smallarea.surveys.base import Reading, Survey
from smallarea.validation.findings import Finding

# Steps through the index from one industry to the next, so its cost does not grow with history.
_SURVEYED = """
WITH RECURSIVE seen AS (
    SELECT min(industry) AS industry FROM ces_direct
    UNION ALL
    SELECT (SELECT min(industry) FROM ces_direct WHERE industry > seen.industry)
    FROM seen WHERE industry IS NOT NULL
)
SELECT industry FROM seen WHERE industry IS NOT NULL
"""


def read(connection: Connection, request: Request) -> Reading[CesInputs]:
    window = Window.of(request.month, request.settings.ces)
    census = rows_in_force(connection, CENSUS, window.first_census, window.benchmark)
    direct = rows_in_force(
        connection, CES_DIRECT, window.first_direct, window.month, request.closing
    )
    surveyed = frozenset(query(connection, _SURVEYED)["industry"])
    based_on, previous = None, None
    if (before := add_months(request.month, -1)) != window.benchmark:
        based_on = current_release(connection, "ces", before)
        previous = query(
            connection,
            "SELECT state, area, industry, employment, se, cycle_method FROM ces_estimates "
            "WHERE release_id = :release_id AND method <> 'aggregate'",
            release_id=based_on,
        )
    return Reading(
        CesInputs(window, census, direct, surveyed, previous), [census, direct], based_on
    )


def validate(inputs: CesInputs, request: Request) -> list[Finding]:
    from smallarea.validation import ces, suites

    return suites.run_suites(ces.suites(inputs, request.settings.ces))


def assemble(
    reading: Reading[CesInputs], results: Sequence[FitResult], request: Request
) -> Release:
    inputs = reading.inputs
    estimates = estimate_month(inputs, results, request.settings)
    rows = inputs.direct[inputs.direct["month"] == request.month]
    covariates = pack_covariates(rows.drop(columns=[*CES_DIRECT.names, *PROVENANCE]))
    direct = rows[[*DOMAIN, "ratio", "variance", "respondents"]].assign(
        covariates=pd.Series(covariates, index=rows.index, dtype=object)
    )
    return Release(estimates, direct, review_list(estimates), fit_rows(results), reading.based_on)


SURVEY = Survey("ces", tuple(DOMAIN), read, validate, plan_fits, assemble)
