"""A published run in a few words, for the terminal and the Prefect UI alike."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import Connection

from smallarea.core.months import benchmark_before
from smallarea.fitting.request import Request
from smallarea.inputs.validation.findings import NOT_APPLIED, Finding
from smallarea.models import get_model
from smallarea.store.releases import Fitted, Published, Release, current_release
from smallarea.store.status import attention, stale_months


@dataclass(frozen=True)
class Summary:
    """`warnings` call for action; `notes` describe ordinary thin data."""

    survey: str
    month: str
    release_id: int
    headline: str
    warnings: tuple[str, ...]
    notes: tuple[str, ...]

    def markdown(self) -> str:
        parts = [self.headline]
        for title, lines in (("Warnings", self.warnings), ("Inputs", self.notes)):
            if lines:
                parts += [f"### {title}", "\n".join(f"- {line}" for line in lines)]
        return "\n\n".join(parts)


def summarise(
    connection: Connection,
    request: Request,
    published: Published,
    release: Release,
    findings: Sequence[Finding],
) -> Summary:
    """Describe a release just published."""
    assert isinstance(release.fitted, Fitted)
    methods, fits = release.estimates["method"].value_counts(), release.fitted.fits
    fallen = fits[fits["fallback"]]
    headline = (
        f"{request.label}: {'' if published.new else 'unchanged from '}release "
        f"{published.release_id}, "
        f"{methods.get('model', 0):,} model and {methods.get('direct', 0):,} direct estimates, "
        f"{len(release.review):,} to review, {len(fallen)} of {len(fits)} fits fell back."
    )
    warnings = [
        f"{fit['industry']} {fit['element']}".strip()
        + f" fell back to {fit['model']} ({fit['fallback_reason']})."
        for fit in fallen.to_dict("records")
    ]
    caveats = {name: get_model(request.survey, name).caveat for name in sorted(set(fits["model"]))}
    warnings += [f"{name}: {caveat}" for name, caveat in caveats.items() if caveat]
    if request.survey == "ces" and release.estimates["direct_variance"].isna().all():
        warnings += [
            f"{name} takes the survey's shared and lasting errors for real movement, so its "
            "intervals are too short. Use pooled, or check them with `smallarea evaluate`."
            for name in sorted(set(fits["model"]) - {"pooled", "direct"})
        ]
    if fits["approximate"].any():
        warnings.append("These estimates are approximate, and no convergence gate applies to them.")
    if request.action == "bridge":
        warnings.append("This month had no sample, and is bridged by the predictor alone.")
    if reopened := sum(not stands for stands in release.decisions.values()):
        warnings.append(f"The inputs of {reopened:,} decisions changed, so they are reopened.")
    warnings += release.seasonal.warnings if release.seasonal else []
    warnings += _standing(connection, request, published)
    failed = [finding for finding in findings if not finding.success]
    warnings += [f"{each.headline}." for each in failed if each.cause.startswith(NOT_APPLIED)]
    notes = tuple(each.headline for each in failed if not each.cause.startswith(NOT_APPLIED))
    notes += tuple(release.seasonal.notes if release.seasonal else ())
    due = benchmark_before(request.month, request.settings.ces.benchmark_month)
    if release.benchmark is not None and release.benchmark < due:
        notes += (
            f"levels chain from {release.benchmark} until `smallarea benchmark --month {due}`",
        )
    if suppressed := release.estimates["suppressed"].count():
        notes += (f"{suppressed:,} estimates are suppressed, to protect the businesses in them",)
    return Summary(
        request.survey, request.month, published.release_id, headline, tuple(warnings), notes
    )


def _standing(connection: Connection, request: Request, published: Published) -> list[str]:
    current = current_release(connection, request.survey, request.month, request.trial)
    if current is not None and current.release_id != published.release_id:
        return [f"The month's {current.closing} release stays current."]
    if request.month in stale_months(connection, request.survey, request.trial):
        return attention(connection, request.survey, request.trial)
    return []
