"""The CES run."""

from collections.abc import Sequence

import pandas as pd
from sqlalchemy import Connection

from smallarea.ces import from_reports
from smallarea.ces.estimates import estimate_month, review_list
from smallarea.ces.inputs import DOMAIN, CesInputs, Window
from smallarea.ces.jobs import plan_fits
from smallarea.fitting import FitResult
from smallarea.inputs.kinds import BIRTH_DEATH, CENSUS, CES_DIRECT, CES_REPORTS
from smallarea.months import add_months
from smallarea.reports.ces import influential_reports
from smallarea.request import Request
from smallarea.results import fit_rows
from smallarea.store.frames import query
from smallarea.store.history import with_derived_history
from smallarea.store.loads import PROVENANCE, pack_covariates, rows_in_force
from smallarea.store.releases import Release, current_release
from smallarea.surveys.base import Reading, Survey
from smallarea.validation.findings import Finding

# Steps through the index from one industry to the next, so its cost does not grow with history.
_SURVEYED = """
WITH RECURSIVE seen AS (
    SELECT min(industry) AS industry FROM {table}
    UNION ALL
    SELECT (SELECT min(industry) FROM {table} WHERE industry > seen.industry)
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
    sources, tables = [census, direct], [CES_DIRECT.name]
    reports, net = None, rows_in_force(connection, BIRTH_DEATH, window.month, window.month)
    if request.settings.ces.use_reports:
        direct = with_derived_history(connection, "ces", direct, window.first_direct, window.month)
        tables.append(CES_REPORTS.name)
        found = rows_in_force(connection, CES_REPORTS, window.month, window.month, request.closing)
        if len(found):
            reports = found.astype({"atypical": bool})
            sources += [reports, net]
    surveyed = frozenset(
        code
        for table in tables
        for code in query(connection, _SURVEYED.format(table=table)).industry
    )
    based_on, previous = None, None
    if (before := add_months(request.month, -1)) != window.benchmark:
        based_on = current_release(connection, "ces", before)
        previous = query(
            connection,
            "SELECT state, area, industry, employment, se, cycle_method, suppressed "
            "FROM ces_estimates WHERE release_id = :release_id",
            release_id=based_on,
        )
    inputs = CesInputs(window, census, direct, surveyed, previous, reports, net)
    return Reading(inputs, sources, based_on, has_reports=reports is not None)


def validate_reports(inputs: CesInputs) -> list[Finding]:
    from smallarea.validation import reports, suites

    return suites.run_suites(reports.ces_suites(inputs))


def derive(inputs: CesInputs, request: Request) -> CesInputs:
    return from_reports.with_direct_estimates(inputs, request.settings.ces)


def validate(inputs: CesInputs, request: Request) -> list[Finding]:
    from smallarea.validation import ces, suites

    return suites.run_suites(ces.suites(inputs, request.settings.ces))


def assemble(
    reading: Reading[CesInputs], results: Sequence[FitResult], request: Request
) -> Release:
    inputs = reading.inputs
    estimates = estimate_month(inputs, results, request.settings)
    estimates["suppressed"] = from_reports.suppression(
        estimates, inputs, request.settings.disclosure
    )
    influential = None
    if inputs.sample is not None:
        influential = influential_reports(inputs.sample)
        suspect = from_reports.has_suspect_report(estimates, influential)
        estimates.loc[suspect & estimates["p_value"].notna(), ["flagged", "flag_reason"]] = (
            True,
            "report",
        )
    direct = _direct_used(inputs.direct[inputs.direct["month"] == request.month])
    review, fits = review_list(estimates), fit_rows(results)
    return Release(estimates, direct, review, fits, reading.based_on, influential)


def _direct_used(rows: pd.DataFrame) -> pd.DataFrame:
    own = [*DOMAIN, "ratio", "variance", "respondents", "design_ratio"]
    covariates = rows.drop(columns=[*own, *CES_DIRECT.names, *PROVENANCE], errors="ignore")
    packed = pd.Series(pack_covariates(covariates), index=rows.index, dtype=object)
    return rows.reindex(columns=own).assign(covariates=packed)


SURVEY = Survey("ces", tuple(DOMAIN), read, validate_reports, derive, validate, plan_fits, assemble)
