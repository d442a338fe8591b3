"""What agencies and spreadsheets write, as `fit` reads it."""

import numpy as np
import pandas as pd
import pytest

import smallarea
from smallarea.core.errors import InputError
from support.areas import make_areas

DATA, _ = make_areas(16)
FRAME = pd.DataFrame(
    {
        "county": [f"48{number:03d}" for number in range(16)],
        "x": DATA.covariates[:, 0].round(2),
        "se": np.sqrt(DATA.variance).round(2),
        "y": DATA.estimate.round(2),
    }
)
COLUMNS = {"domain": "county", "estimate": "y", "se": "se", "covariates": ["x"]}

pytestmark = pytest.mark.filterwarnings("ignore:.*below zero")


@pytest.fixture
def fit(cli, tmp_path):
    def save_and_fit(frame, options="--se se"):
        frame.to_csv(tmp_path / "in.csv", index=False)
        options = f"--model eblup --domain county --estimate y --covariates x {options}".split()
        said = cli("fit", tmp_path / "in.csv", *options, "--out", tmp_path / "out.csv")
        return pd.read_csv(tmp_path / "out.csv"), said

    return save_and_fit


def with_row(position, *cells):
    row = pd.DataFrame([cells], columns=FRAME.columns)
    return pd.concat([FRAME[:position], row, FRAME[position:]], ignore_index=True)


def with_cell(name, value, frame=FRAME):
    return frame.assign(**{name: [value, *frame[name][1:]]})


DRESSED = FRAME.assign(
    x=[f"(${-each})" if each < 0 else f"${each}" for each in FRAME["x"]],
    se=[f"+/-{each}%" for each in FRAME["se"]],
    y=[f"{each} %*" for each in FRAME["y"]],
)


@pytest.mark.parametrize(
    ("frame", "note"),
    [
        (DRESSED, "12% is 12"),
        (with_row(0, "Geography", "Income, 2021", "Margin", "%"), "labels or units"),
        (with_row(0, "All counties", "", "0.1", "5"), "totals on row 2"),
        (with_row(16, "Texas total", "0", "1", "80"), "totals on row 18"),
    ],
)
def test_a_form_gives_the_clean_numbers_and_says_how(fit, frame, note):
    rows, said = fit(frame)
    pd.testing.assert_frame_equal(rows, fit(FRAME)[0])
    assert note in said


def test_a_margin_of_error_is_a_90_percent_one(fit):
    rows, _ = fit(FRAME.assign(margin=1.645 * FRAME["se"]), "--moe margin")
    np.testing.assert_allclose(rows["fitted_variance"], FRAME["se"] ** 2)


def test_months_may_be_columns_or_beside_a_year(fit):
    expected = fit(FRAME)[0]
    wide = FRAME.rename(columns={"y": "y 2021-12", "se": "se 2021-12"})
    for frame in (wide, FRAME.assign(year=2021, month="Dec")):
        pd.testing.assert_frame_equal(fit(frame, "--se se --month month")[0], expected)


@pytest.mark.parametrize("mark", ["(X)", -666666666, -999, 9999.9])
def test_a_mark_or_a_code_is_no_sample(fit, mark):
    rows, said = fit(with_cell("y", mark))
    pd.testing.assert_frame_equal(rows, fit(with_cell("y", np.nan))[0])
    assert "y: read 1 value as withheld or missing" in said


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (with_cell("x", -666666666), "--se se", "row 2: x '-666666666.*' stands for a missing"),
        (with_cell("county", "4.80E+10"), "--se se", "row 2: county .* lost digits"),
        (with_cell("y", "(1)"), "--se se", "row 2: y '.1.' could be a footnote"),
        (with_cell("y", "0.05", DRESSED), "--se se", "row 2: y '0.05' looks like a fraction"),
        (DRESSED, "--variance se", "units in doubt"),
    ],
)
def test_what_is_in_doubt_is_refused(fit, frame, options, message):
    with pytest.raises(InputError, match=message):
        fit(frame, options)


def test_a_frame_gets_the_same_care():
    frame = with_cell("se", -555555555, with_row(16, "Total", 0, 1, 80))
    with pytest.warns(UserWarning, match="totals on row 16|-555555555") as said:
        rows = smallarea.fit(frame, model="eblup", **COLUMNS)
    assert (len(said), len(rows), rows["thin_data"][0]) == (2, 16, "missing_variance")


@pytest.mark.parametrize("model", ["eblup", "fh", "direct"])
@pytest.mark.parametrize("name", ["y", "x"])
def test_a_wild_value_is_flagged_and_warned_of_under_any_model(model, name):
    with pytest.warns(UserWarning, match=f"{name} is far from the rest: 240 on row 0"):
        rows = smallarea.fit(with_cell(name, 240), model=model, **COLUMNS)
    assert rows["flagged"][0]


@pytest.mark.filterwarnings("error:.*far from")
def test_a_skewed_column_that_a_covariate_explains_is_not_wild():
    size = np.exp(np.linspace(0, 7, 16))
    frame = FRAME.assign(x=size, y=size + FRAME["y"])
    assert smallarea.fit(frame, model="eblup", **COLUMNS).attrs["warnings"] == []
