"""The site on a port."""

from typing import Any

from sqlalchemy import Engine
from waitress import create_server

from smallarea.app.site import create_site
from smallarea.core.errors import ServiceError


def site_server(database: Engine, secret: str, host: str, port: int) -> Any:
    """Return a server that listens, and answers once it is `run`."""
    site = create_site(database, secret)
    try:
        # Waitress can trust one address only, so the site judges forwarded headers itself.
        return create_server(
            site, host=host, port=port, threads=8, ident=None, clear_untrusted_proxy_headers=False
        )
    except (OSError, ValueError) as error:
        raise ServiceError(
            f"The site cannot listen on {host}:{port}: {error}. See --site-port."
        ) from None
