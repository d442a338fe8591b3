"""A change of units stops a load, or the run if it was written in SQL."""

import pandas as pd
import pytest

from smallarea.core.errors import InputError
from smallarea.inputs.kinds import CENSUS
from smallarea.store.loads import rows_in_force


def census(month, *levels):
    states = [f"{number:02d}" for number in (1, 2, 4)[: len(levels)]]
    return pd.DataFrame(
        {"month": month, "state": states, "industry": "20000000", "employment": levels}
    )


def test_the_odd_row_of_a_file_is_named(load, sql):
    rows = pd.concat(map(census, ["2023-01", "2023-02", "2023-03"], [103.9, 104_100, 104_400]))
    with pytest.raises(
        InputError, match=r"row 2: employment 103.9 is 1,002 times smaller.*thousands"
    ):
        load(census=rows)
    assert sql("SELECT * FROM census").empty


def test_a_file_is_compared_with_what_is_loaded(load, cli, tmp_path):
    load(first=census("2022-09", 5_000, 80_000, 300))
    for levels in ((5.1, 81_000, 310), (51, 810, 3)):
        with pytest.raises(InputError, match=r"row 2: .* of 2022-09, as loaded"):
            load(later=census("2023-09", *levels))
    with pytest.raises(InputError, match="as loaded"):
        load(again=census("2022-09", 5.0))
    assert "taken as real" in cli("load", tmp_path / "later.csv", "--accept-jumps")
    load(next=census("2023-10", 52, 9_000, 200))


def test_a_businesss_figures_are_not_quoted(load):
    def month(name, size):
        rows = census(name, size, size, size)
        return rows.assign(unit=list("abc"), stratum="s", weight=2, previous_employment=size)

    with pytest.raises(InputError, match="far smaller") as refused:
        load(reports=pd.concat([month("2023-01", 4321), month("2023-02", 4)]))
    assert "4,321" not in str(refused.value)


def test_check_reports_what_the_load_then_does_and_stores_nothing(load, cli, sql, tmp_path):
    load(first=census("2023-01", 5_000))
    census("2023-01", 5_100, 700).assign(comment="x").to_csv(tmp_path / "a.csv", index=False)
    census("2023-01", 5_200).assign(ratio=1, industry="b").drop(columns="employment").to_csv(
        tmp_path / "b.csv", index=False
    )
    paths = [tmp_path / name for name in ("first.csv", "a.csv", "b.csv")]
    *checked, last = cli("load", "--check", *paths).splitlines()
    assert "Nothing was stored" in last
    assert len(sql("SELECT * FROM loads")) == len(sql("SELECT * FROM census")) == 1
    loaded = cli("load", *paths).replace("load 2", "checked").replace("load 3", "checked")
    assert checked == loaded.splitlines()
    assert "1 replace earlier rows" in loaded
    assert "in the survey but not the census: b" in loaded


def test_check_names_every_bad_file(database, cli, tmp_path):
    census("2023-01", -1).to_csv(tmp_path / "a.csv", index=False)
    pd.concat([census("2023-01", 9e4), census("2023-02", 90)]).to_csv(
        tmp_path / "b.csv", index=False
    )
    with pytest.raises(InputError, match=r"a\.csv, row 2.*\n.*b\.csv, row 3"):
        cli("load", "--check", tmp_path)


def test_a_run_stops_at_a_jump_written_in_sql_until_it_is_loaded(
    database, load, cli, sql, tmp_path
):
    from smallarea.inputs.unit_checks import forbid_changes_of_units
    from smallarea.inputs.validation.suites import Suite, run_suites

    def failures():
        with database.connect() as connection:
            suite = Suite("census", rows_in_force(connection, CENSUS, "2023", "2024"), ["month"])
        forbid_changes_of_units(suite, CENSUS)
        return [(each.fatal, each.rows[0][:7]) for each in run_suites([suite]) if not each.success]

    load(census=census("2023-08", 104_100))
    sql(
        "INSERT INTO census (month, state, industry, employment) "
        "VALUES ('2023-09', '01', '20000000', 103.9)"
    )
    assert failures() == [(True, "2023-09")]
    census("2023-09", 103.9).to_csv(tmp_path / "real.csv", index=False)
    cli("load", tmp_path / "real.csv", "--accept-jumps")
    assert failures() == [(False, "2023-09")]
