"""BLS's downloads, with values checked against the files by plain string handling."""

import csv

import pytest

from smallarea.core.errors import InputError
from smallarea.inputs.reading import read_inputs
from support.shared import SHARED, needs_shared

FORMATS = SHARED / "formats"
HEADER = "series_id     \tyear\tperiod\t   value\tfootnote_codes\r\n"


def flat_lines(name):
    lines = (FORMATS / name).read_text().splitlines()[1:]
    return [[cell.strip() for cell in line.split("\t")][:4] for line in lines]


def test_a_ces_file_gives_unadjusted_employment_and_says_what_it_skipped(tmp_path):
    path = tmp_path / "sm.data.1"
    path.write_text(
        HEADER + "SMU01000002000000001  \t2023\tM01\t  1101.1\t\r\n"
        "SMU01000002000000001  \t2023\tM02\t       -\r\n"
        "SMU01000002000000001  \t2023\tM13\t   102.0\t\r\n"
        "SMS01000002000000001  \t2023\tM01\t   103.0\tP\r\n"
        "SMU01000002000000003  \t2023\tM01\t   28.75\t\r\n"
    )
    (file,) = read_inputs(path)
    assert list(file.rows.iloc[0]) == ["2023-01", "01", "00000", "20000000", 1_101_100]
    assert list(file.rows["employment"].isna()) == [False, True]
    assert sum(note.startswith("skipped 1 rows") for note in file.notes) == 3


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("LNS14000000\t2023\tM01\t3.4\t", "row 2: series_id 'LNS14000000' is not"),
        ("SMS01000002000000001\t2023\tM01\t3.4\t", "no row can be used.*seasonally adjusted"),
        ("JTU00000000JOL\t2023\tQ01\t34\t", "row 2: period 'Q01'"),
    ],
)
def test_a_flat_file_that_cannot_be_used_says_why(tmp_path, line, cause):
    (tmp_path / "flat").write_text(HEADER + line)
    with pytest.raises(InputError, match=cause):
        read_inputs(tmp_path / "flat")


@needs_shared
def test_every_download_loads_with_the_files_own_values(database, cli, sql):
    shown = cli("load", FORMATS)
    assert "not a table" not in shown

    def stored(table, key, value, file):
        rows = sql(
            f"SELECT * FROM {table} JOIN loads USING (load_id) WHERE strpos(file, '{file}') > 0"
        )
        return rows.set_index(key)[value].fillna(-1).to_dict()

    census = ["month", "state", "area", "industry"]
    assert stored("census", census, "employment", "Alaska") == {
        (f"{year}-{period[1:]}", code[3:5], code[5:10], code[10:18]): round(float(value) * 1000)
        for code, year, period, value in flat_lines("sm.data.2.Alaska")
        if code[2] == "U" and code.endswith("01") and period != "M13"
    }
    for file, adjusted in (("2.JobOpenings", "U"), ("2.JobOpenings", "S"), ("3.Hires", "S")):
        table = "jolts_official" + "_adjusted" * (adjusted == "S")
        assert stored(table, ["month", "element", "state", "industry"], "total", file) == {
            (f"{year}-{period[1:]}", code[-3:-1], code[9:11], code[3:9]): 1000 * int(value)
            for code, year, period, value in flat_lines(f"jt.data.{file}")
            if code[2] == adjusted and code.endswith("L") and period != "M13" and int(value)
        }
    qcew = stored("census", census, "employment", "qcew")
    by_area = {key[2]: value for key, value in qcew.items() if key[0] == "2023-03"}
    with (FORMATS / "qcew_2023_1_industry_1012.csv").open() as file:
        private = [row for row in csv.DictReader(file) if row["own_code"] == "5"]
    for row in private:
        fips, level = row["area_fips"], -1 if row["disclosure_code"] else int(row["month3_emplvl"])
        if row["agglvl_code"] == "53":
            assert qcew["2023-03", fips[:2], "00000", "20000000"] == level
        elif row["agglvl_code"] == "43":
            assert by_area.get(fips[1:] + "0", level) == level
    assert qcew["2023-01", "48", "10180", "20000000"] == 3804
    listed = {line.split("\t")[0] for line in (FORMATS / "sm.area").read_text().splitlines()}
    # The list lacks Fairbanks, which Alaska's own file places.
    assert set(by_area) == (listed | {"21820"}) & {
        "00000",
        *(row["area_fips"][1:] + "0" for row in private if row["agglvl_code"] == "43"),
    }
    assert 0 not in qcew.values()
    names = stored("names", ["list", "code"], "name", "sm.")
    assert (names["state", "01"], names["industry", "20000000"]) == ("Alabama", "Construction")
    assert names["area", "10180"] == "Abilene, TX"
    assert cli("load", FORMATS).count("nothing changed") == shown.count(": load ")


def test_a_code_list_may_have_its_columns_in_any_order(tmp_path):
    (tmp_path / "sm.state").write_text("state_name\tstate_code\nAlabama\t1\n")
    assert list(read_inputs(tmp_path / "sm.state")[0].rows.iloc[0]) == ["state", "01", "Alabama"]
