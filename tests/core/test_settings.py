import re
from pathlib import Path

import pytest
from pydantic import BaseModel

from smallarea.core.errors import InputError
from smallarea.core.settings import Settings, load_settings
from smallarea.fitting.request import RunOptions, make_request


@pytest.fixture
def toml(tmp_path, monkeypatch):
    monkeypatch.setenv("SMALLAREA_CONFIG", str(tmp_path / "smallarea.toml"))
    return (tmp_path / "smallarea.toml").write_text


def test_options_beat_the_environment_which_beats_the_file(toml, monkeypatch):
    toml("seed = 2\nlevel = 0.8\n[gate]\nmax_rhat = 1.01\nmin_ess = 50\n")
    monkeypatch.setenv("SMALLAREA_GATE__MIN_ESS", "200")
    monkeypatch.setenv("SMALLAREA_SEED", "3")
    settings = load_settings({"seed": 4, "level": None})
    assert (settings.seed, settings.level) == (4, 0.8)
    assert (settings.gate.max_rhat, settings.gate.min_ess) == (1.01, 200)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[gate]\nmax_rhatt = 1.1", "gate.max_rhatt: no such setting"),
        ("level = 90", "level: Input should be less than 1"),
        ('[ces.methods]\n"01-20000000" = "direct"', "ces.methods.01-20000000"),
        ("seed = = 1", "line 1"),
        ("[[changes]]\nseed = 2", "needs from ="),
        ('[[changes]]\nfrom = "2030-01"\nworkers = 2', "workers cannot change by date"),
        ('[[changes]]\nfrom = "2030-01"\nlevel = 2', "in the change from 2030-01"),
        ('[ces.models]\n20000000 = "fhx"', "Unknown model 'fhx'"),
    ],
)
def test_a_bad_setting_is_named(toml, text, message):
    toml(text)
    with pytest.raises(InputError, match=message):
        make_request("ces", "2024-10")


def test_an_industry_takes_its_own_model_unless_the_command_names_one(toml):
    toml('[ces.models]\n20000000 = "eblup"')
    request = make_request("ces", "2024-10")
    assert [request.job(None, code).model for code in ("20000000", "42000000")] == [
        "eblup",
        "pooled",
    ]
    assert (
        make_request("ces", "2024-10", options=RunOptions(model="fh")).job(None, "20000000").model
        == "fh"
    )


def test_every_setting_is_documented():
    def keys(settings, prefix=""):
        for name, value in settings:
            yield from keys(value, f"{name}.") if isinstance(value, BaseModel) else [prefix + name]

    page = (Path(__file__).parents[2] / "docs" / "configuration.md").read_text()
    assert set(keys(Settings())) <= set(re.findall(r"`([\w.]+)`", page))
