"""What an analyst can do: see what a decision would change, make it, and approve a month."""

from typing import Any, cast, get_args

from flask import Blueprint, abort, current_app, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from flask_login import current_user

from smallarea.app.site.context import (
    KEY,
    MONTH,
    database,
    is_analyst,
    item_of,
    release_page,
    require_an_account,
    whole,
)
from smallarea.core.names import EVENT, Choice
from smallarea.operations import approving, deciding
from smallarea.operations.effects import effect_of
from smallarea.publishing.html.listing import next_open_item
from smallarea.publishing.labels import Labels
from smallarea.store.releases import stored_release

blueprint = Blueprint("actions", __name__)
blueprint.before_request(require_an_account)
_EFFECTS_SHOWN = 200


@blueprint.before_request
def _require_an_analyst() -> None:
    if not is_analyst():
        abort(403, "Only an analyst can do that.")


@blueprint.post(f"{MONTH}/effect")
def effect(survey: str, month: str) -> str:
    proposal = _proposal(survey, month)
    rows = effect_of(database(), proposal, current_user.name)
    with release_page(survey, month) as (_, values):
        values["effects"] = values["labels"].named(rows.head(_EFFECTS_SHOWN))
    return render_template("effect.html", proposal=proposal, moved=len(rows), **values)


@blueprint.post(f"{MONTH}/decide")
def decide(survey: str, month: str) -> ResponseReturnValue:
    proposal = _proposal(survey, month)
    release_id = deciding.carry_out(database(), proposal, current_user.name, request.form["reason"])
    *others, last = dict.fromkeys(proposal.items)
    with database().connect() as connection:
        name = f"{len(others) + 1} items" if others else Labels.of(connection).domain(vars(last))
        following = next_open_item(connection, stored_release(connection, release_id), last, True)
    flash(f"{name}: published release {release_id}, with totals and later months in line.")
    # Neither settles the item, so the analyst stays on it.
    if proposal.choice in ("undo", "event"):
        following = vars(last)
    if following is None:
        return redirect(url_for("pages.overview", survey=survey, month=month))
    key: dict[str, Any] = {name: following[name] or None for name in KEY}
    return redirect(url_for("pages.domain", survey=survey, month=month, **key))


@blueprint.post(f"{MONTH}/approve")
def approve(survey: str, month: str) -> ResponseReturnValue:
    form, rules = request.form, current_app.config["SETTINGS"].review
    note, leave_open, seen = form.get("note", ""), "leave_open" in form, whole(form["seen"])
    release = approving.approve(
        database(), survey, month, current_user.name, rules, note, leave_open, seen
    )
    flash(f"Approved release {release}.")
    return redirect(url_for("pages.overview", survey=survey, month=month))


def _proposal(survey: str, month: str) -> deciding.Proposal:
    """The items are the domain in the address, or else those ticked."""
    form = request.form
    if form["choice"] not in get_args(Choice):
        abort(400)
    ticked = [dict(zip(KEY, each.split("/", 3), strict=False)) for each in form.getlist("item")]
    domains = [request.args] if "state" in request.args else ticked
    items = [item_of(survey, month, codes) for codes in domains]
    choice = cast("Choice", form["choice"])
    unit, jobs = form.get("unit", ""), None
    if choice == "event":
        unit, jobs = EVENT, form.get("jobs", type=float)
    return deciding.Proposal(items, choice, unit, whole(form["seen"]), jobs)
