"""The pages that change nothing."""

import io

from flask import Blueprint, abort, current_app, render_template, request, send_file
from flask.typing import ResponseReturnValue
from flask_login import current_user

from smallarea.app.site.context import (
    MONTH,
    database,
    filters_of,
    is_analyst,
    item_of,
    release_page,
    require_an_account,
    sorter,
    this_page,
)
from smallarea.app.site.domain_page import domain_page
from smallarea.app.site.state_page import state_page
from smallarea.core.errors import InputError
from smallarea.core.names import SURVEYS, Format
from smallarea.operations.approving import objection_to
from smallarea.publishing import downloads
from smallarea.publishing.html import listing
from smallarea.publishing.html import overview as summary
from smallarea.publishing.html.growth import list_growth
from smallarea.store.status import attention, recent_releases

blueprint = Blueprint("pages", __name__)
blueprint.before_request(require_an_account)
blueprint.add_app_template_global(this_page)
_MONTHS_LISTED = 120


@blueprint.get("/")
def home() -> str:
    with database().connect() as connection:
        releases = recent_releases(connection, _MONTHS_LISTED)
        warnings = [line for survey in SURVEYS for line in attention(connection, survey)]
    latest_first = releases.sort_values(["month", "survey"], ascending=[False, True])
    return render_template("home.html", releases=latest_first, warnings=warnings, sorter=sorter)


@blueprint.get(MONTH)
def overview(survey: str, month: str) -> str:
    rules = current_app.config["SETTINGS"].review
    with release_page(survey, month) as (connection, values):
        found = summary.overview(connection, values["release"], values["labels"], is_analyst())
        objection = objection_to(connection, survey, month, current_user.name, rules)
    return render_template("overview.html", overview=found, objection=objection, **values)


@blueprint.get(f"{MONTH}/review")
def review(survey: str, month: str) -> str:
    with release_page(survey, month) as (connection, values):
        release, filters = values["release"], filters_of("review")
        page = listing.review_page(connection, release, values["labels"], filters, is_analyst())
        values["industries"] = listing.industries(connection, release)
        values["growth"] = list_growth(connection, release, is_analyst())
    return render_template("review.html", page=page, filters=filters, **values)


@blueprint.get(f"{MONTH}/estimates")
def estimates(survey: str, month: str) -> str:
    with release_page(survey, month) as (connection, values):
        release, filters = values["release"], filters_of("estimates")
        page = listing.estimates_page(connection, release, values["labels"], filters, is_analyst())
        values["industries"] = listing.industries(connection, release)
    return render_template("estimates.html", page=page, filters=filters, **values)


@blueprint.get(f"{MONTH}/state")
def state(survey: str, month: str) -> str:
    """Analysts too see only what is cleared, since this is the page of the public."""
    with release_page(survey, month) as (connection, values):
        release, labels = values["release"], values["labels"]
        try:
            values |= state_page(connection, release, labels, request.args)
        except InputError as error:
            abort(404, str(error))
    return render_template("state.html", **values)


@blueprint.get(f"{MONTH}/domain")
def domain(survey: str, month: str) -> str:
    item = item_of(survey, month, request.args)
    with release_page(survey, month) as (connection, values):
        release = values["release"]
        try:
            page = domain_page(connection, release.release_id, item, is_analyst())
        except InputError as error:
            abort(404, str(error))
        values["next_item"] = listing.next_open_item(connection, release, item, is_analyst())
    return render_template("domain.html", page=page, **values)


@blueprint.get(f"{MONTH}/download/<any(csv, parquet, xlsx, html, bls):form>")
def download(survey: str, month: str, form: Format) -> ResponseReturnValue:
    with release_page(survey, month) as (connection, values):
        release_id = values["release"].release_id
        content, _ = downloads.download(connection, "estimates", form, survey, [release_id])
    name = f"{survey}-{month}-release-{release_id}.{'txt' if form == 'bls' else form}"
    return send_file(io.BytesIO(content), as_attachment=True, download_name=name)
