import pandas as pd
import pytest

from smallarea.core.errors import InputError
from smallarea.inputs.kinds import CES_DIRECT
from smallarea.store.loads import rows_in_force

ROW = pd.DataFrame(
    [{"month": "2024-10", "state": "01", "industry": "a", "ratio": 1.1, "respondents": 5}]
).assign(variance=0.1)


@pytest.fixture
def in_force(database):
    def read(closing="final"):
        with database.connect() as connection:
            return rows_in_force(connection, CES_DIRECT, "2024-10", "2024-10", closing)

    return read


def test_loading_twice_changes_nothing(load, sql):
    load(direct=ROW)
    assert "already load 1" in load(renamed=ROW)
    assert len(sql("SELECT * FROM ces_direct")) == 1


def test_one_bad_file_loads_none(load, sql):
    with pytest.raises(InputError, match=r"bad\.csv, row 2"):
        load(good=ROW, bad=ROW.assign(variance=-1))
    assert sql("SELECT * FROM loads").empty


def test_a_correction_replaces_a_row_and_keeps_the_old_one(load, sql, in_force):
    load(direct=pd.concat([ROW, ROW.assign(state="02")]))
    assert "1 replace earlier rows" in load(correction=ROW.assign(ratio=1.2))
    assert in_force()["ratio"].tolist() == [1.2, 1.1]
    assert len(sql("SELECT * FROM ces_direct")) == 3


def test_a_row_with_no_closing_serves_both_unless_one_has_its_own(load, in_force):
    load(direct=pd.concat([ROW.assign(closing="Final", ratio=1.3), ROW]))
    assert in_force("preliminary")["ratio"].tolist() == [1.1]
    assert in_force("final")["ratio"].tolist() == [1.3]


def test_a_load_corrects_a_row_written_in_sql_but_not_the_reverse(load, sql, in_force):
    insert = (
        "INSERT INTO ces_direct (month, state, industry, ratio) VALUES ('2024-10', '01', 'a', 9)"
    )
    sql(insert)
    assert in_force()["ratio"].tolist() == [9]
    load(direct=ROW)
    assert in_force()["ratio"].tolist() == [1.1]
    sql(insert)
    assert in_force()["ratio"].tolist() == [1.1, 9]


def test_further_numeric_columns_are_kept_as_covariates(load, in_force):
    output = load(direct=ROW.assign(wage=21.5, comment="fine"))
    assert "kept as covariates: wage" in output
    assert "ignored columns: comment" in output
    assert in_force()["wage"].tolist() == [21.5]


def test_codes_that_match_nothing_are_listed_on_both_sides(load, database):
    census = pd.DataFrame(
        {"month": "2024-09", "state": ["01", "02"], "industry": "b", "employment": 5}
    )
    shown = load(census=census, direct=ROW)
    assert "Industry codes in the survey but not the census: a" in shown
    assert "Industry codes in the census but not the survey: b" in shown
    assert "State codes in the census but not the survey: 02" in shown
