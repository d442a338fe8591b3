"""The command that an office leaves running."""

import os
import threading
from typing import TYPE_CHECKING, Annotated

from typer import Option

from smallarea.app.terminal import warn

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
            _run_deployments(database, port)
        elif site:
            print("Press Ctrl-C to stop.", flush=True)
            threading.Event().wait()


def _start_site(database: "Engine", host: str, port: int) -> None:
    from smallarea.app.site.server import site_server
    from smallarea.core.home import private_folder
    from smallarea.core.settings import load_settings
    from smallarea.services.local_server import password_in
    from smallarea.store.accounts import list_accounts

    with database.connect() as connection:
        if load_settings().site.oidc is None and list_accounts(connection).empty:
            warn("Nobody can sign in yet. Run `smallarea account add NAME --role analyst`.")
    server = site_server(database, password_in(private_folder("site")), host, port)
    threading.Thread(target=server.run, daemon=True).start()
    print(f"Review site: http://{host}:{getattr(server, 'effective_port', port)}", flush=True)


def _run_deployments(database: "Engine", port: int) -> None:
    from smallarea.core.settings import load_settings
    from smallarea.services.prefect_server import prefect_api

    with prefect_api(port) as api:
        from smallarea.flows import deployments, interruptions
        from smallarea.flows.history import recorded_history

        with recorded_history(api):
            schedule = load_settings().schedule
            served = deployments.register(schedule)
            for note in interruptions.take_up(
                database, served.deployments, served.cycles, schedule
            ):
                warn(note)
            if api.own is None:
                print("The deployments are on the Prefect server in PREFECT_API_URL.")
            else:
                print(f"Prefect UI: {api.url.removesuffix('/api')}")
                print(f"  Sign in as admin:PASSWORD, with the one in {api.own.folder / 'password'}")
            print("Press Ctrl-C to stop.", flush=True)
            for name in deployments.run_forever(served):
                warn(f"The run '{name}' was cut short. A cycle runs again when `serve` is back.")
