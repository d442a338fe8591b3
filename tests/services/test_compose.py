"""What the compose file promises, as far as can be told with no Docker engine."""

import re
import shlex
from pathlib import Path

import typer
import yaml

from smallarea.app.cli import app

TEXT = (Path(__file__).parents[2] / "docker-compose.yml").read_text()
SERVICES = yaml.safe_load(TEXT)["services"]


def test_every_password_has_to_be_given():
    secrets = [
        value
        for service in SERVICES.values()
        for name, value in service.get("environment", {}).items()
        if re.search("PASSWORD|AUTH", name)
    ]
    assert secrets
    assert [each for each in secrets if not re.fullmatch(r"(admin:)?\$\{\w+:\?.*\}", each)] == []


def test_every_service_has_a_health_check_and_publishes_on_loopback_alone():
    for service in SERVICES.values():
        assert service["healthcheck"]["test"]
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))


def test_our_commands_take_the_options_that_they_are_given():
    for name, off in (("worker", "site"), ("site", "schedules")):
        _, command, *options = shlex.split(SERVICES[name]["command"])
        parsed = typer.main.get_command(app).commands[command].make_context(command, options)
        assert parsed.params[off] is False


def test_no_two_services_build_one_tag():
    built = {name: each for name, each in SERVICES.items() if "build" in each}
    assert len({each.get("image", name) for name, each in built.items()}) == len(built) > 1
