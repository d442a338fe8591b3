"""The CES run."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from smallarea.ces import stored
from smallarea.ces.estimates import estimate_month, review_list
from smallarea.ces.events import without_past_events
from smallarea.ces.from_reports import month as from_reports
from smallarea.ces.from_reports.atypical import added_back
from smallarea.ces.from_reports.estimator import influential_reports
from smallarea.ces.inputs import DOMAIN, CesInputs, Window, YearAgo
from smallarea.ces.jobs import plan_fits
from smallarea.ces.suppression import protected
from smallarea.ces.totals import with_year_changes
from smallarea.core.months import add_months, benchmark_before
from smallarea.fitting.gains import listed_by_gain
from smallarea.fitting.jobs import FitJob, FitResult
from smallarea.fitting.request import Request
from smallarea.fitting.rows import fit_rows
from smallarea.inputs.kinds import BIRTH_DEATH, CENSUS, CES_DIRECT, CES_REPORTS
from smallarea.inputs.validation.findings import Finding
from smallarea.monthly.decisions import Decisions, as_record
from smallarea.monthly.survey import Reading, Survey
from smallarea.store.loads import PROVENANCE, pack_covariates
from smallarea.store.releases import Fitted, Release, StoredRelease
from smallarea.store.snapshot import Snapshot


def read(snapshot: Snapshot, request: Request, benchmark: str | None = None) -> Reading[CesInputs]:
    """`benchmark` lets a replay, which has no releases to follow, say which census it is on."""
    settings, month, closing = request.settings.ces, request.month, request.closing
    before = add_months(month, -1)
    base = snapshot.release("ces", before)
    if base is not None and (base.benchmark or "") >= month:
        # A month that is run again after its benchmark must not read that census.
        base = next(iter(snapshot.releases("ces", before, before, estimated=True)), None)
    window = Window.of(month, settings, benchmark or _benchmark(snapshot, request, base))
    census = stored.census(snapshot, window.first_census, window.benchmark)
    direct = snapshot.rows(CES_DIRECT, window.first_direct, month, closing)
    decisions = Decisions(snapshot.decisions("ces", month), DOMAIN)
    reports, net = None, snapshot.rows(BIRTH_DEATH, month, month)
    # An industry is in the survey if it has any row in this cycle or the year before.
    span = add_months(window.benchmark, -11), max(month, add_months(window.benchmark, 12))
    surveyed = snapshot.industries(CES_DIRECT, *span)
    if settings.use_reports:
        direct = snapshot.with_derived_history("ces", direct, window.first_direct, before)
        surveyed |= snapshot.industries(CES_REPORTS, *span)
        if len(found := snapshot.rows(CES_REPORTS, month, month, closing)):
            reports = found.astype({"atypical": bool})
    set_aside = decisions.set_aside(reports)
    if reports is not None:
        reports["atypical"] |= reports["unit"].isin(decisions.units(set_aside))
    previous, based_on = None, None
    early = stored.early_levels(snapshot, window.benchmark, settings.benchmark_month)
    if before != window.benchmark or early is not None:
        previous = pd.DataFrame(columns=[*DOMAIN, "employment", "cycle_method"], dtype="str")
        if base is not None:
            previous, based_on = base.rows(snapshot.connection, "estimates"), base.release_id
    inputs = CesInputs(
        *(window, census, direct, frozenset(surveyed), previous, reports, net),
        hierarchy=stored.hierarchy(snapshot),
        events=stored.events(snapshot, window.first_census, month),
        early_levels=early,
        year_ago=stored.year_ago(snapshot, month, window.benchmark),
    )
    return Reading(inputs, decisions, set_aside, reports is not None, based_on)


def validate_reports(inputs: CesInputs) -> list[Finding]:
    from smallarea.ces.from_reports import checks
    from smallarea.inputs.validation import suites

    return suites.run_suites(checks.suites(inputs))


def derive(inputs: CesInputs, request: Request) -> CesInputs:
    return from_reports.with_direct_estimates(inputs, request.settings.ces)


def validate(inputs: CesInputs, request: Request) -> list[Finding]:
    from smallarea.ces import checks, table_checks
    from smallarea.inputs.validation import suites

    bridge = request.action == "bridge"
    findings = suites.run_suites(checks.suites(inputs, request.settings.ces, bridge))
    if all(each.success or not each.fatal for each in findings):
        findings += suites.run_suites(table_checks.suites(inputs))
    return findings


def plan(inputs: CesInputs, request: Request) -> list[FitJob]:
    return plan_fits(without_past_events(inputs), request)


def assemble(
    reading: Reading[CesInputs], results: Sequence[FitResult], request: Request
) -> Release:
    inputs, decisions, settings = reading.inputs, reading.decisions, request.settings
    direct = _direct_used(inputs.direct[inputs.direct["month"] == request.month], inputs.atypical)
    stands = decisions.of_method(direct)
    estimates = estimate_month(inputs, results, settings, decisions.choices(stands))
    estimates = with_year_changes(estimates, inputs.structure, inputs.year_ago, settings.level)
    earlier = [] if inputs.previous is None else [inputs.previous]
    estimates = protected(estimates, inputs.structure, settings.disclosure, earlier, inputs.reports)
    estimates = listed_by_gain(estimates, "ces", settings)
    influential = None
    if inputs.sample is not None:
        influential = influential_reports(inputs.sample)
        suspect = from_reports.has_suspect_report(estimates, influential)
        estimates.loc[suspect & estimates["p_value"].notna(), "flag_reason"] = "report"
    estimates = decisions.listed(estimates)
    return Release(
        estimates,
        review_list(estimates),
        Fitted(direct, fit_rows(results), influential),
        reading.based_on,
        inputs.window.benchmark,
        as_record(stands, reading.set_aside, decisions.events()),
        inputs.structure,
    )


def _benchmark(snapshot: Snapshot, request: Request, base: StoredRelease | None) -> str:
    """Return the census month to chain from. Until it arrives, the old cycle's chain goes on."""
    due = benchmark_before(request.month, request.settings.ces.benchmark_month)
    if base is None or base.benchmark is None:
        return due
    return due if base.month == due and snapshot.has_rows(CENSUS, due) else base.benchmark


def _direct_used(rows: pd.DataFrame, atypical: pd.DataFrame | None) -> pd.DataFrame:
    own = [*DOMAIN, "ratio", "variance", "respondents", "design_ratio"]
    covariates = rows.drop(columns=[*own, *CES_DIRECT.names, *PROVENANCE], errors="ignore")
    packed = pd.Series(pack_covariates(covariates), index=rows.index, dtype=object)
    typical = rows.reindex(columns=own).assign(covariates=packed).set_index(DOMAIN)
    differs = typical.index.isin([] if atypical is None else atypical.index)
    kept = typical.loc[differs, ["ratio", "variance"]].add_prefix("typical_")
    return added_back(typical, atypical).join(kept).reset_index()


SURVEY = Survey(
    (CES_DIRECT, CES_REPORTS),
    read,
    validate_reports,
    derive,
    validate,
    plan,
    assemble,
    lambda inputs: replace(inputs, previous=None, year_ago=YearAgo()),
)
