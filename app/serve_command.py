"""The command that an office leaves running."""

import os
import threading
from typing import TYPE_CHECKING, Annotated

from typer import Option

from smallarea.app.terminal import warn
from smallarea.core.errors import ServiceError

if TYPE_CHECKING:
    from sqlalchemy import Engine


def serve(
    port: Annotated[int, Option(min=1, max=65535, help="The Prefect UI's port.")] = 4200,
    site_port: Annotated[int, Option(min=0, max=65535, help="The review site's port.")] = 4300,
    site_host: Annotated[str, Option(help="The address that the site listens on.")] = "127.0.0.1",
    site: Annotated[bool, Option(help="Run the review site.")] = True,
    schedules: Annotated[bool, Option(help="Run Prefect and its deployments.")] = True,
) -> None:
    """Run the schedules, the Prefect UI and the review site, until Ctrl-C."""
    from smallarea.core.settings import load_settings, settings_file
    from smallarea.store.database import open_database

    settings = load_settings()
    if path := settings_file():
        os.environ["SMALLAREA_CONFIG"] = str(path.resolve())
    with open_database(settings) as database:
        if site:
            _start_site(database, site_host, site_port)
        if schedules:
            _run_deployments(port)
        elif site:
            print("Press Ctrl-C to stop.", flush=True)
            threading.Event().wait()


def _start_site(database: "Engine", host: str, port: int) -> None:
    from waitress import create_server

    from smallarea.app.site import create_site
    from smallarea.core.home import private_folder
    from smallarea.services.local_server import password_in
    from smallarea.store.accounts import list_accounts

    with database.connect() as connection:
        if list_accounts(connection).empty:
            warn("Nobody can sign in yet. Run `smallarea account add NAME --role analyst`.")
    site = create_site(database, password_in(private_folder("site")))
    try:
        server = create_server(site, host=host, port=port, threads=8, ident=None)
    except (OSError, ValueError) as error:
        raise ServiceError(
            f"The site cannot listen on {host}:{port}: {error}. See --site-port."
        ) from None
    threading.Thread(target=server.run, daemon=True).start()
    print(f"Review site: http://{host}:{getattr(server, 'effective_port', port)}", flush=True)


def _run_deployments(port: int) -> None:
    from smallarea.core.settings import load_settings
    from smallarea.services.prefect_server import prefect_api

    with prefect_api(port) as api:
        from smallarea.flows import deployments
        from smallarea.flows.history import recorded_history

        with recorded_history(api):
            runner = deployments.register(load_settings().schedule)
            if api.own is None:
                print("The deployments are on the Prefect server in PREFECT_API_URL.")
            else:
                print(f"Prefect UI: {api.url.removesuffix('/api')}")
                print(f"  Sign in as admin:PASSWORD, with the one in {api.own.folder / 'password'}")
            print("Press Ctrl-C to stop.", flush=True)
            deployments.run_forever(runner)
