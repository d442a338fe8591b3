"""Every kind of input, in every container and saved form, reads as the clean file does."""

import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from smallarea.core.errors import InputError
from smallarea.inputs import limits
from smallarea.inputs.reading import read_inputs

CLEAN = {
    "census": "month,state,area,industry,employment\n"
    "2022-10,01,00000,05000000,1203400\n2022-11,48,10180,20000000,\n2023-01,06,00000,20000000,912",
    "ces_direct": "month,closing,state,industry,ratio,variance,respondents\n"
    "2022-10,final,01,05000000,1.004,2.5e-05,1200\n2023-01,,48,20000000,0.99,,1",
    "jolts_direct": "month,element,state,industry,estimate,variance,respondents,synthetic\n"
    "2022-10,JO,01,000000,12345.5,1234567.25,31,11000\n2023-01,QU,NE,230000,,,0,950.125",
    "ces_reports": "month,unit,state,industry,stratum,weight,employment,previous_employment,"
    "atypical\n"
    "2022-10,1017,01,20000000,1,12.125,1250,1248,0\n2023-01,1018,02,20000000,2,1,0,35,1",
    "jolts_reports": "month,unit,state,industry,stratum,weight,employment,JO,HI\n"
    "2022-10,A 1,01,230000,n-1,33.5,2500,12,\n2023-01,B-2,02,230000,n-2,1,9,0,1",
    "birth_death": "month,state,industry,net_jobs\n2022-10,01,20000000,-1250\n"
    "2023-01,02,20000000,7",
    "events": "month,state,industry,jobs,reason\n2022-10,01,30000000,-4500,A strike\n"
    "2023-01,02,30000000,60,Its end",
    "jolts_official": "month,element,state,industry,total\n"
    "2022-10,HI,00,000000,6100000\n2023-01,HI,WE,230000,98000",
}


@pytest.fixture
def read(tmp_path):
    def save_and_read(content, **options):
        path = tmp_path / "input"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        (file,) = read_inputs(path, **options)
        return file.rows.reset_index(drop=True).assign(kind=file.kind.name)

    return save_and_read


def as_typed(kind):
    """As a program that guesses types holds it: codes become numbers, and months dates."""
    frame = pd.read_csv(io.StringIO(CLEAN[kind]))
    return frame.assign(month=pd.to_datetime(frame["month"]))


def save_excel(frame, path):
    with pd.ExcelWriter(path, engine="openpyxl") as book:
        pd.DataFrame({"About": ["Made for a test"]}).to_excel(book, sheet_name="Notes", index=False)
        frame.to_excel(book, sheet_name="Data", index=False, startrow=2, startcol=1)
        book.sheets["Data"]["A1"] = "A title"


def save_stata(frame, path):
    narrow = frame.astype(dict.fromkeys({"ratio", "weight"} & set(frame), "float32"))
    if "element" in frame:
        narrow["element"] = narrow["element"].astype("category")
    text = narrow.select_dtypes("str").columns
    narrow = narrow.fillna(dict.fromkeys(text, ""))
    narrow.to_stata(path, write_index=False, convert_dates={"month": "tm"}, version=118)


def save_sas(frame, path, version=8):
    days = (frame["month"] - pd.Timestamp("1960-01-01")).dt.days
    frame = frame.fillna(dict.fromkeys(frame.select_dtypes("str"), "")).assign(month=days)
    pyreadstat.write_xport(frame, path, file_format_version=version)


CONTAINERS = {
    "xlsx": save_excel,
    "parquet": lambda frame, path: frame.set_index("month").to_parquet(path),
    "dta": save_stata,
    "xpt": save_sas,
    "v5.xpt": lambda frame, path: save_sas(frame.rename(columns=lambda name: name[:8]), path, 5),
}


