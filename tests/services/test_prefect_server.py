"""Which of Prefect's own settings reach a command."""

import subprocess
import sys

import pytest

from support.processes import environment

SHOW = """
from smallarea.services.prefect_server import prefect_api
with prefect_api():
    from prefect.settings import get_current_settings
    print(get_current_settings().api.url, get_current_settings().api.request_timeout)
"""


@pytest.mark.parametrize(("named", "timeout"), [(False, 60), (True, 7)])
def test_a_profile_never_picks_the_server_and_applies_only_to_a_named_one(
    prefect, home, tmp_path, named, timeout
):
    profiles = tmp_path / "profiles.toml"
    profiles.write_text(
        f'[profiles.work]\nPREFECT_API_URL = "{prefect.url}/other"\n'
        "PREFECT_API_REQUEST_TIMEOUT = 7\n"
    )
    chosen = {"PREFECT_PROFILES_PATH": str(profiles), "PREFECT_PROFILE": "work"}
    chosen |= {"PREFECT_API_URL": prefect.url, "PREFECT_HOME": str(tmp_path)} if named else {}
    shown = subprocess.check_output(
        [sys.executable, "-c", SHOW], env=environment(home) | chosen, cwd=tmp_path, text=True
    )
    assert shown.split() == [prefect.url, f"{timeout:.1f}"]
