"""Signing in with a local account, and signing out."""

from flask import (
    Blueprint,
    Flask,
    current_app,
    flash,
    redirect,
    render_template,
    request,
    session,
    url_for,
)
from flask.typing import ResponseReturnValue
from flask_limiter import Limiter, RateLimitExceeded
from flask_login import LoginManager, logout_user

from smallarea.app.site.users import User, start_session, user_of
from smallarea.store.accounts import authenticate

blueprint = Blueprint("accounts", __name__)


def install(site: Flask) -> None:
    manager = LoginManager(site)
    manager.login_view, manager.login_message = "accounts.sign_in", None
    manager.user_loader(user_of)
    site.register_blueprint(blueprint)
    # By name and not by address, which a whole office may share.
    limiter = Limiter(_name_given, app=site, strategy="moving-window", storage_uri="memory://")
    throttle = limiter.limit(
        "10 per 5 minutes", methods=["POST"], deduct_when=lambda answer: answer.status_code == 401
    )
    site.view_functions["accounts.sign_in"] = throttle(sign_in)


def refused(reason: str, status: int) -> ResponseReturnValue:
    flash(reason, "error")
    return render_template("sign_in.html"), status


@blueprint.route("/sign-in", methods=["GET", "POST"])
def sign_in() -> ResponseReturnValue:
    if request.method != "POST":
        return render_template("sign_in.html")
    with current_app.config["DATABASE"].connect() as connection:
        account = authenticate(connection, _name_given(), request.form["password"])
    if account is None:
        return refused("That name and password do not match.", 401)
    user = User(account.name, account.role, account.token)
    return start_session(user, request.args.get("next", ""))


@blueprint.errorhandler(RateLimitExceeded)
def _locked_out(_: RateLimitExceeded) -> ResponseReturnValue:
    return refused("Too many wrong passwords. Try again in five minutes.", 429)


@blueprint.post("/sign-out")
def sign_out() -> ResponseReturnValue:
    logout_user()
    session.clear()
    return redirect(url_for(".sign_in"))


def _name_given() -> str:
    return request.form.get("name", "").strip()[:100]
