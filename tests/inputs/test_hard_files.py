"""What agencies and spreadsheets write, as `load` reads it."""

import io
import json
import struct
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

from smallarea.core.errors import InputError
from smallarea.inputs.reading import read_inputs

HEADER = "month,state,industry,employment\n"
CLEAN = HEADER + "2021-11,48,60540000,871300\n2021-12,48,60540000,880000\n"
COLUMNS = ["month", "state", "area", "industry", "employment"]
SERIES = "SMU48000006054000001"
DIRECT = "month,state,industry,ratio,variance,respondents\n2021-11,48,60540000,1.004,0.0002,12\n"
JOLTS = "month,element,state,industry,total\n"


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def workbook(*rows):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(content)
    return content.getvalue()


def strict(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    for space in ("spreadsheetml", "officeDocument"):
        usual, new = f"schemas.openxmlformats.org/{space}/2006/", f"purl.oclc.org/ooxml/{space}/"
        parts = {name: part.replace(usual, new) for name, part in parts.items()}
    return zipped(**parts)


def api_answer(**fields):
    points = [("M13", "875.0"), ("M12", "880.0"), ("M11", "871.3")]
    data = [{"year": "2021", "period": period, "value": value} for period, value in points]
    series = [{"seriesID": each, "data": data} for each in (SERIES, "LNU04000000")]
    return json.dumps({"status": "REQUEST_SUCCEEDED", "Results": {"series": series}} | fields)


@pytest.fixture
def read(tmp_path):
    def save_and_read(content):
        path = tmp_path / "input"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        (file,) = read_inputs(path)
        return file

    return save_and_read


FORMS = {
    "postal": (CLEAN.replace(",48,", ",tx,"), "postal codes"),
    "dashed": (CLEAN.replace("60540000", "60-540000"), ""),
    "every digit kept": (CLEAN.replace("60540000", "6.0540000E+07"), ""),
    "footnotes": (CLEAN.replace("880000", '"880,000 (P)"') + "P : Preliminary\n", "footnote mark"),
    "labels": (CLEAN.replace(HEADER, HEADER + "Period,FIPS,NAICS 2022,Jobs\n"), "on row 2"),
    "units": (
        HEADER + ",,,(000s)\n2021-11,48,60540000,871.3\n2021-12,48,60540000,880\n",
        "multiplied by 1,000",
    ),
    "no units": (CLEAN.replace(HEADER, HEADER + ",,-,-\n"), "on row 2"),
    "wide digits": (CLEAN.replace("8", "\uff18"), ""),
    "total": (CLEAN + "Grand Total,,,1751300\n", "totals on row 4"),
    "short total": (CLEAN + "Total,1751300\n", "totals on row 4"),
    "subtotal": (CLEAN + "2021-12,48 Total,,880000\n", "totals on row 4"),
    "bare sum": (CLEAN + ",,,1751300\n", "totals on row 4"),
    "year and month": (
        "Year,Month,state,industry,employment\n2021,Nov,48,60540000,871300\n"
        "2021,December,48,60540000,880000\n2021,Annual,48,60540000,1\n",
        "whole year",
    ),
    "year and period": (
        "year,period,state,industry,employment\n"
        "2021,M11,48,60540000,871300\n2021,M12,48,60540000,880000\n",
        "",
    ),
    "wide": ("state,industry,Nov-21,Dec-21,Jan-22\n48,60540000,871300,880000,\n", "as employment"),
    "wide from R": ("state,industry,X2021.11,X2021.12\n48,60540000,871300,880000\n", ""),
    "wide with dates": (
        workbook(
            ["State", "Industry", *pd.to_datetime(["2021-11", "2021-12"]), "Total"],
            [48, 60540000, 871300, 880000, 1751300],
            ["Total", None, 871300, 880000, 1751300],
        ),
        "totals on row 3",
    ),
    "a year to a row": ("state,industry,year,Nov,Dec\n48,60540000,2021,871300,880000\n", ""),
    "viewer, series": (
        f'A survey,,\nYears:,2021 to 2021\n\nSeries ID,"Nov\n2021",Dec 2021,Annual 2021\n'
        f"{SERIES},871.3,880.0(P),875.0\n",
        "1,000",
    ),
    "viewer, views": (
        f"Series ID,View Description,Nov 2021,Dec 2021\n{SERIES},Original Data Value,871.3,880\n"
        f"{SERIES},1-Month Net Change,2.1,8.7\n",
        "changes, not levels",
    ),
    "viewer, years": (
        "".join(
            f"Series Id:  {each}\nState:  Texas\nYears: 2021 to 2022\n\nYear,Nov,Dec,Annual,\n"
            "2021,871.3,880.0(P),875.0,\n2022\nP : Preliminary\n\n"
            for each in (SERIES.replace("SMU", "SMS"), SERIES)
        ),
        "seasonally adjusted",
    ),
    "viewer, list": (
        workbook(
            ["Series Id:", SERIES],
            ["Year", "Period", "Value"],
            *([2021, "M11", 871.3], [2021, "M12", 880]),
        ),
        "",
    ),
    "api": (api_answer(message=["No Data Available for 2022"]), "BLS said: No Data"),
    "records": (pd.read_csv(io.StringIO(CLEAN)).to_json(orient="records"), ""),
    "zip": (
        zipped(**{"a/x.csv": CLEAN, "README.txt": "Hello", "x.pdf": "", "__MACOSX/._x.csv": "\0"}),
        "x.pdf, README.txt",
    ),
    "strict": (strict(workbook(*(line.split(",") for line in CLEAN.split()))), ""),
}


@pytest.mark.parametrize(("content", "note"), FORMS.values(), ids=FORMS)
def test_a_form_gives_the_clean_rows_and_says_how(read, content, note):
    file = read(content)
    assert file.kind.name == "census"
    assert file.rows.sort_values("month")[COLUMNS].to_numpy().tolist() == [
        ["2021-11", "48", "00000", "60540000", 871_300],
        ["2021-12", "48", "00000", "60540000", 880_000],
    ]
    assert note in "; ".join(file.notes)


@pytest.mark.parametrize(
    "mark",
    [
        "(D)",
        "(X)",
        "(NA)",
        "*****",
        "N",
        "ND",
        "[c]",
        "..",
        "…",
        ":",
        "—",
        "-(9)",
        ".A",
        "<5",
        "0(D)",
        "Suppressed",
        "-666666666",
        "-6.67E+08",
        "-9999",
        "999999999",
    ],
)
def test_a_withheld_value_is_missing_and_counted(read, mark):
    file = read(CLEAN.replace("880000", mark))
    np.testing.assert_array_equal(file.rows["employment"], [871_300, np.nan])
    assert file.notes == [f"employment: read 1 value as withheld or missing: {mark} in 1"]


def test_a_real_number_that_looks_like_a_code_is_kept(read):
    assert read(CLEAN.replace("880000", "999999")).rows["employment"].iloc[1] == 999_999
    jobs = "month,state,industry,net_jobs\n2021-11,48,a,-999\n2021-12,48,a,(250)\n"
    assert read(jobs).rows["net_jobs"].tolist() == [-999, -250]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("60540000", "6.05E+07", 1), "row 2: industry '6.05E.07' has lost digits"),
        (CLEAN.replace("60540000", "2.00E+07", 1), "lost digits"),
        (CLEAN.replace("60540000", "6.054e+07", 1), "lost digits"),
        (CLEAN.replace("60540000", "(D)", 1), "industry '.D.' marks a missing value"),
        (CLEAN.replace("880000", "880K"), "row 3: employment '880K' is not a finite number"),
        (CLEAN.replace("880000", "1.2%"), "row 3: employment '1.2%' is a percentage"),
        (CLEAN.replace("880000", "#####"), "row 3: employment '#####'"),
        (CLEAN.replace("871300", "lots"), "row 2: employment 'lots'"),
        (CLEAN + ",,,5\n", "row 4: month is empty"),
        ("state,industry,2021-11,Nov 2021\n48,a,1,2\n", "two columns are for the same month"),
        ("state,industry,2021-11,Noc 2021\n48,a,1,2\n", "'noc_2021' is not one certain month"),
        ("state,industry,2021-11,2021-12\n48,a,,2\n48,a,1,2\n", "row 3: duplicate key"),
        (JOLTS + "2021-11,HI,NE,a,1\n2021-11,HI,TX,a,1\n2021-11,HI,SO,a,1\n", "row 2.*Nebraska"),
        (f"12-Month Net Change\nSeries Id:,{SERIES}\nYear,Nov\n2021,3.1\n", "Original Data Value"),
        (api_answer(status="REQUEST_NOT_PROCESSED", message=["Daily limit"]), "Daily limit"),
        (f"Enquête d'été\n{CLEAN}".encode() + b"\xe9", "row 5: not UTF-8"),
        (api_answer()[:-9], "not valid JSON"),
        (zipped(**{"x.pdf": ""}), "holds no table"),
        (zipped(**{"x.csv": CLEAN.replace("880000", "?")}), "x.csv, row 3"),
    ],
    ids=lambda value: value[-25:] if isinstance(value, str) else "binary",
)
def test_what_is_in_doubt_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_column_that_fails_for_one_reason_gets_one_line(read):
    with pytest.raises(InputError) as refused:
        read(HEADER + "".join(f"2021-Q{n},48,{n},5\n" for n in range(40)))
    (line,) = str(refused.value).splitlines()
    assert "row 2: month '2021-Q0'" in line
    assert "all 40 rows" in line


