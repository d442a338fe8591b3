import gzip

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from smallarea.core.errors import InputError
from smallarea.inputs import limits
from smallarea.inputs.dates import parse_months
from smallarea.inputs.numbers import dressed, parse_digits
from smallarea.inputs.reading import read_inputs

HEADER = "month,state,area,industry,ratio,variance,respondents\n"
CLEAN = HEADER + "2022-10,01,00000,05000000,1.004,0.0002,1200\n2022-11,48,10180,20000000,0.99,,1\n"


@pytest.fixture
def read(tmp_path):
    def save_and_read(content, **options):
        path = tmp_path / "input.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_inputs(path, **options)[0].rows.reset_index(drop=True)

    return save_and_read


def test_a_clean_file(read):
    first, second = read(CLEAN).to_dict("records")
    assert (first["state"], first["industry"], first["ratio"]) == ("01", "05000000", 1.004)
    assert (first["variance"], first["respondents"]) == (0.0002, 1200)
    assert np.isnan(second["variance"])


def test_a_spreadsheets_error_is_no_code(read):
    with pytest.raises(InputError, match="row 3: industry '#REF!' is a spreadsheet's error"):
        read(CLEAN.replace("20000000", "#REF!"))


SAVED_FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows title": f"Enquête, été\n\n{CLEAN}".encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "european": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
    "thousands": CLEAN.replace("1200", '"1,200"'),
    "header case": CLEAN.replace(HEADER, HEADER.upper().replace(",", " , ")),
    "empty rows": CLEAN.replace("\n", "\n,,,,,,\n\n") + "Source: our survey\n",
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "joined files": CLEAN.replace("2022-11", f"{HEADER}2022-11"),
    "lost zeros": CLEAN.replace(",01,00000,05000000", ",1,0,5000000"),
    "codes in thousands": CLEAN.replace("05000000", '"5,000,000"').replace(
        "10180,20000000", "10.180,20\xa0000\xa0000"
    ),
    "codes as floats": CLEAN.replace(",01,00000,", ",1.0,0.0,").replace("20000000", "2e+07"),
    "from R": CLEAN.replace(",,", ",NA,"),
    "dates": CLEAN.replace("2022-10", "10/1/2022").replace("2022-11", "11/1/2022"),
    "names": CLEAN.replace("2022-10", "Oct-22").replace("2022-11", "November 2022"),
}


@pytest.mark.parametrize("content", SAVED_FORMS.values(), ids=SAVED_FORMS)
def test_a_saved_form_reads_as_the_clean_file(read, content):
    pd.testing.assert_frame_equal(read(content), read(CLEAN))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.0002", "-0.1", "row 2: variance '-0.1' is negative"),
        ("1.004", "inf", "row 2: ratio 'inf' is not a finite number"),
        ("1.004", "1e999", "row 2: ratio '1e999' is not a finite number"),
        ("0.99", "0", "row 3: ratio '0' is not above 0"),
        ("1200", "1.5", "row 2: respondents '1.5' is not a whole number"),
        ("2022-11", "2022-13", "row 3: month '2022-13'"),
        (",48,", ",Tex,", "row 3: state 'Tex' is not a two-digit FIPS code"),
        (",48,", ",,", "row 3: state is empty"),
        ("2022-11,48,10180,20000000", "2022-10,1,0,05000000", "row 3: duplicate key .* row 2"),
        (",,1\n", "", "row 3: 5 fields, but the header has 7"),
        ("0.99", "0,99", "row 3: 8 fields"),
        ("1.004", '"1.004', "row 2: a quotation mark is not closed"),
        ("1.004", '"1,04"', "decimal comma, but '0.99' in the same column has a point"),
        ("ratio", "r", "looks like ces_direct, but has no column ratio"),
        ("area", "state", "column 'state' appears twice"),
        (CLEAN, HEADER, "no rows"),
        (CLEAN, "", "empty"),
        (CLEAN, "a,b\n1,2\n", "no header of a known input"),
    ],
)
def test_a_bad_file_is_named_with_its_row_and_cause(read, old, new, message):
    with pytest.raises(InputError, match=f"input.csv.*{message}"):
        read(CLEAN.replace(old, new))


def test_a_number_that_could_be_two_is_refused_until_told(read):
    content = "month,state,industry,employment\n2022-09,01,20000000,9.900\n"
    with pytest.raises(InputError, match="--decimal"):
        read(content)
    assert read(content, decimal=",")["employment"][0] == 9900
    assert read(content, decimal=".")["employment"][0] == 9.9


def test_a_file_that_unpacks_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="larger than the limit"):
        read(gzip.compress(CLEAN.encode() * 100))


@pytest.mark.parametrize(
    ("texts", "months"),
    [
        (["01/02/2024", "01/03/2024"], ["2024-02", "2024-03"]),
        (["02/03/2024", "13/04/2024"], ["2024-03", "2024-04"]),
        (["02/03/2024", "2022.1", "22-Oct", "2022", "2022-M13"], [None] * 5),
        (["2022M10", "202210", "44835", "2022-10-31 00:00:00"], ["2022-10"] * 4),
    ],
)
def test_months(texts, months):
    assert list(parse_months(texts).values()) == months


@settings(derandomize=True, database=None, deadline=None)
@given(st.floats(-1e9, 1e9), st.sampled_from([",.", ".,", " ,", "'."]))
def test_any_number_survives_any_grouping(value, marks):
    text = f"{value:,.4f}".translate(str.maketrans(",.", marks))
    digits = dressed([text]).get(text, (text,))[0]
    assert parse_digits(digits, marks[1]) == float(f"{value:.4f}")
