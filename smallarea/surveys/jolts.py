"""The JOLTS run."""

from collections.abc import Sequence

from sqlalchemy import Connection

from smallarea.fitting import FitResult
from smallarea.inputs.kinds import JOLTS_CROSSWALK, JOLTS_DIRECT, JOLTS_OFFICIAL, JOLTS_REGIONS
from smallarea.jolts.codes import DOMAIN
from smallarea.jolts.estimates import estimate_month, review_list
from smallarea.jolts.inputs import JoltsInputs, first_read
from smallarea.jolts.jobs import plan_fits
from smallarea.request import Request
from smallarea.results import fit_rows
from smallarea.store.frames import query
from smallarea.store.loads import rows_in_force
from smallarea.store.releases import Release, current_release
from smallarea.surveys.base import Reading, Survey
from smallarea.validation.findings import Finding

# CES's own totals are left out: they cover only the industries that it estimated.
_STATEWIDE_CES = """
SELECT state, industry, employment FROM ces_estimates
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
    release = current_release(connection, "ces", month)
    ces = query(connection, _STATEWIDE_CES, release_id=release)
    return Reading(JoltsInputs(month, direct, regions, crosswalk, ces, release, official), sources)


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
    direct = inputs.direct_in(request.month)[JOLTS_DIRECT.names].drop(columns=["month", "closing"])
    based_on = inputs.ces_release if estimates["ces_release_id"].notna().any() else None
    return Release(estimates, direct, review_list(estimates), fit_rows(results), based_on)


SURVEY = Survey("jolts", tuple(DOMAIN), read, validate, plan_fits, assemble)
