"""A simulated office of any size, in an embedded Postgres of its own."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd
from sqlalchemy import Engine, text
from timing import timed

from smallarea.ces.inputs import DOMAIN
from smallarea.core.months import month_range
from smallarea.core.settings import Settings
from smallarea.evaluation.simulators.ces import STATES, noisy_direct
from smallarea.services.prefect_server import PrefectApi
from smallarea.store.database import open_database
from smallarea.store.frames import copy_rows

MONTH = "2024-10"
_CALENDAR = month_range("2019-09", "2025-09")
_INDUSTRIES = [f"{number}110000" for number in range(11, 34)]


@contextmanager
def own_home() -> Iterator[None]:
    """Keep the benchmark away from the user's database, settings and Prefect server."""
    for name in [name for name in os.environ if name.startswith(("SMALLAREA_", "PREFECT_"))]:
        del os.environ[name]
    with tempfile.TemporaryDirectory() as home:
        os.environ.update(SMALLAREA_HOME=home, SMALLAREA_CONFIG=os.devnull)
        yield


@contextmanager
def office(domains: int, industries: int = len(_INDUSTRIES)) -> Iterator[Engine]:
    """Yield a new database, with five years of census and direct estimates from a year back.

    Commands started inside the block use it.
    """
    name = f"office_{os.urandom(4).hex()}"
    with open_database(Settings(), up_to_date=False) as server:
        with server.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
            connection.execute(text(f"CREATE DATABASE {name}"))
        url = server.url.set(database=name).render_as_string(hide_password=False)
        os.environ["SMALLAREA_DATABASE_URL"] = url
        with open_database(Settings.model_validate({"database_url": url})) as database:
            rng = np.random.default_rng(1)
            census = _census(domains, industries, rng)
            direct = noisy_direct(census[census["month"] >= "2023-09"], rng)
            with database.begin() as connection:
                connection.execute(text("SET LOCAL smallarea.loading = 'on'"))
                copy_rows(connection, "census", census[census["month"] < MONTH])
                copy_rows(connection, "ces_direct", direct)
                connection.execute(text("ANALYZE"))
            del census, direct
            yield database


def warm_up(api: PrefectApi, models: list[str]) -> None:
    """Run one small industry, since a model's first run compiles it and a server's is slow."""
    with office(40, industries=1) as database:
        api.wait()
        for model in models:
            timed(database, "run", "--month", MONTH, "--model", model, "--workers", 1)


def _census(count: int, industries: int, rng: np.random.Generator) -> pd.DataFrame:
    areas = ["00000", *(str(10000 + number) for number in range(count // 1000))]
    domains = pd.MultiIndex.from_product([areas, STATES, _INDUSTRIES[:industries]])[:count]
    domains = domains.swaplevel(0, 1).set_names(DOMAIN)
    size = rng.lognormal(np.where(domains.get_level_values("area") == "00000", 11, 9), 1)
    angle = np.arange(len(_CALENDAR)) * np.pi / 6 + domains.codes[2][:, None]
    change = np.sin(angle) * rng.gamma(3, 0.004, (count, 1)) + rng.normal(0, 0.005, angle.shape)
    levels = np.ceil(size[:, None] * np.exp(change.cumsum(axis=1)))
    table = pd.DataFrame(levels, domains, pd.Index(_CALENDAR, name="month"))
    return table.melt(ignore_index=False, value_name="employment").reset_index()