def test_an_offices_own_codes_stay_with_a_note(read):
    file = read(HEADER + "2021-11,99,3111-3119,5\n2021-11,48,Total,5\n")
    assert file.rows["industry"].tolist() == ["3111-3119", "Total"]
    assert [note.split(": ")[1] for note in file.notes] == ["99", "3111-3119, Total"]


@pytest.mark.parametrize(
    ("given", "stored"),
    [("NE TX US", "31 48 00"), ("NE SO 00", "NE SO 00"), ("MA 48 NE", "MA 48 NE")],
)
def test_jolts_regions_are_not_taken_for_postal_codes(read, given, stored):
    file = read(JOLTS + "".join(f"2021-11,HI,{each},230000,9\n" for each in given.split()))
    assert " ".join(file.rows["state"]) == stored


@pytest.mark.parametrize(
    "content",
    [
        DIRECT.replace("1.004", "100.4%"),
        "state,industry,ratio 2021-11,variance 2021-11,2021-11 respondents\n"
        "48,60540000,1.004,0.0002,12\n",
        "state,industry,measure,2021-11\n"
        "48,60540000,Ratio,1.004\n48,60540000,Variance,0.0002\n48,60540000,Respondents,12\n",
    ],
)
def test_estimates_may_be_wide_or_in_percent(read, content):
    pd.testing.assert_frame_equal(read(content).rows, read(DIRECT).rows, check_like=True)


