"""Signing in and out."""

import time
from collections import deque
from dataclasses import dataclass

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
from flask_login import LoginManager, login_user, logout_user

from smallarea.store.accounts import authenticate, find_account

blueprint = Blueprint("accounts", __name__)
_MOST_FAILURES, _FAILURE_SECONDS = 10, 300


@dataclass(frozen=True)
class User:
    """An account, as Flask-Login wants it."""

    name: str
    role: str
    token: str
    is_authenticated = is_active = True

    def get_id(self) -> str:
        return self.token


def install(site: Flask) -> None:
    manager = LoginManager(site)
    manager.login_view, manager.login_message = "accounts.sign_in", None
    manager.user_loader(_user_of)
    site.config["FAILED_SIGN_INS"] = deque(maxlen=10_000)
    site.register_blueprint(blueprint)


@blueprint.route("/sign-in", methods=["GET", "POST"])
def sign_in() -> ResponseReturnValue:
    if request.method != "POST":
        return render_template("sign_in.html")
    name, now = request.form["name"].strip()[:100], time.monotonic()
    failures = current_app.config["FAILED_SIGN_INS"]
    if (
        sum(who == name and now - at < _FAILURE_SECONDS for who, at in list(failures))
        >= _MOST_FAILURES
    ):
        flash("Too many wrong passwords. Try again in five minutes.", "error")
        return render_template("sign_in.html"), 429
    with current_app.config["DATABASE"].connect() as connection:
        account = authenticate(connection, name, request.form["password"])
    if account is None:
        failures.append((name, now))
        flash("That name and password do not match.", "error")
        return render_template("sign_in.html"), 401
    session.clear()
    login_user(User(account.name, account.role, account.token))
    wanted = request.args.get("next", "")
    return redirect(
        wanted
        if wanted.startswith(("/ces/", "/jolts/")) and wanted.isprintable()
        else url_for("pages.home")
    )


@blueprint.post("/sign-out")
def sign_out() -> ResponseReturnValue:
    logout_user()
    session.clear()
    return redirect(url_for(".sign_in"))


def _user_of(token: str) -> User | None:
    with current_app.config["DATABASE"].connect() as connection:
        account = find_account(connection, token.partition(":")[2])
    return User(account.name, account.role, token) if account and account.token == token else None
