"""The review site. It has no script, and loads nothing from anywhere else."""

from flask import Flask, Response, abort, render_template, request
from flask_wtf import CSRFProtect
from jinja2 import ChoiceLoader, PackageLoader
from sqlalchemy import Engine
from werkzeug.exceptions import HTTPException

from smallarea.app.site import accounts, actions, domain_plots, pages, proxies, single_sign_on
from smallarea.app.site.users import SESSION_SECONDS
from smallarea.core.errors import ConflictError, InputError, SmallAreaError
from smallarea.core.settings import load_settings
from smallarea.publishing.html.rendering import prepare
from smallarea.store.database import OUTAGES

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; img-src data:; style-src 'unsafe-inline'; "
    "form-action 'self'; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def create_site(database: Engine, secret: str) -> Flask:
    site, settings = Flask(__name__, static_folder=None), load_settings()
    site.config.update(
        DATABASE=database,
        SETTINGS=settings,
        SECRET_KEY=secret,
        SESSION_COOKIE_NAME="smallarea",
        SESSION_COOKIE_SAMESITE="Lax",
        PERMANENT_SESSION_LIFETIME=SESSION_SECONDS,
        WTF_CSRF_TIME_LIMIT=None,
        MAX_CONTENT_LENGTH=100_000,
    )
    site.jinja_env.loader = ChoiceLoader(
        [PackageLoader(__name__), PackageLoader("smallarea.publishing.html")]
    )
    prepare(site.jinja_env)
    site.jinja_env.globals["domain_plots"] = domain_plots
    CSRFProtect(site)
    proxies.install(site, settings.site.trusted_proxies)
    accounts.install(site)
    if settings.site.oidc:
        single_sign_on.install(site, settings.site.oidc)
    site.register_blueprint(pages.blueprint)
    site.register_blueprint(actions.blueprint)
    site.before_request(_refuse_null_characters)
    site.after_request(_with_headers)
    for kind in (HTTPException, SmallAreaError):
        site.register_error_handler(kind, _error_page)
    for outage in OUTAGES:
        site.register_error_handler(outage, lambda _: ("The database is not available.", 503))
    return site


def _refuse_null_characters() -> None:
    if any("\0" in text for text in (request.path, *request.args.values(), *request.form.values())):
        abort(400)


def _with_headers(response: Response) -> Response:
    response.headers.update(_HEADERS)
    return response


def _error_page(error: Exception) -> tuple[str, int]:
    title, message, status = "That could not be done", str(error), 500
    if isinstance(error, HTTPException):
        title, message, status = error.name, str(error.description), error.code or 500
    elif isinstance(error, ConflictError):
        title, status = "Conflict", 409
    elif isinstance(error, InputError):
        status = 400
    came_from = request.referrer or ""
    back = None
    if request.method == "POST" and came_from.startswith(request.host_url):
        # The page of an effect answers a form, so the way back is to where that form was.
        back = came_from.replace("/effect?", "/domain?").replace("/effect", "/review")
    return render_template("error.html", title=title, message=message, back=back), status
