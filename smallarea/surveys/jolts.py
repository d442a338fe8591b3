"""The JOLTS run."""

from collections.abc import Sequence

from sqlalchemy import Connection

from smallarea.fitting import FitResult
from smallarea.inputs.kinds import (
    ESTABLISHMENTS,
    JOLTS_CROSSWALK,
    JOLTS_DIRECT,
    JOLTS_OFFICIAL,
    JOLTS_REGIONS,
    JOLTS_REPORTS,
)
from smallarea.jolts import from_reports
from smallarea.jolts.codes import DOMAIN
from smallarea.jolts.domains import state_domains
from smallarea.jolts.estimates import estimate_month, review_list
from smallarea.jolts.inputs import JoltsInputs, first_read
from smallarea.jolts.jobs import plan_fits
from smallarea.months import add_months
from smallarea.reports.jolts import influential_reports
from smallarea.request import Request
from smallarea.results import fit_rows
from smallarea.seeds import derive_seed
from smallarea.store.frames import query
from smallarea.store.history import with_derived_history
from smallarea.store.loads import rows_in_force
from smallarea.store.releases import Release, current_release
from smallarea.surveys.base import Reading, Survey
from smallarea.validation.findings import Finding

# CES's own totals are left out: they cover only the industries that it estimated.
_STATEWIDE_CES = """
SELECT state, industry, employment, suppressed FROM ces_estimates
WHERE release_id = :release_id AND area = '00000' AND method <> 'aggregate'
"""


def read(connection: Connection, request: Request) -> Reading[JoltsInputs]:
    month, closing, settings = request.month, request.closing, request.settings.jolts
    direct = rows_in_force(connection, JOLTS_DIRECT, first_read(month, settings), month, closing)
    regions = rows_in_force(connection, JOLTS_REGIONS, month, month)
    crosswalk = rows_in_force(connection, JOLTS_CROSSWALK, month, month)
    sources, official = [direct, regions, crosswalk], None
    if settings.scale_to_official:
        official = rows_in_force(connection, JOLTS_OFFICIAL, month, month, closing)
        sources.append(official)
    reports, frame = None, None
    if settings.use_reports:
        first = first_read(month, settings)
        direct = with_derived_history(connection, "jolts", direct, first, month)
        if len(found := rows_in_force(connection, JOLTS_REPORTS, month, month, closing)):
            lagged = add_months(month, -12)
            reports, frame = found, rows_in_force(connection, ESTABLISHMENTS, lagged, lagged)
            sources += [reports, frame]
    release = current_release(connection, "ces", month)
    ces = query(connection, _STATEWIDE_CES, release_id=release)
    inputs = JoltsInputs(month, direct, regions, crosswalk, ces, release, official, reports, frame)
    return Reading(inputs, sources, has_reports=reports is not None)


def validate_reports(inputs: JoltsInputs) -> list[Finding]:
    from smallarea.validation import reports, suites

    return suites.run_suites(reports.jolts_suites(inputs))


def derive(inputs: JoltsInputs, request: Request) -> JoltsInputs:
    seed = derive_seed(request.settings.seed, "hot deck", request.month)
    return from_reports.with_direct_estimates(inputs, seed)


def validate(inputs: JoltsInputs, request: Request) -> list[Finding]:
    from smallarea.validation import jolts, suites

    findings = suites.run_suites(jolts.input_suites(inputs, request.settings.jolts))
    # The remaining checks join tables, which only makes sense once each is sound.
    if all(each.success or not each.fatal for each in findings):
        findings += suites.run_suites(jolts.joined_suites(inputs))
    return findings


def assemble(
    reading: Reading[JoltsInputs], results: Sequence[FitResult], request: Request
) -> Release:
    inputs = reading.inputs
    estimates = estimate_month(inputs, results, request.settings)
    estimates["suppressed"] = from_reports.suppression(
        estimates, inputs, request.settings.disclosure
    )
    used = [name for name in JOLTS_DIRECT.names if name not in ("month", "closing")]
    direct = inputs.direct_in(request.month).reindex(columns=[*used, "design_ratio"])
    based_on = inputs.ces_release if estimates["ces_release_id"].notna().any() else None
    influential = None
    if inputs.reports is not None:
        influential = influential_reports(inputs.reports, state_domains(inputs))
    review, fits = review_list(estimates), fit_rows(results)
    return Release(estimates, direct, review, fits, based_on, influential)


SURVEY = Survey(
    "jolts", tuple(DOMAIN), read, validate_reports, derive, validate, plan_fits, assemble
)
