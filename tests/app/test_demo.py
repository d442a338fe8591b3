"""The command as a new user meets it, with the servers that it starts itself."""

import signal
import subprocess
import sys

import httpx

from support.processes import SMALLAREA, environment, processes_of


def test_help_imports_nothing_slow():
    code = "import sys, smallarea.app.cli; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert not loaded & {"numpy", "pandas", "prefect", "sqlalchemy", "pydantic"}


def test_a_mistake_is_one_line_and_starts_no_server(tmp_path):
    command = [SMALLAREA, "run", "--survey", "ces", "--month", "2023-13"]
    done = subprocess.run(command, env=environment(tmp_path), capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "'2023-13' is not a month" in done.stderr
    assert list(tmp_path.iterdir()) == []


def test_the_demo_runs_cleanly_and_the_ui_later_shows_its_history(tmp_path):
    # The demo must not touch the user's database, so one that cannot be opened does no harm.
    settings = environment(tmp_path) | {"SMALLAREA_DATABASE_URL": "not a database"}
    done = subprocess.run([SMALLAREA, "demo"], env=settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr
    assert "CES 2024-12 preliminary: release 3" in done.stdout
    assert "JOLTS 2025-03 preliminary: release 4" in done.stdout
    assert processes_of(tmp_path) == []

    serve = [SMALLAREA, "--demo", "serve", "--no-site"]
    with subprocess.Popen(serve, env=settings, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = server.stdout.readline().split()[-1]
            password = (tmp_path / "demo" / "prefect" / "password").read_text()
            with httpx.Client(base_url=f"{address}/api", trust_env=False, timeout=60) as api:
                assert api.post("/task_runs/filter").status_code == 401
                api.auth = ("admin", password)
                tasks = api.post("/task_runs/filter").json()
                artifacts = api.post("/artifacts/filter").json()
                done = {"flow_runs": {"state": {"type": {"any_": ["COMPLETED"]}}}}
                flows = api.post("/flow_runs/count", json=done).json()
        finally:
            server.send_signal(signal.SIGINT)
    assert {task["state_type"] for task in tasks} == {"COMPLETED"}
    assert "fit 20000000 2024-10" in {task["name"] for task in tasks}
    reports = [task for task in tasks if task["name"].startswith("report")]
    assert flows > len(reports) == len(artifacts) / 2
    assert {"ces-2024-12-summary", "ces-2024-12-diagnostics"} <= {each["key"] for each in artifacts}
    assert processes_of(tmp_path) == []
