"""A month's table adds up, keeps real events and protects respondents."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from smallarea.ces.events import without_past_events
from smallarea.ces.hierarchy import Hierarchy
from smallarea.ces.inputs import DOMAIN, CesInputs, Window
from smallarea.ces.qcew import spliced
from smallarea.ces.structure import Structure
from smallarea.core.settings.ces import CesSettings
from support.frames import edited
from support.nested import WHOLES, assert_adds_up, code, month_of, nested_survey

CENSUS, DIRECT = nested_survey(wholes=("30", "05", "07", "00"))


@pytest.fixture(scope="module")
def october():
    return month_of(CENSUS, DIRECT)


def key(industry, state="01", area="00000"):
    return state, area, code(industry)


def events(*rows, month="2024-10"):
    return pd.DataFrame(
        [(month, *where, jobs) for where, jobs in rows], columns=["month", *DOMAIN, "jobs"]
    )


def test_every_whole_equals_its_parts_and_every_estimate_informs_them(october):
    november = month_of(CENSUS, DIRECT, "2024-11", october)
    for month in (october, november):
        for column in ("employment", "previous_employment", "change"):
            assert_adds_up(month, column)
        assert not month["partial"].any()
    assert set(october.query("method == 'aggregate'").index.unique("industry")) == {
        code("06"),
        code("08"),
    }
    higher = edited(DIRECT, "state == '01' and industry == '00000000'", ratio=1.03)
    moved = month_of(CENSUS, higher)["employment"] - october["employment"]
    assert (moved["01"] > 1).all()
    modelled = october.query("method == 'model'")
    assert (modelled["ratio_se"] < modelled["model_ratio_se"]).all()


def test_a_total_that_lacks_an_industry_says_so_unless_the_census_shows_that_there_is_none():
    census, direct = nested_survey(finest=["20", "31", "32"])
    rows = month_of(census, direct)
    assert list(rows.query("partial").index.unique("industry")) == [code("00")]
    assert code("06") not in rows.index.unique("industry")
    goods = census.query("industry in ('20000000', '30000000')").groupby(["month", "state", "area"])
    goods = goods["employment"].sum().reset_index().assign(industry=code("06"))
    goods.loc[goods["state"] != "01", "employment"] += 900
    rows = month_of(pd.concat([census, goods]), direct)
    assert list(rows.xs(code("06"), level="industry").index) == [("01", "00000")]


def test_a_balance_is_never_negative_and_a_state_equals_the_areas_that_make_it_up():
    census, direct = nested_survey(finest=["20", "40"], wholes=())
    share = {
        ("01", "11111"): 0.999,
        ("02", "11111"): 0.3,
        ("02", "99999"): 0.7,
        ("04", "11111"): 0.5,
    }
    own = [
        census.query("state == @state").assign(area=area).eval("employment = employment * @part")
        for (state, area), part in share.items()
    ]
    sampled = [
        direct.query("state == @state").assign(area=area, ratio=1.05, respondents=50)
        for state, area in share
    ]
    rows = month_of(pd.concat([census, *own]), pd.concat([direct, *sampled]))
    level = rows["employment"].xs(code("20"), level="industry")
    assert level["01", "00000"] == pytest.approx(level["01", "11111"])
    assert level["02", "00000"] == pytest.approx(level["02", "11111"] + level["02", "99999"])
    assert rows.loc[key("20", "04", "11111"), "ratio"] == 1.05


def test_an_offices_own_tree_is_reconciled_and_published_and_a_misfit_is_left_alone():
    pairs = {"code": ["A1", "A2", "B1", "B2"], "parent": ["A", "A", "B", "B"]}
    hierarchy = Hierarchy.of(pd.DataFrame(pairs).assign(list="industry", crosses_states=False))
    sizes = {
        ("01", "A1"): 4e3,
        ("01", "A2"): 6e3,
        ("01", "B"): 5e3,
        ("01", "B1"): 2e3,
        ("01", "B2"): 3e3,
    }
    sizes |= {("02", "B"): 5e3, ("02", "B1"): 4e3, ("02", "B2"): 3e3}
    index = pd.MultiIndex.from_tuples([(a, "00000", b) for a, b in sizes], names=DOMAIN)
    structure = Structure.of(hierarchy, pd.Series(sizes.values(), index))
    levels = dict(zip(structure.rows, structure.matrix @ structure.benchmark, strict=True))
    assert (levels["01", "00000", "A"], levels[key("00")]) == (10e3, 15e3)
    assert structure.constraints.exact.toarray().tolist() == [[0, 0, 1, -1, -1, 0, 0, 0]]
    assert list(structure.rows[structure.misfits]) == [("02", "00000", "B")]


def test_a_strike_lowers_its_domain_and_each_total_and_its_return_restores_them(october):
    struck = month_of(CENSUS, DIRECT, events=events((key("31"), -5000)))
    moved = (struck["employment"] - october["employment"]).loc[lambda gap: gap.abs() > 0.5]
    assert set(moved.index) == set(map(key, ["31", "30", "06", "05", "00"]))
    np.testing.assert_allclose(moved, -5000)
    pd.testing.assert_series_equal(struck["model_ratio"], october["model_ratio"])
    back = month_of(
        CENSUS, DIRECT, "2024-11", struck, events=events((key("31"), 5000), month="2024-11")
    )
    calm = month_of(CENSUS, DIRECT, "2024-11", october)
    np.testing.assert_allclose(back["employment"], calm["employment"], rtol=0, atol=0.01)


def test_an_event_in_a_whole_is_shared_by_its_parts_and_one_in_a_part_reaches_its_holders(october):
    both = events((key("30"), -1000), (key("31336", "02", "12345"), 700))
    rows = month_of(CENSUS, DIRECT, events=both)
    assert_adds_up(rows, "event_jobs", 0.01)
    sizes = october["previous_employment"]
    share = sizes[key("31")] / sizes[key("30")]
    assert rows.loc[key("31"), "event_jobs"] == pytest.approx(-1000 * share, abs=0.01)
    assert list(rows.loc[[key("31", "02"), key("32", "02"), key("00", "02")], "event_jobs"]) == [
        700,
        0,
        700,
    ]


def test_a_past_strike_is_out_of_the_census_that_models_learn_from():
    during = "state == '01' and industry == '20000000' and month in ('2023-10', '2023-11')"
    struck = CENSUS.assign(employment=CENSUS["employment"] - 4000 * CENSUS.eval(during))
    inputs = CesInputs.within(Window.of("2024-10", CesSettings()), struck, DIRECT)
    known = pd.concat(
        [events((key("20"), -4000), month="2023-10"), events((key("20"), 4000), month="2023-12")]
    )
    restated = without_past_events(CesInputs(**vars(inputs) | {"events": known})).census
    own = restated.query("industry == '20000000'")
    np.testing.assert_allclose(own["employment"], CENSUS.loc[own.index, "employment"])


def room(estimates, values, hidden, cell):
    """Return how far a linear program over all that is released can move a hidden value."""
    equations = []
    for whole, parts in WHOLES.items():
        row = pd.Series(0.0, estimates.index)
        row[code(whole)], row[list(map(code, parts))] = 1, -1
        equations.append(row)
    bounds = [
        (0, 1e9) if gone else (each - 1e-3, each + 1e-3)
        for gone, each in zip(hidden, values, strict=True)
    ]
    target = (estimates.index == cell).astype(float)
    low, high = (
        linprog(sign * target, A_eq=equations, b_eq=[0] * len(WHOLES), bounds=bounds).fun
        for sign in (1, -1)
    )
    return -high - low


def test_a_thin_sample_is_withheld_and_an_estimate_that_is_its_figure_is_suppressed():
    thin = edited(
        DIRECT, "state == '01' and industry == '31000000'", respondents=1, variance=np.nan
    )
    thin = edited(thin, "state == '02' and industry == '20000000'", respondents=2)
    rows = month_of(
        CENSUS,
        thin,
        settings={"ces": {"model": "eblup", "methods": {"02/00000/20000000": "direct"}}},
    )
    first, second = rows.loc["01", "00000"], rows.loc["02", "00000"]
    assert first["suppressed"].isna().all()
    assert first.loc[code("31"), "withheld"]
    assert (
        room(
            first, first["employment"], first["withheld"] | first["direct_ratio"].isna(), code("31")
        )
        > 100
    )
    assert second.loc[code("20"), "suppressed"] == "respondents"
    assert room(second, second["employment"], second["suppressed"].notna(), code("20")) > 100
    strict = month_of(CENSUS, thin, settings={"disclosure": {"suppress_estimates": True}})
    first = strict.loc["01", "00000"]
    assert room(first, first["employment"], first["suppressed"].notna(), code("31")) > 100


def test_a_change_is_significant_where_its_interval_leaves_out_zero(october):
    np.testing.assert_allclose(
        october["change"], october["employment"] - october["previous_employment"]
    )
    # In a cycle's first month, the level's whole error is that of the change.
    np.testing.assert_allclose(october["change_se"], october["se"])
    expected = october["change"].abs() > 1.6449 * october["se"]
    assert list(october["change_significant"]) == list(expected)
    assert 0 < expected.sum() < len(expected)


def test_qcew_gives_its_growth_on_the_offices_own_level():
    rows = [
        ("2023-09", "01", 1000, False), ("2023-09", "01", 900, True), ("2024-03", "01", 945, True),
        ("2024-03", "02", 500, True),
        ("2023-09", "04", 700, False), ("2024-03", "04", 600, True),
    ]  # fmt: skip
    census = pd.DataFrame(rows, columns=["month", "state", "employment", "from_qcew"])
    found = spliced(census.assign(area="00000", industry="20000000")).set_index(["month", "state"])
    assert found["employment"].to_dict() == pytest.approx(
        {
            ("2023-09", "01"): 1000,
            ("2023-09", "04"): 700,
            ("2024-03", "01"): 1050,
            ("2024-03", "02"): 500,
            ("2024-03", "04"): 600,
        }
    )
    assert list(found.query("from_qcew").index) == [("2024-03", "04")]
