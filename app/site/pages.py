"""The site's pages, and the two things that an analyst can do on them."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, cast, get_args

from flask import (
    Blueprint,
    abort,
    current_app,
    flash,
    redirect,
    render_template,
    request,
    send_file,
    url_for,
)
from flask.typing import ResponseReturnValue
from flask_login import current_user, login_required
from sqlalchemy import Connection, Engine

from smallarea.app.site.domain_page import domain_page
from smallarea.core.errors import InputError
from smallarea.core.names import SURVEYS, Choice, Format
from smallarea.operations import deciding
from smallarea.publishing import downloads
from smallarea.publishing.html import listing
from smallarea.publishing.html import overview as summary
from smallarea.store.releases import current_release, stored_release
from smallarea.store.status import attention, recent_releases

blueprint = Blueprint("pages", __name__)
_MONTH = "/<any(ces, jolts):survey>/<month>"
_KEY = ("state", "area", "element", "industry")
_MONTHS_LISTED = 120


@blueprint.before_request
def _require_an_account() -> Any:
    return login_required(lambda: None)()


@blueprint.get("/")
def home() -> str:
    with _database().connect() as connection:
        releases = recent_releases(connection, _MONTHS_LISTED)
        warnings = [line for survey in SURVEYS for line in attention(connection, survey)]
    latest_first = releases.sort_values(["month", "survey"], ascending=[False, True])
    return render_template("home.html", releases=latest_first, warnings=warnings)


@blueprint.get(_MONTH)
def overview(survey: str, month: str) -> str:
    with _release(survey, month) as (connection, values):
        found = summary.overview(connection, values["release"], values["labels"], _is_analyst())
    return render_template("overview.html", overview=found, **values)


@blueprint.get(f"{_MONTH}/review")
def review(survey: str, month: str) -> str:
    with _release(survey, month) as (connection, values):
        release, filters = values["release"], _filters()
        values["page"] = listing.review_page(
            connection, release, values["labels"], filters, _is_analyst()
        )
        values["industries"] = listing.industries(connection, release)
        values["growth"] = listing.list_growth(connection, release)
    return render_template("review.html", filters=filters, **values)


@blueprint.get(f"{_MONTH}/estimates")
def estimates(survey: str, month: str) -> str:
    with _release(survey, month) as (connection, values):
        release, filters = values["release"], _filters()
        page = listing.estimates_page(connection, release, values["labels"], filters, _is_analyst())
        values["industries"] = listing.industries(connection, release)
    return render_template("estimates.html", page=page, filters=filters, **values)


@blueprint.get(f"{_MONTH}/domain")
def domain(survey: str, month: str) -> str:
    item = _item(survey, month)
    with _release(survey, month) as (connection, values):
        release, to_do = values["release"], listing.Filters(status="to_do")
        try:
            page = domain_page(connection, release.release_id, item, _is_analyst())
        except InputError as error:
            abort(404, str(error))
        first = listing.review_page(connection, release, values["labels"], to_do, False, 2).rows
    others = first.drop(item.among(first).index)[list(_KEY)].to_dict("records")
    return render_template("domain.html", page=page, next_item=next(iter(others), None), **values)


@blueprint.get(f"{_MONTH}/download/<any(csv, parquet, xlsx, html, bls):form>")
def download(survey: str, month: str, form: Format) -> ResponseReturnValue:
    with _release(survey, month) as (connection, values):
        release_id = values["release"].release_id
        content, _ = downloads.download(connection, "estimates", form, survey, [release_id])
    name = f"{survey}-{month}-release-{release_id}.{'txt' if form == 'bls' else form}"
    return send_file(io.BytesIO(content), as_attachment=True, download_name=name)


@blueprint.post(f"{_MONTH}/decide")
def decide(survey: str, month: str) -> ResponseReturnValue:
    seen, item, form = _release_seen_by_an_analyst(), _item(survey, month), request.form
    if form["choice"] not in get_args(Choice):
        abort(400)
    choice, unit = cast("Choice", form["choice"]), form.get("unit", "")
    release = deciding.decide(
        _database(), item, choice, current_user.name, form["reason"], unit, seen
    )
    flash(f"Published release {release}, with totals and later months in line.")
    key = {name: getattr(item, name) or None for name in _KEY}
    return redirect(url_for(".domain", survey=survey, month=month, **key))


@blueprint.post(f"{_MONTH}/approve")
def approve(survey: str, month: str) -> ResponseReturnValue:
    seen, note = _release_seen_by_an_analyst(), request.form.get("note", "")
    leave_open = "leave_open" in request.form
    release = deciding.approve(
        _database(), survey, month, current_user.name, note, leave_open, seen
    )
    flash(f"Approved release {release}.")
    return redirect(url_for(".overview", survey=survey, month=month))


def _database() -> Engine:
    database: Engine = current_app.config["DATABASE"]
    return database


def _is_analyst() -> bool:
    return bool(current_user.role == "analyst")


def _release_seen_by_an_analyst() -> int:
    if not _is_analyst():
        abort(403, "Only an analyst can do that.")
    return _whole(request.form["seen"])


def _whole(text: str) -> int:
    if not (text.isascii() and text.isdigit() and 0 < int(text[:10]) < 10**9):
        abort(400)
    return int(text)


def _item(survey: str, month: str) -> deciding.Item:
    codes = {name: request.args.get(name, "") for name in _KEY}
    return deciding.Item(survey, month, **codes | {"element" if survey == "ces" else "area": ""})


def _filters() -> listing.Filters:
    texts = (request.args.get(name, "") for name in ("state", "industry", "status", "search"))
    state, industry, status, search = texts
    return listing.Filters(state, industry, status, search, _whole(request.args.get("page", "1")))


@contextmanager
def _release(survey: str, month: str) -> Iterator[tuple[Connection, dict[str, Any]]]:
    """Yield a connection and the page's values, for the current release or the one asked for."""
    asked = request.args.get("release")

    def link(page: str, /, **values: Any) -> str:
        given = {name: value for name, value in values.items() if value}
        return url_for(f".{page}", survey=survey, month=month, release=asked, **given)

    with _database().connect() as connection:
        release = (
            stored_release(connection, _whole(asked))
            if asked
            else current_release(connection, survey, month)
        )
        if (
            release is None
            or (release.survey, release.month) != (survey, month)
            or (release.trial and not _is_analyst())
        ):
            abort(404, f"{survey.upper()} has no such release.")
        values = downloads.page_values(connection, release, _is_analyst())
        is_open = values["standing"]["current"] == release.release_id and not release.trial
        yield connection, values | {"link": link, "can_act": _is_analyst() and is_open}
