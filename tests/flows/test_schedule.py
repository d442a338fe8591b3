"""`smallarea serve`, with a schedule that really fires."""

import json
import os
import signal
import subprocess
import threading
import time
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import pairwise

import httpx
import pytest

from smallarea.core.months import add_months
from smallarea.core.settings.schedule import Schedule
from smallarea.evaluation.simulators.ces import simulate_ces
from smallarea.operations.planning import scheduled_month
from support.processes import SMALLAREA, wait_for
from support.publishing import publish_months


def test_the_month_comes_from_the_scheduled_time_in_the_offices_zone():
    start = datetime(2025, 3, 1, 2, tzinfo=UTC)
    assert scheduled_month("ces", start, Schedule()) == "2025-02"
    assert scheduled_month("jolts", start, Schedule(time_zone="America/New_York")) == "2024-12"


@pytest.fixture
def webhook():
    """Yield a local address, and the list of what is posted to it."""
    posted = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            posted.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/", posted
        server.shutdown()


@contextmanager
def serving(settings, stop):
    """Run `serve` for the length of the block. What it warned of is then in `warnings`."""
    command, pipe = [SMALLAREA, "serve", "--site-port", "0"], subprocess.PIPE
    with subprocess.Popen(
        command, env=os.environ | settings, stdout=pipe, stderr=pipe, text=True
    ) as server:
        try:
            site = server.stdout.readline().split()[-1]
            assert httpx.get(site, trust_env=False).headers["location"].startswith("/sign-in")
            assert "deployments are on" in server.stdout.readline()
            yield server
        finally:
            server.send_signal(stop)
            server.warnings = server.communicate(timeout=120)[1]
    assert "Traceback" not in server.warnings


def test_a_waiting_cycle_outlasts_a_restart_and_missed_ones_follow_it_in_order(
    prefect, database, load, sql, webhook
):
    from prefect import get_client
    from prefect.blocks.notifications import CustomWebhookNotificationBlock
    from prefect.deployments import run_deployment
    from prefect.states import Cancelled

    address, posted = webhook
    message = {"subject": "{{subject}}", "body": "{{body}}"}
    CustomWebhookNotificationBlock(name="ops", url=address, json_data=message).save("ops")
    this_month = f"{datetime.now(UTC):%Y-%m}"
    before, month, second, third = (add_months(this_month, n) for n in (-2, -1, 0, 1))
    survey = simulate_ces(states=8, industries=1, months=4, benchmark=add_months(month, -2))
    load(census=survey.census, direct=survey.direct.query("month < @month"))
    settings = {
        "SMALLAREA_SCHEDULE__CES_CRON": "* * * * * */20",
        "SMALLAREA_SCHEDULE__JOLTS_CRON": "0 0 29 2 *",
        "SMALLAREA_SCHEDULE__NOTIFICATION_BLOCK": "custom-webhook/ops",
        "SMALLAREA_CES__BENCHMARK_MONTH": add_months(month, -2)[5:].lstrip("0"),
        "SMALLAREA_CES__MODEL": "eblup",
    }
    with get_client(sync_client=True) as client:

        def logs():
            return client.request("POST", "/logs/filter", json={"sort": "TIMESTAMP_DESC"}).text

        def cycles():
            runs = [run for run in client.read_flow_runs() if run.deployment_id == deployment.id]
            return sorted(runs, key=lambda run: run.expected_start_time)

        def queue(month, seconds):
            at = waiting.expected_start_time + timedelta(seconds=seconds)
            return run_deployment(
                deployment.id, parameters={"month": month}, scheduled_time=at, timeout=0
            )

        with serving(settings, signal.SIGTERM) as server:
            deployment = client.read_deployment_by_name("monthly cycle/ces")
            schema = client.read_deployment_by_name("backfill/backfill").parameter_openapi_schema
            assert schema["properties"]["survey"]["enum"] == ["ces", "jolts"]
            run_deployment("benchmark/benchmark", parameters={"month": "2001-09"}, timeout=0)
            wait_for(lambda: f"minutes for CES {month}" in logs() and posted, 240)
        assert "'ces cycle' was cut short" in server.warnings
        assert [each["subject"] for each in posted] == ["smallarea: benchmark 2001-09 failed"]
        assert "2001-09 is not published" in posted[0]["body"]

        client.request("POST", f"/deployments/{deployment.id}/pause_deployment")
        waiting, *ticks = cycles()
        for run in ticks:
            client.delete_flow_run(run.id)
        queue(third, 3), queue(second, 2)
        client.set_flow_run_state(queue("2001-01", 1).id, Cancelled(), force=True)
        load(late=survey.direct.query("month >= @month"))
        rarely = {"SMALLAREA_SCHEDULE__CES_CRON": "0 0 29 2 *"}
        with serving(settings | rarely, signal.SIGINT) as server:
            wait_for(
                lambda: time.sleep(1) or all(run.state.is_final() for run in cycles()[:4]), 400
            )
        first, by_hand, *missed = cycles()[:4]
        client.delete_deployment(deployment.id)
    assert f"CES {month} was cut short, and runs again" in server.warnings
    assert by_hand.state.is_cancelled()
    assert first.state.timestamp < missed[0].start_time < missed[0].end_time < missed[1].start_time
    published = sql("SELECT month, closing FROM releases ORDER BY release_id").to_numpy().tolist()
    assert published == [
        step
        for earlier, later in pairwise([before, month, second, third])
        for step in ([earlier, "final"], [later, "preliminary"])
    ]
    assert sql("SELECT * FROM stale_releases").empty


def test_a_cycle_that_comes_late_leaves_no_later_month_stale(
    prefect, database, load, cli, sql, monkeypatch
):
    monkeypatch.setenv("SMALLAREA_CES__MODEL", "eblup")
    survey = simulate_ces(states=8, industries=1)
    load(census=survey.census, direct=survey.direct)
    publish_months(database, "2024-10", "2024-12")
    cli("cycle", "--survey", "ces", "--month", "2024-11")
    assert sql("SELECT * FROM stale_releases").empty
    current = sql("SELECT release_id FROM current_releases ORDER BY month")
    assert list(current["release_id"]) == [4, 5, 6]