@pytest.mark.parametrize("kind", CLEAN)
@pytest.mark.parametrize("suffix", CONTAINERS)
def test_a_container_reads_as_the_clean_file(read, kind, suffix, tmp_path):
    path = tmp_path / f"saved.{suffix}"
    CONTAINERS[suffix](as_typed(kind), path)
    expected, content = read(CLEAN[kind]), path.read_bytes()
    assert set(expected["kind"]) == {kind}
    pd.testing.assert_frame_equal(read(content), expected)
    pd.testing.assert_frame_equal(read(gzip.compress(content), decimal=","), expected)
    if suffix in ("xlsx", "parquet", "dta"):
        with pytest.raises(InputError, match="not a readable"):
            read(content[: len(content) // 2])


MEASURES = {"employment", "ratio", "variance", "respondents", "estimate", "synthetic", "weight"}
MEASURES |= {"previous_employment", "net_jobs", "total", "jobs"}


@settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=200,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    kind=st.sampled_from(list(CLEAN)),
    style=st.sampled_from([(",", ",."), (";", ".,"), (";", " ,"), ("\t", ",."), ("\t", ".,")]),
    grouped=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    header=st.sampled_from([str.upper, str.title, lambda name: f" {name.replace('_', ' ')} "]),
    month=st.sampled_from(["%Y-%m", "%Y%m", "%b %Y", "%b-%y", "%Y-%m-%d", "%m/%d/%Y", "%YM%m"]),
    code=st.sampled_from(["{}", "{}.0"]),
    title=st.sampled_from(["", "Relevé mensuel\n\n"]),
    ending=st.sampled_from(["\n", "\r\n", "\n\n"]),
)
def test_any_mix_of_saved_forms_reads_as_the_clean_file(
    read, kind, style, grouped, encoding, header, month, code, title, ending
):
    separator, marks = style
    frame = pd.read_csv(io.StringIO(CLEAN[kind]), dtype=str).fillna("")
    frame["month"] = pd.to_datetime(frame["month"]).dt.strftime(month)
    for name in {"state", "area", "industry"} & set(frame):
        frame[name] = [code.format(int(each)) if each.isdigit() else each for each in frame[name]]
    for name in MEASURES & set(frame):
        written = [
            f"{float(each):,}".removesuffix(".0") if each and grouped else each
            for each in frame[name]
        ]
        frame[name] = [each.translate(str.maketrans(",.", marks)) for each in written]
    text = frame.rename(columns=header).to_csv(index=False, sep=separator, lineterminator=ending)
    # With tabs, nothing in the file says whether a weight of 12,125 is twelve or thousands.
    told = {"decimal": marks[1]} if kind == "ces_reports" and separator == "\t" else {}
    pd.testing.assert_frame_equal(read((title + text).encode(encoding), **told), read(CLEAN[kind]))


def test_a_workbook_gives_each_of_its_inputs_and_names_a_bad_cell(tmp_path):
    path = tmp_path / "office.xlsx"
    with pd.ExcelWriter(path) as book:
        for kind in ("census", "ces_direct"):
            as_typed(kind).to_excel(book, sheet_name=kind.upper(), index=False)
    assert [file.kind.name for file in read_inputs(path)] == ["census", "ces_direct"]
    for value, cause in (
        ("#DIV/0!", "sheet CENSUS, row 3: employment '#DIV/0!'"),
        ("=E2*2", "cell E3: a formula with no saved value"),
    ):
        book = openpyxl.load_workbook(path)
        book["CENSUS"]["E3"] = value
        book.save(path)
        with pytest.raises(InputError, match=cause):
            read_inputs(path)


def test_packed_files_are_refused_by_their_unpacked_size(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 100_000)
    monkeypatch.setattr(limits, "MAX_ROWS", 1000)
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr("xl/workbook.xml", b"0" * 200_000)
    for content in (archive.getvalue(), pd.DataFrame({"a": np.zeros(2000)}).to_parquet()):
        with pytest.raises(InputError, match="larger than the limit"):
            read(content)
