"""The JOLTS run."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from smallarea.core.months import add_months
from smallarea.core.names import STATEWIDE
from smallarea.core.seeds import derive_seed
from smallarea.fitting.jobs import FitResult
from smallarea.fitting.request import Request
from smallarea.fitting.rows import fit_rows
from smallarea.inputs.kinds import (
    ESTABLISHMENTS,
    HIERARCHY,
    JOLTS_CROSSWALK,
    JOLTS_DIRECT,
    JOLTS_OFFICIAL,
    JOLTS_REGIONS,
    JOLTS_REPORTS,
)
from smallarea.inputs.validation.findings import Finding
from smallarea.jolts.changes import LAGS, with_changes
from smallarea.jolts.codes import DOMAIN, INDUSTRIES
from smallarea.jolts.domains import state_domains
from smallarea.jolts.estimates import estimate_month, review_list
from smallarea.jolts.from_reports import month as from_reports
from smallarea.jolts.from_reports.estimator import influential_reports
from smallarea.jolts.inputs import JoltsInputs, first_modelled, first_read
from smallarea.jolts.jobs import plan_fits
from smallarea.jolts.suppression import protected
from smallarea.monthly.decisions import Decisions, as_record
from smallarea.monthly.survey import Reading, Survey
from smallarea.store.releases import Fitted, Release
from smallarea.store.snapshot import Snapshot


def read(snapshot: Snapshot, request: Request) -> Reading[JoltsInputs]:
    month, closing, settings = request.month, request.closing, request.settings.jolts
    first = first_read(month, settings)
    direct = snapshot.rows(JOLTS_DIRECT, first, month, closing, first_modelled(month, settings))
    regions = snapshot.rows(JOLTS_REGIONS, month, month)
    crosswalk = snapshot.rows(JOLTS_CROSSWALK, month, month)
    official, reports, frame = None, None, None
    if settings.scale_to_official:
        official = snapshot.rows(JOLTS_OFFICIAL, month, month, closing)
    if settings.use_reports:
        direct = snapshot.with_derived_history("jolts", direct, first, add_months(month, -1))
        if len(found := snapshot.rows(JOLTS_REPORTS, month, month, closing)):
            lagged = add_months(month, -12)
            reports, frame = found, snapshot.rows(ESTABLISHMENTS, lagged, lagged)
    decisions = Decisions(snapshot.decisions("jolts", month), DOMAIN)
    set_aside = decisions.set_aside(reports)
    if reports is not None:
        # An atypical report stands for itself alone.
        reports.loc[reports["unit"].isin(decisions.units(set_aside)), "weight"] = 1.0
    inputs = JoltsInputs(
        month, direct, regions, crosswalk, official=official, reports=reports, frame=frame
    )
    inputs = replace(inputs, set_aside=frozenset(decisions.units(set_aside)))
    if reports is not None and settings.donor_lag_months:
        inputs = replace(
            inputs, donors=_donors(snapshot, add_months(month, -settings.donor_lag_months))
        )
    listed = snapshot.rows(HIERARCHY, month, month).query("list == 'jolts_industry'")
    earlier = {
        name: release.rows(snapshot.connection, "estimates")
        for name, lag in LAGS.items()
        if (release := snapshot.release("jolts", add_months(month, -lag))) is not None
    }
    inputs = replace(inputs, industries=INDUSTRIES.with_rows(listed), earlier=earlier)
    if (release := snapshot.release("ces", month)) is not None:
        # A total of only some industries is left out, as is one that does not say which it is.
        ces = release.rows(snapshot.connection, "estimates")
        whole = ~ces["partial"].fillna(ces["method"] == "aggregate")
        ces = ces[(ces["area"] == STATEWIDE) & whole]
        inputs = replace(inputs, ces=ces, ces_release=release.release_id)
    return Reading(inputs, decisions, set_aside, reports is not None)


def _donors(snapshot: Snapshot, month: str) -> pd.DataFrame:
    """Return an earlier month's reports, without those that were set aside."""
    reports = snapshot.rows(JOLTS_REPORTS, month, month)
    decisions = Decisions(snapshot.decisions("jolts", month), DOMAIN)
    return reports[~reports["unit"].isin(decisions.units(decisions.set_aside(reports)))]


def validate_reports(inputs: JoltsInputs) -> list[Finding]:
    from smallarea.inputs.validation import suites
    from smallarea.jolts.from_reports import checks

    return suites.run_suites(checks.suites(inputs))


def derive(inputs: JoltsInputs, request: Request) -> JoltsInputs:
    seed = derive_seed(request.settings.seed, "hot deck", request.month)
    return from_reports.with_direct_estimates(inputs, seed)


def validate(inputs: JoltsInputs, request: Request) -> list[Finding]:
    from smallarea.inputs.validation import suites
    from smallarea.jolts import checks

    findings = suites.run_suites(checks.input_suites(inputs, request.settings.jolts))
    # The remaining checks join tables, which only makes sense once each is sound.
    if all(each.success or not each.fatal for each in findings):
        findings += suites.run_suites(checks.joined_suites(inputs))
    return findings


def assemble(
    reading: Reading[JoltsInputs], results: Sequence[FitResult], request: Request
) -> Release:
    inputs, decisions, settings = reading.inputs, reading.decisions, request.settings
    used = [name for name in JOLTS_DIRECT.names if name not in ("month", "closing")]
    direct = inputs.direct_in(request.month).reindex(columns=[*used, "design_ratio"])
    stands = decisions.of_method(direct)
    estimates = estimate_month(inputs, results, settings, decisions.choices(stands))
    estimates = with_changes(estimates, inputs.earlier, settings.level)
    estimates = protected(estimates, inputs, settings.disclosure)
    estimates = decisions.listed(estimates)
    influential = None
    if inputs.reports is not None:
        influential = influential_reports(inputs.reports, state_domains(inputs))
    return Release(
        estimates,
        review_list(estimates),
        Fitted(direct, fit_rows(results), influential),
        based_on=inputs.ces_release if estimates["ces_release_id"].notna().any() else None,
        decisions=as_record(stands, reading.set_aside),
    )


SURVEY = Survey(
    (JOLTS_DIRECT, JOLTS_REPORTS),
    read,
    validate_reports,
    derive,
    validate,
    plan_fits,
    assemble,
    lambda inputs: replace(inputs, earlier={}),
)