TREE = "list,code,parent\nindustry,20-236000,20-000000\narea,1018,\njolts_industry,31-0000,a\n"


def test_a_hierarchys_codes_are_spelled_as_the_inputs_are(read):
    rows = read(TREE).rows.fillna("")
    assert rows["code"].tolist() == ["20236000", "01018", "310000"]
    assert rows["parent"].tolist() == ["20000000", "", "a"]


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("industry,20236000,b", "row 5: 20236000 has two parents: b here, and 20000000 on row 2"),
        ("jolts_industry,a,310000", r"a cycle: 310000 \(row 4\) in a \(row 5\) in 310000"),
        ("area,b,b", r"row 5: a cycle"),
    ],
)
def test_a_hierarchy_is_a_tree(read, more, message):
    with pytest.raises(InputError, match=message):
        read(TREE + more)


def test_a_businesss_number_survives_a_spreadsheet(read):
    rows = [f'2021-11,"{unit}",48,230000,5\n' for unit in ("1,017", "1.018E+03", "12E3")]
    file = read("month,unit,state,industry,employment\n" + "".join(rows))
    assert file.rows["unit"].tolist() == ["1017", "1018", "12E3"]


def test_a_wild_covariate_is_noted(read):
    rows = [f"2021-11,48,{n},1,0.1,5,{20 + n if n else 1e6}\n" for n in range(8)]
    file = read("month,state,industry,ratio,variance,respondents,wage\n" + "".join(rows))
    assert "wage is far from the rest: 1e+06 on row 2" in file.notes


