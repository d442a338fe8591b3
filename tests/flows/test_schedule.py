"""`smallarea serve`, with a schedule that really fires."""

import json
import os
import signal
import subprocess
import threading
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer

import httpx
import pytest

from smallarea.core.months import add_months
from smallarea.core.settings.schedule import Schedule
from smallarea.evaluation.simulators.ces import simulate_ces
from smallarea.operations.planning import scheduled_month
from support.processes import SMALLAREA, wait_for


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


def test_a_schedule_waits_for_late_inputs_and_publishes_and_a_failure_is_reported(
    prefect, database, load, sql, webhook
):
    from prefect import get_client
    from prefect.blocks.notifications import CustomWebhookNotificationBlock
    from prefect.deployments import run_deployment

    address, posted = webhook
    message = {"subject": "{{subject}}", "body": "{{body}}"}
    CustomWebhookNotificationBlock(name="ops", url=address, json_data=message).save("ops")
    due = datetime.now(UTC) + timedelta(seconds=20)
    month = add_months(f"{due:%Y-%m}", -1)
    survey = simulate_ces(states=8, industries=1, benchmark=add_months(month, -2))
    load(census=survey.census, direct=survey.direct.query("month < @month"))
    settings = {
        "SMALLAREA_SCHEDULE__CES_CRON": f"* * * * * {due.second}",
        "SMALLAREA_SCHEDULE__JOLTS_CRON": "0 0 29 2 *",
        "SMALLAREA_SCHEDULE__NOTIFICATION_BLOCK": "custom-webhook/ops",
        "SMALLAREA_CES__BENCHMARK_MONTH": add_months(month, -2)[5:].lstrip("0"),
        "SMALLAREA_CES__MODEL": "eblup",
    }
    command = [SMALLAREA, "serve", "--site-port", "0"]
    with (
        subprocess.Popen(
            command, env=os.environ | settings, stdout=subprocess.PIPE, text=True
        ) as server,
        get_client(sync_client=True) as client,
    ):
        try:
            site = server.stdout.readline().split()[-1]
            assert httpx.get(site, trust_env=False).headers["location"].startswith("/sign-in")
            assert "deployments are on" in server.stdout.readline()
            schema = client.read_deployment_by_name("backfill/backfill").parameter_openapi_schema
            assert schema["properties"]["survey"]["enum"] == ["ces", "jolts"]
            run_deployment("benchmark/benchmark", parameters={"month": "2001-09"}, timeout=0)

            def logs():
                return client.request("POST", "/logs/filter", json={"sort": "TIMESTAMP_DESC"}).text

            wait_for(lambda: f"minutes for CES {month}" in logs(), 180)
            load(late=survey.direct.query("month == @month"))
            wait_for(lambda: len(sql("SELECT * FROM releases")) == 2 and posted)
        finally:
            server.send_signal(signal.SIGINT)
            client.request(
                "DELETE",
                "/deployments/{id}",
                path_params={"id": client.read_deployment_by_name("monthly cycle/ces").id},
            )
    published = sql("SELECT month, closing FROM releases ORDER BY release_id").to_numpy().tolist()
    assert published == [[add_months(month, -1), "final"], [month, "preliminary"]]
    assert posted[0]["subject"] == "smallarea: benchmark 2001-09 failed"
    assert "2001-09 is not published" in posted[0]["body"]
