"""What a request asks for, and what every page of a release is given."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from flask import abort, current_app, request, url_for
from flask_login import current_user, login_required
from sqlalchemy import Connection, Engine

from smallarea.operations.items import Item
from smallarea.publishing import downloads
from smallarea.publishing.html.listing import Filters
from smallarea.publishing.html.sorting import Sorter
from smallarea.store.frames import query
from smallarea.store.releases import StoredRelease, current_release, stored_release

MONTH = "/<any(ces, jolts):survey>/<month>"
KEY = ("state", "area", "element", "industry")
_FILTERS = ("state", "industry", "element", "status", "search")


def require_an_account() -> Any:
    return login_required(lambda: None)()


def database() -> Engine:
    engine: Engine = current_app.config["DATABASE"]
    return engine


def is_analyst() -> bool:
    return bool(current_user.role == "analyst")


def whole(text: str) -> int:
    if not (text.isascii() and text.isdigit() and 0 < int(text[:10]) < 10**9):
        abort(400)
    return int(text)


def item_of(survey: str, month: str, codes: dict[str, str]) -> Item:
    given = {name: codes.get(name, "") for name in KEY}
    return Item(survey, month, **given | {"element" if survey == "ces" else "area": ""})


def filters_of(table: str) -> Filters:
    texts = {name: request.args.get(name, "") for name in _FILTERS}
    return Filters(**texts, page=whole(request.args.get("page", "1")), order=sorter(table))


def sorter(table: str) -> Sorter:
    """Return a table's order. The answer to a form has no address to sort by."""

    def address(order: str) -> str:
        return f"{this_page(**{f'sort_{table}': order}, page=None)}#{table}"

    return Sorter(
        request.args.get(f"sort_{table}", ""), address if request.method == "GET" else None
    )


def this_page(**changes: Any) -> str:
    """Return this page's address with some values changed, where None drops one."""
    known = {*KEY, *_FILTERS, "release", "page"}
    kept = {
        name: text for name, text in request.args.items() if name in known or name[:5] == "sort_"
    }
    values: dict[str, Any] = kept | (request.view_args or {}) | changes
    return url_for(request.endpoint or "", **values)


@contextmanager
def release_page(survey: str, month: str) -> Iterator[tuple[Connection, dict[str, Any]]]:
    """Yield a connection and the page's values, for the current release or the one asked for."""
    asked = request.args.get("release")

    def link(page: str, /, **values: Any) -> str:
        given = {name: value for name, value in values.items() if value}
        endpoint = page if "." in page else f"pages.{page}"
        return url_for(endpoint, survey=survey, month=month, release=asked, **given)

    with database().connect() as connection:
        release = (
            stored_release(connection, whole(asked))
            if asked
            else current_release(connection, survey, month)
        )
        if (
            release is None
            or (release.survey, release.month) != (survey, month)
            or (release.trial and not is_analyst())
        ):
            abort(404, f"{survey.upper()} has no such release.")
        values = downloads.page_values(connection, release, is_analyst())
        is_open = values["standing"]["current"] == release.release_id and not release.trial
        values |= {"link": link, "can_act": is_analyst() and is_open, "sorter": sorter}
        yield connection, values | {"beside": _months_beside(connection, release)}


def _months_beside(connection: Connection, release: StoredRelease) -> dict[str, tuple[str, str]]:
    """Return the nearest published month on each side, with this page's address there."""
    months = (
        query(
            connection,
            "SELECT month, release_id FROM releases_as_of('infinity', :trial) "
            "WHERE survey = :survey",
            trial=release.trial,
            survey=release.survey,
        )
        .set_index("month")["release_id"]
        .sort_index()
    )
    nearest = {
        "prev": months.index[months.index < release.month][-1:],
        "next": months.index[months.index > release.month][:1],
    }

    def address(month: str) -> str:
        if request.method != "GET":
            return url_for("pages.review", survey=release.survey, month=month)
        return this_page(month=month, release=months[month] if release.trial else None, page=None)

    return {side: (month, address(month)) for side, found in nearest.items() for month in found}
