"""Servers that a test may stop and start again on the same port."""

from contextlib import ExitStack

from smallarea.services import postgres, prefect_server
from smallarea.services.local_server import local_server, password_in


class Restartable:
    def __init__(self, folder):
        self.folder, self._running = folder, ExitStack()
        folder.mkdir()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def stop(self):
        self._running.close()

    def _launch(self, launch):
        return self._running.enter_context(
            local_server("A server", self.folder, lambda port: launch(self.folder, port))
        )


class Postgres(Restartable):
    def start(self):
        password = password_in(self.folder)
        server = self._launch(postgres._launch)
        self.url = f"postgresql://smallarea:{password}@127.0.0.1:{server.port}/postgres"
        server.wait_until(lambda: postgres._answers(self.url))


class Prefect(Restartable):
    def start(self):
        server = self._launch(prefect_server._launch)
        self.settings = prefect_server._client_settings(self.folder, server.port)
        server.wait_until(lambda: prefect_server._healthy(self.settings["PREFECT_API_URL"]))
