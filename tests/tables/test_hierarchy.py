import pandas as pd
import pytest

from smallarea.ces.industries import INDUSTRIES
from smallarea.ces.places import PLACES
from smallarea.core.errors import InputError
from support.shared import SHARED, needs_shared


@pytest.mark.parametrize(
    ("industries", "counted"),
    [
        ("31330012 31331000 31332000 31333000", "31330012 31333000"),
        ("31330035 31330045 31334000", "31330035 31334000"),
        ("43400089 43484000 43480023 43220000", "43220000 43400089"),
        ("65620013 65622000 65624000", "65620013 65624000"),
        ("15000000 15238000 20238000 30000000", "15000000 30000000"),
        ("90940000 90920000 90931611 90910000", "90910000 90940000"),
        ("90919118 90919110 90919120", "90919118 90919120"),
        ("31330099 31331000 31321000", "31321000 31331000"),
    ],
)
def test_special_aggregates_are_counted_once(industries, counted):
    assert INDUSTRIES.outermost(industries.split()) == set(counted.split())


@needs_shared
def test_every_code_on_the_list_has_a_place_under_its_supersector():
    codes = pd.read_csv(SHARED / "formats" / "sm.industry", sep="\t", dtype=str, index_col=False)
    for code in codes["industry_code"]:
        assert INDUSTRIES.knows(code)
        assert INDUSTRIES.holds(code[:2] + "000000", code), code


def test_divisions_are_in_their_area_and_a_crossing_area_is_in_no_state():
    philadelphia, camden, city = ("42", "37980"), ("34", "15804"), ("42", "37964")
    dallas, its_division = ("48", "19100"), ("48", "23104")
    states = [(state, "00000") for state in ("34", "42", "48")]
    assert PLACES.parts([*states, philadelphia, camden, city, dallas, its_division]) == {
        philadelphia: [camden, city],
        states[0]: [camden],
        states[1]: [city],
        states[2]: [dallas],
        dallas: [its_division],
    }


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        (
            [("A", "B"), ("C", "A"), ("B", "A")],
            r"part of itself: A \(t.csv, row 2\), B \(t.csv, row 4",
        ),
        ([("30000000", "31000000")], r"part of itself: 30000000 \(t.csv, row 2\)"),
        ([("A", "B"), ("A", "C")], r"two parents: A \(t.csv, row 2\), A \(t.csv, row 3\)"),
    ],
)
def test_a_loaded_tree_that_is_no_tree_is_refused_by_row(pairs, message):
    rows = pd.DataFrame(pairs, columns=["code", "parent"])
    with pytest.raises(InputError, match=message):
        INDUSTRIES.with_rows(rows.assign(file="t.csv", source_row=rows.index + 2))
