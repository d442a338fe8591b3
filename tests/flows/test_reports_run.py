"""Runs that start from reports, and what they keep confidential."""

import logging

import numpy as np
import pandas as pd
import psycopg
import pytest

from smallarea.core.errors import InputError

pytestmark = pytest.mark.usefixtures("prefect", "database")

CODES = dict.fromkeys(["state", "area", "industry", "unit"], str)
OCTOBER = ("run", "--survey", "ces", "--month", "2024-10", "--model", "eblup")


@pytest.fixture
def office(cli, tmp_path):
    """Return a simulated office's folder, with two months of reports."""
    cli("simulate", "--out", tmp_path / "office", "--states", 9, "--metros", 1, "--months", 2)
    return tmp_path / "office"


def rewrite(path, change):
    change(pd.read_csv(path, dtype=CODES)).to_csv(path, index=False)


def test_both_surveys_publish_and_an_inflated_report_heads_its_list(office, cli, export, sql):
    reports = pd.read_csv(office / "ces_reports.csv", dtype=CODES)
    wild = reports.query("month == '2024-11' and area == '90401' and weight > 5").iloc[0]
    reports.loc[wild.name, "employment"] *= 100
    reports.to_csv(office / "ces_reports.csv", index=False)
    cli("load", office)
    cli(*OCTOBER)
    cli("run", "--survey", "ces", "--month", "2024-11", "--model", "mfht")
    assert export("fits", "ces", "--from", "2024-11")["details"].str.contains('"months": 2').all()
    domain = f"month == '2024-11' and area == '90401' and industry == '{wild['industry']}'"
    assert len(export("review").query(domain)) == 1
    first = export("influential", "ces", "--confidential").query(domain).iloc[0]
    assert (first["rank"], first["unit"]) == (1, wild["unit"])
    assert first["change"] < 0
    own = reports.query(domain).query("employment > 0 and not atypical")
    expected = own["weight"] @ own["employment"] / (own["weight"] @ own["previous_employment"])
    used = export("direct", "ces", "--confidential").query(domain)
    assert used["design_ratio"].item() == pytest.approx(expected)

    cli("run", "--survey", "jolts", "--month", "2024-10", "--model", "gamma_poisson")
    truth = pd.read_csv(office / "truth" / "jolts.csv", dtype=CODES)
    scored = export("estimates", "jolts", "--confidential").merge(truth)
    assert len(scored) == 9 * 2 * 6
    assert np.median(np.abs(scored["estimate"] / scored["level"] - 1)) < 0.25
    suites = set(sql("SELECT suite FROM validation_results")["suite"])
    assert {"ces_reports", "birth_death", "jolts_reports", "establishments"} <= suites


def test_a_thin_cell_is_hidden_with_its_complements_from_exports_and_readers(
    office, cli, export, database
):
    thin = "area == '90401' and industry == '20000000' and month == '2024-10'"
    rewrite(office / "ces_reports.csv", lambda rows: rows.drop(rows.query(thin).index[2:]))
    cli("load", office)
    cli("backfill", "--survey", "ces", "--from", "2024-10", "--to", "2024-11", "--model", "eblup")
    released, whole = export("estimates"), export("estimates", "ces", "--confidential")
    assert released.query(thin)["suppressed"].item() == "respondents"
    hidden = released["suppressed"].notna()
    assert hidden[released["area"] == "90401"].groupby(released["month"]).sum().min() >= 2
    figures = released.select_dtypes(float).drop(columns="respondents")
    assert figures[hidden].isna().all().all()
    # A text column that is wholly blank is read back from CSV as floats.
    pd.testing.assert_frame_equal(released[~hidden], whole[~hidden], check_dtype=False)
    assert whole["employment"].notna().all()
    assert export("direct").query(thin)[["ratio", "design_ratio"]].isna().all().all()
    with pytest.raises(InputError, match="--confidential"):
        export("influential")

    with psycopg.connect(
        database.url.set(drivername="postgresql").render_as_string(False)
    ) as reader:
        reader.autocommit = True
        reader.execute("SET ROLE smallarea_reader")
        shown = reader.execute("SELECT count(employment) FROM released_ces_estimates").fetchone()
        assert shown == ((~hidden).sum(),)
        for table in ("ces_reports", "influential_reports", "ces_estimates", "current_ces_direct"):
            with pytest.raises(psycopg.errors.InsufficientPrivilege):
                reader.execute(f"SELECT * FROM {table}")


def test_no_message_names_a_business_or_its_figures(office, cli, sql, caplog, tmp_path):
    secret = "SECRET-UNIT"
    row = f"2024-10,{secret},01,20000000,1,5,987654,-876543\n"
    bad = tmp_path / "bad.csv"
    bad.write_text(
        "month,unit,state,industry,stratum,weight,employment,previous_employment\n" + row
    )
    with pytest.raises(InputError, match="row 2: previous_employment is negative") as on_load:
        cli("load", bad)
    cli("load", office)
    for _ in range(2):
        sql(
            "INSERT INTO ces_reports (month, unit, state, industry, stratum, weight, employment) "
            f"VALUES ('2024-10', '{secret}', '01', '20000000', '1', 0.5, 987654)"
        )
    with caplog.at_level(logging.DEBUG, "prefect"), pytest.raises(InputError) as on_run:
        cli(*OCTOBER)
    assert "weight is below 1 (2 rows)" in str(on_run.value)
    assert "duplicate key (2 rows)" in str(on_run.value)
    stored = [sql(f"SELECT * FROM {table}").to_csv() for table in ("runs", "validation_results")]
    everything = " ".join([str(on_load.value), str(on_run.value), caplog.text, *stored])
    assert "weight is below 1" in caplog.text
    assert not [each for each in (secret, "987654", "876543") if each in everything]


def test_simulate_follows_the_loaded_census_and_overwrites_nothing(office, cli, tmp_path):
    cli("load", office / "census.csv")
    with pytest.raises(InputError, match="in use"):
        cli("simulate", "--out", office)
    assert "--from 2023-10 --to 2023-12" in cli(
        "simulate", "--follow-census", "--out", tmp_path / "b"
    )
    truth = pd.read_csv(tmp_path / "b" / "truth" / "ces.csv", dtype=CODES)
    census = pd.read_csv(office / "census.csv", dtype=CODES)
    assert len(truth.merge(census)) == len(truth) == 3 * 9 * 2 * 2
