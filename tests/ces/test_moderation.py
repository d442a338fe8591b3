"""Moderated variances, on many small samples of one law whose ratio is known to be 1."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from smallarea.ces.from_reports.estimator import direct_estimates
from smallarea.ces.from_reports.moderation import with_moderated_variances
from smallarea.ces.inputs import DOMAIN, CesInputs, Window
from smallarea.core.settings.ces import CesSettings

AREAS, EACH = 600, 6


def make_reports(areas=AREAS):
    rng, count = np.random.default_rng(0), areas * EACH
    before = np.ceil(rng.lognormal(3.5, 0.7, count))
    move = np.round(rng.normal(0, 0.4 * np.sqrt(before))) * (rng.random(count) < 0.3)
    return pd.DataFrame(
        {"unit": [f"u{n}" for n in range(count)], "state": "01", "industry": "a", "stratum": "1"}
    ).assign(
        area=[f"{1 + n // EACH:05d}" for n in range(count)],
        weight=20.0,
        previous_employment=before,
        employment=before + move,
        atypical=False,
    )


def estimates(reports):
    level = pd.Series(1e4, pd.MultiIndex.from_frame(reports[DOMAIN]).unique())
    direct, sample = direct_estimates(reports, level, 0 * level, "design")
    direct = direct.reset_index().assign(month="2024-10")
    inputs = CesInputs(Window.of("2024-10", CesSettings()), direct, direct, frozenset("a"))
    moderated = with_moderated_variances(replace(inputs, sample=sample)).direct["variance"]
    return direct.assign(moderated=moderated)


def test_intervals_cover_where_replicate_variances_do_not():
    found = estimates(make_reports())
    miss = (found["ratio"] - 1).abs()
    assert (miss < 1.645 * found["variance"] ** 0.5).mean() < 0.82
    assert (miss < 1.645 * found["moderated"] ** 0.5).mean() == pytest.approx(0.92, abs=0.04)
    assert found["moderated"].mean() == pytest.approx((miss**2).mean(), rel=0.2)


def test_a_keying_error_widens_its_own_domain_alone():
    reports = make_reports()
    clean = estimates(reports)
    reports.loc[0, "employment"] *= 10
    found = estimates(reports)
    assert found["moderated"][0] == pytest.approx((found["ratio"][0] - 1) ** 2, rel=0.25)
    assert (found["moderated"] / clean["moderated"])[1:].median() < 1.1


def test_an_industry_with_few_reports_keeps_its_replicate_variances():
    found = estimates(make_reports(areas=4))
    assert list(found["moderated"]) == list(found["variance"])
