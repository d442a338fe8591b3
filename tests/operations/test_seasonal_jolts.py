"""Adjusted JOLTS levels and rates, on a history that was loaded and never published."""

import numpy as np
import pandas as pd

from smallarea.core.months import month_range
from smallarea.operations.replaying import reproduce
from support.publishing import publish_months

DOMAIN = ["element", "state", "industry"]
RATES = {"JO": 0.06, "TS": 0.04, "QU": 0.02, "LD": 0.01}
MONTHS = month_range("2020-01", "2024-02")


def direct():
    """Counts swing by 30% over the year and employment by 10%, about levels that never move."""
    index = pd.MultiIndex.from_product(
        [MONTHS, list(RATES), ["01", "06"], ["320000", "340000"]], names=["month", *DOMAIN]
    )
    rows = index.to_frame(index=False)
    angle = rows["month"].str[5:].astype(int) * np.pi / 6
    jobs = (
        np.random.default_rng(1).lognormal(0, 0.001, len(MONTHS)).repeat(len(rows) // len(MONTHS))
    )
    level = 1e6 * rows["element"].map(RATES) * (1 + 0.3 * np.cos(angle))
    estimate = level * np.random.default_rng(2).lognormal(0, 0.004, len(rows))
    return rows.assign(
        estimate=estimate.round(),
        variance=(0.004 * estimate) ** 2,
        respondents=200,
        employment=(1e6 * jobs * (1 + 0.1 * np.cos(angle))).round(),
        synthetic=level,
    )


def test_levels_and_rates_lose_their_season_and_add_up(database, load, export, monkeypatch):
    monkeypatch.setenv("SMALLAREA_SEASONAL__METHOD", "concurrent")
    load(direct=direct())
    publish_months(database, "2024-01", "2024-02", "jolts", "gamma_poisson")
    estimates = export("estimates", "jolts")
    assert set(estimates["adjustment"]) == {"adjusted"}
    rows = estimates.query("element != 'OS'")
    rate = rows["element"].map(RATES)
    cells = (rows["estimate"] / rate / 1.2e6).round()
    np.testing.assert_allclose(rows["adjusted_estimate"], 1e6 * rate * cells, rtol=0.04)
    openings = rows["element"] == "JO"
    np.testing.assert_allclose(rows["adjusted_rate"], rate / (1 + openings * rate), rtol=0.04)
    assert (
        rows["adjusted_rate"]
        .between(rows["adjusted_rate_lower"], rows["adjusted_rate_upper"])
        .all()
    )

    adjusted = estimates.set_index(["month", *DOMAIN])["adjusted_estimate"]
    for level, whole, parts in (
        ("element", "TS", ["QU", "LD", "OS"]),
        ("state", "00", ["01", "06"]),
        ("industry", "300000", ["320000", "340000"]),
    ):
        table = adjusted.unstack(level)
        np.testing.assert_allclose(table[whole], table[parts].sum(axis=1))
    assert set(export("seasonal", "jolts")["source"]) == {"level", "employment"}
    assert not reproduce(database, 2, 1).differences
