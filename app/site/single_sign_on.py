"""Signing in through the office's provider: OpenID Connect's code flow, with PKCE.

A link starts it and not a form, so the pages' `form-action` need not name the provider.
"""

import logging
import time
from typing import Any

from authlib.common.errors import AuthlibBaseError
from authlib.integrations.flask_client import OAuth
from flask import Blueprint, Flask, current_app, request, session, url_for
from flask.typing import ResponseReturnValue
from joserfc.errors import JoseError
from requests import RequestException

from smallarea.app.site.accounts import refused
from smallarea.app.site.users import provider_user, start_session
from smallarea.core.settings.site import OpenId

blueprint = Blueprint("single_sign_on", __name__, url_prefix="/sign-in/oidc")
_TIMEOUT_SECONDS, _LONGEST_NAME = 10, 200
_log = logging.getLogger("smallarea")


def install(site: Flask, provider: OpenId) -> None:
    site.config["PROVIDER"] = OAuth(site).register(
        "office",
        client_id=provider.client_id,
        client_secret=provider.client_secret and provider.client_secret.get_secret_value(),
        server_metadata_url=f"{provider.issuer.rstrip('/')}/.well-known/openid-configuration",
        client_kwargs={
            "scope": " ".join(dict.fromkeys(["openid", *provider.scopes])),
            "code_challenge_method": "S256",
            "default_timeout": _TIMEOUT_SECONDS,
        },
    )
    site.register_blueprint(blueprint)


@blueprint.get("")
def start() -> ResponseReturnValue:
    # Attempts that were given up would otherwise pile up in the cookie.
    session.clear()
    session["wanted"] = request.args.get("next", "")[:500]
    client = current_app.config["PROVIDER"]
    answer: ResponseReturnValue = client.authorize_redirect(url_for(".callback", _external=True))
    return answer


@blueprint.get("/callback")
def callback() -> ResponseReturnValue:
    provider = current_app.config["SETTINGS"].site.oidc
    claims = _verified_claims(current_app.config["PROVIDER"], provider)
    name, groups = claims.get(provider.name_claim), claims.get(provider.groups_claim)
    if not (isinstance(name, str) and name.isprintable() and 0 < len(name.strip()) < _LONGEST_NAME):
        return refused(f"The provider gave no usable {provider.name_claim} for you.", 401)
    groups = groups if isinstance(groups, list) else [groups]
    if (user := provider_user(provider, name.strip(), groups, time.time())) is None:
        return refused(f"{name} is in no group that has a role here.", 403)
    return start_session(user, session.get("wanted", ""))


@blueprint.errorhandler(AuthlibBaseError)
@blueprint.errorhandler(JoseError)
def _not_accepted(error: Exception) -> ResponseReturnValue:
    # Its text can come from the address, so it is logged and not shown.
    _log.warning("A single sign-on was refused: %.300r", str(error))
    return refused("The single sign-on was not accepted. The site's log says why.", 401)


@blueprint.errorhandler(RequestException)
def _not_available(error: Exception) -> ResponseReturnValue:
    _log.warning("The single sign-on provider did not answer: %s", error)
    return refused("The single sign-on is not available. Local accounts still work.", 503)


def _verified_claims(client: Any, provider: OpenId) -> dict[str, Any]:
    """Exchange the code for an ID token. Authlib checks the state, signature, nonce and expiry."""
    metadata, listed = client.load_server_metadata(), "id_token_signing_alg_values_supported"
    # A provider may offer unsigned tokens, and Authlib takes whatever is offered.
    metadata[listed] = [name for name in metadata.get(listed, []) if name != "none"] or ["RS256"]
    token = client.authorize_access_token(
        claims_options={
            "iss": {"essential": True, "value": provider.issuer},
            "aud": {"essential": True, "value": provider.client_id},
        }
    )
    if "id_token" not in token:
        raise AuthlibBaseError("missing_id_token", "the provider gave no ID token")
    claims = dict(token["userinfo"])
    if {provider.name_claim, provider.groups_claim} - set(
        claims
    ) and "userinfo_endpoint" in metadata:
        more = client.userinfo(token=token)
        if more.get("sub") != claims["sub"]:
            raise AuthlibBaseError("invalid_subject", "the user's details are someone else's")
        claims = dict(more) | claims
    return claims