def test_qcew_codes_for_one_industry_give_it_once(read):
    header = "area_fips,own_code,industry_code,year,qtr,disclosure_code,"
    header += "month1_emplvl,month2_emplvl,month3_emplvl\n"
    rows = ["1012,2021,1,N,0,0,0", "23,2021,1,,5,6,7", "1013,2021,1,,1,2,3", "31-33,2021,1,,1,2,3"]
    file = read(header + "".join(f"48000,5,{row}\n" for row in rows))
    levels = file.rows.groupby("industry")["employment"].agg(list).to_dict()
    assert levels == {"20000000": [5, 6, 7], "30000000": [1, 2, 3]}
    assert file.rows["from_qcew"].all()
    assert any("growth since the last benchmark" in note for note in file.notes)
    with pytest.raises(InputError, match="row 3: duplicate key"):
        read(header + f"48000,5,{rows[1]}\n" * 2)


def test_stata_codes_that_share_a_label_are_read_as_codes(read, tmp_path):
    frame = pd.read_csv(io.StringIO(CLEAN)).assign(state=[48, 40])
    labels = {"state": {48: "South", 40: "South"}}
    frame.to_stata(tmp_path / "x.dta", write_index=False, value_labels=labels)
    assert read((tmp_path / "x.dta").read_bytes()).rows["state"].tolist() == ["48", "40"]


def as_xls(rows, error):
    book, content = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("S")
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    sheet.row(len(rows) - 1).set_cell_error(len(rows[-1]), error)
    book.save(content)
    return content.getvalue()


def as_xlsb(rows, error):
    def record(kind, body=b""):
        start = bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7])
        return start + bytes([len(body)]) + body

    def wide(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    sheet = record(129) + record(148, struct.pack("<4I", 0, 2, 0, 3)) + record(145)
    for row, cells in enumerate(rows):
        sheet += record(0, struct.pack("<I", row) + bytes(13))
        for column, cell in enumerate(cells):
            sheet += record(6, struct.pack("<II", column, 0) + wide(cell))
    sheet += record(3, struct.pack("<IIB", len(rows[-1]), 0, error)) + record(146) + record(130)
    book = record(131) + record(156, bytes(8) + wide("r1") + wide("S")) + record(144) + record(132)
    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/worksheet"
    link = f'<Relationship Id="r1" Type="{kind}" Target="worksheets/sheet1.bin"/>'
    return zipped(
        **{
            "xl/workbook.bin": book,
            "xl/_rels/workbook.bin.rels": f"<Relationships>{link}</Relationships>",
            "xl/worksheets/sheet1.bin": sheet,
        }
    )


def as_ods(rows, error):
    def cell(text, more=""):
        return (
            f'<table:table-cell office:value-type="string"{more}>'
            f"<text:p>{text}</text:p></table:table-cell>"
        )

    lines = ["".join(map(cell, cells)) for cells in rows]
    shown = {7: "#DIV/0!", 42: "#N/A"}[error]
    lines[-1] += cell(shown, ' office:string-value="" calcext:value-type="error"')
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "calcext")
    )
    table = "".join(f"<table:table-row>{line}</table:table-row>" for line in lines)
    content = f'<office:document-content {spaces}><table:table table:name="S">{table}'
    return zipped(
        **{
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest/>",
            "content.xml": content + "</table:table></office:document-content>",
        }
    )


@pytest.mark.parametrize("save", [as_xls, as_xlsb, as_ods])
def test_an_error_cell_is_refused_in_every_workbook(read, save):
    rows = [line.split(",") for line in CLEAN.split()]
    rows[-1].pop()
    with pytest.raises(InputError, match="row 3: employment '#DIV/0!'"):
        read(save(rows, 7))
    np.testing.assert_array_equal(read(save(rows, 42)).rows["employment"], [871_300, np.nan])
