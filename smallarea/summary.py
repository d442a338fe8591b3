"""A published run in a few words, for the terminal and the Prefect UI alike."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import Engine

from smallarea.request import Request
from smallarea.store.releases import Release, current_release, stale_months, stale_warning
from smallarea.validation.findings import Finding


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
    engine: Engine, request: Request, release_id: int, release: Release, findings: Sequence[Finding]
) -> Summary:
    """Describe a release just published."""
    methods, fits = release.estimates["method"].value_counts(), release.fits
    fallen = fits[fits["fallback"]]
    headline = (
        f"{request.survey.upper()} {request.month} {request.closing}: release {release_id}, "
        f"{methods.get('model', 0):,} model and {methods.get('direct', 0):,} direct estimates, "
        f"{len(release.review):,} to review, {len(fallen)} of {len(fits)} fits fell back."
    )
    warnings = [
        f"{fit['industry']} {fit['element']}".strip()
        + f" fell back to {fit['model']} ({fit['fallback_reason']})."
        for fit in fallen.to_dict("records")
    ]
    if fits["approximate"].any():
        warnings.append("These estimates are approximate, and no convergence gate applies to them.")
    with engine.connect() as connection:
        if current_release(connection, request.survey, request.month) != release_id:
            warnings.append("The month's final release stays current. Use --closing final.")
        stale = stale_months(connection, request.survey)
    if request.month in stale:
        warnings.append(stale_warning(request.survey, stale))
    notes = tuple(finding.headline for finding in findings if not finding.success)
    if suppressed := release.estimates["suppressed"].count():
        notes += (f"{suppressed:,} estimates are suppressed, to protect the businesses in them",)
    return Summary(request.survey, request.month, release_id, headline, tuple(warnings), notes)
