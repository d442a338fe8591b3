"""Standing behind a proxy that ends TLS."""

from collections.abc import Iterable, Sequence
from ipaddress import IPv4Network, IPv6Network, ip_address
from wsgiref.types import StartResponse, WSGIEnvironment

from flask import Flask, request
from flask.sessions import SecureCookieSessionInterface
from werkzeug.middleware.proxy_fix import ProxyFix

Networks = Sequence[IPv4Network | IPv6Network]


class _SecureOverTls(SecureCookieSessionInterface):
    def get_cookie_secure(self, app: Flask) -> bool:
        return request.is_secure


def install(site: Flask, trusted: Networks) -> None:
    """Believe the forwarded headers of requests from `trusted` addresses, and of no others."""
    plain = site.wsgi_app
    forwarded = ProxyFix(plain, x_for=1, x_proto=1, x_host=1)

    def by_sender(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        is_trusted = _is_among(environ.get("REMOTE_ADDR", ""), trusted)
        return (forwarded if is_trusted else plain)(environ, start_response)

    site.wsgi_app = by_sender  # type: ignore[method-assign]
    site.session_interface = _SecureOverTls()


def _is_among(sender: str, networks: Networks) -> bool:
    try:
        address = ip_address(sender)
    except ValueError:
        return False
    address = getattr(address, "ipv4_mapped", None) or address
    return any(address in network for network in networks)
