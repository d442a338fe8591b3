"""The Prefect server: the user's, or one whose history is kept in the home folder.

Prefect reads its settings once, on import, so `prefect_api` has to be entered before that.
"""

import json
import os
import sys
import urllib.request
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from smallarea.core.home import private_folder
from smallarea.services import launch
from smallarea.services.local_server import LOOPBACK, LocalServer, local_server, password_in

_NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
}
# The command prints its own results and errors. Logs, tracebacks included, go to the UI.
_QUIET_TERMINAL = {"PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL"}
_SERVICES = {
    # This server stops with `serve`, and only a run that it had scheduled can be made up.
    "SCHEDULER_MIN_RUNS": "12",
    "SCHEDULER_MAX_SCHEDULED_TIME": "P400D",
    # By default each of a task's states is written by itself.
    "TASK_RUN_RECORDER_BATCH_SIZE": "200",
    "TASK_RUN_RECORDER_FLUSH_INTERVAL": "2",
    "EVENT_PERSISTER_BATCH_SIZE": "200",
    # These look, every few seconds, for things that our flows never make.
    "CLEANUP_RECONCILER_LOOP_SECONDS": "300",
    "FOREMAN_LOOP_SECONDS": "60",
    "PAUSE_EXPIRATIONS_LOOP_SECONDS": "300",
    "REPOSSESSOR_LOOP_SECONDS": "300",
    "LATE_RUNS_LOOP_SECONDS": "60",
}


@dataclass(frozen=True)
class PrefectApi:
    """Where Prefect answers. `own` is None if the server is the user's."""

    url: str
    own: LocalServer | None = None

    def wait(self) -> None:
        """Return once our own server answers."""
        if self.own:
            self.own.wait_until(lambda: _healthy(self.url))


@contextmanager
def prefect_api(port: int | None = None) -> Iterator[PrefectApi]:
    """Point this process at a Prefect server, starting one if `PREFECT_API_URL` names none."""
    for name, value in (_NO_TELEMETRY | _QUIET_TERMINAL).items():
        os.environ.setdefault(name, value)
    if url := os.environ.get("PREFECT_API_URL"):
        yield PrefectApi(url)
        return
    folder = private_folder("prefect")
    with local_server("Prefect", folder, lambda free: _launch(folder, free), port) as server:
        settings = _client_settings(folder, server.port)
        os.environ.update(settings)
        # The user's profiles describe some other server.
        for name in ("PREFECT_PROFILE", "PREFECT_PROFILES_PATH"):
            os.environ.pop(name, None)
        # A proxy named in the environment must not be asked for this machine's own address.
        for name in ("NO_PROXY", "no_proxy"):
            os.environ[name] = ",".join(filter(None, [os.environ.get(name), LOOPBACK]))
        try:
            yield PrefectApi(settings["PREFECT_API_URL"], server)
        finally:
            del os.environ["PREFECT_API_URL"]


def _client_settings(folder: Path, port: int) -> dict[str, str]:
    return {
        "PREFECT_HOME": str(folder),
        "PREFECT_API_URL": f"http://{LOOPBACK}:{port}/api",
        "PREFECT_API_AUTH_STRING": f"admin:{password_in(folder)}",
    }


def _launch(folder: Path, port: int) -> tuple[list[str], Mapping[str, str]]:
    client = _client_settings(folder, port)
    inherited = {key: value for key, value in os.environ.items() if not key.startswith("PREFECT_")}
    settings = {
        "PREFECT_SERVER_API_AUTH_STRING": client["PREFECT_API_AUTH_STRING"],
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": f"http://{LOOPBACK}:{port}",
        "PREFECT_UI_API_URL": "/api",
        # Otherwise the UI is copied into Prefect's installation, which may be read-only.
        "PREFECT_UI_STATIC_DIRECTORY": str(folder / "ui"),
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    } | {f"PREFECT_SERVER_SERVICES_{name}": value for name, value in _SERVICES.items()}
    server = ["uvicorn", "--factory", "prefect.server.api.server:create_app", "--no-access-log"]
    address = ["--host", LOOPBACK, "--port", port, "--timeout-graceful-shutdown", 5]
    command = launch.command(sys.executable, "-P", "-m", *server, *address)
    return command, inherited | _NO_TELEMETRY | client | settings


def _healthy(url: str) -> bool:
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(f"{url}/health", timeout=5) as response:
            return json.load(response) is True
    except (OSError, ValueError):
        return False
