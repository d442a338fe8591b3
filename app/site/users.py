"""Who is signed in. A session's token names a local account, or a person whom a provider knows."""

import json
import time
from collections.abc import Collection
from dataclasses import dataclass

from flask import current_app, redirect, session, url_for
from flask.typing import ResponseReturnValue
from flask_login import login_user

from smallarea.core.settings.site import OpenId
from smallarea.store.accounts import find_account

SESSION_SECONDS = 12 * 3600
_FROM_PROVIDER = "oidc:"


@dataclass(frozen=True)
class User:
    """A person, as Flask-Login wants one."""

    name: str
    role: str
    token: str
    is_authenticated = is_active = True

    def get_id(self) -> str:
        return self.token


def provider_user(
    provider: OpenId, name: str, groups: Collection[str], since: float
) -> User | None:
    """Return a person in the highest role that their groups give, if they give any."""
    mapped = [group for group in provider.roles if group in groups]
    if not mapped:
        return None
    role = "analyst" if any(provider.roles[group] == "analyst" for group in mapped) else "reader"
    return User(name, role, _FROM_PROVIDER + json.dumps([provider.issuer, name, mapped, since]))


def user_of(token: str) -> User | None:
    """Return a session's user, by the accounts and the settings as they are now."""
    if token.startswith(_FROM_PROVIDER):
        issuer, name, groups, since = json.loads(token.removeprefix(_FROM_PROVIDER))
        provider = current_app.config["SETTINGS"].site.oidc
        # Groups are learned at sign-in only, so use must not keep such a session alive.
        if provider is None or provider.issuer != issuer or time.time() > since + SESSION_SECONDS:
            return None
        return provider_user(provider, name, groups, since)
    with current_app.config["DATABASE"].connect() as connection:
        account = find_account(connection, token.partition(":")[2])
    return User(account.name, account.role, token) if account and account.token == token else None


def start_session(user: User, wanted: str) -> ResponseReturnValue:
    """Sign a user in, and send them to the page that they wanted if it is one of ours."""
    session.clear()
    login_user(user)
    is_ours = wanted.startswith(("/ces/", "/jolts/")) and wanted.isprintable()
    return redirect(wanted if is_ours else url_for("pages.home"))
