"""`smallarea.fit` and its command."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import smallarea
from support.areas import make_areas

DATA, _ = make_areas(24, thin=True)
FRAME = pd.DataFrame(
    {
        "County": [f"{number:03d}" for number in range(24)],
        "y": DATA.estimate,
        "v": DATA.variance,
        "n": DATA.respondents,
        "x": DATA.covariates[:, 0],
        "region": ["north", "south"] * 12,
    }
)
COLUMNS = {"domain": "County", "estimate": "y", "variance": "v", "engine": "stanli"}
pytestmark = pytest.mark.filterwarnings("ignore:.*below zero")


def test_the_command_and_the_function_agree_whatever_the_row_order(cli, tmp_path):
    FRAME.to_csv(tmp_path / "in.csv", index=False)
    options = "--domain County --estimate y --variance v --respondents n --covariates x --seed 3"
    cli("fit", tmp_path / "in.csv", *options.split(), "--out", tmp_path / "out.csv")
    written = pd.read_csv(tmp_path / "out.csv", dtype={"domain": str}, engine="pyarrow")
    returned = smallarea.fit(FRAME[::-1], **COLUMNS, respondents="n", covariates=["x"], seed=3)
    contract = "domain direct estimate se lower upper fitted_variance p_value flagged"
    assert " ".join(written.columns).startswith(contract)
    for name in contract.split():
        np.testing.assert_array_equal(written[name], returned[name][::-1])
    assert written["thin_data"][:3].tolist() == ["no_sample", "missing_variance", "zero_variance"]
    assert returned.attrs["fit"]["max_rhat"] < 1.05


def test_units_change_nothing():
    options = COLUMNS | {"model": "fh", "covariates": ["x"], "factors": ["region"]}
    plain = smallarea.fit(FRAME, **options)
    rescaled = FRAME.assign(y=1e6 * FRAME["y"], v=1e12 * FRAME["v"], x=1e-5 * FRAME["x"])
    np.testing.assert_allclose(
        smallarea.fit(rescaled, **options)["estimate"] / 1e6, plain["estimate"], atol=0.06
    )


def test_the_level_sets_the_interval():
    rows = smallarea.fit(FRAME, model="eblup", level=0.95, **COLUMNS)
    np.testing.assert_allclose(rows["upper"] - rows["estimate"], 1.959964 * rows["se"], rtol=1e-6)


def test_too_few_domains_take_a_simpler_model_and_say_so():
    with pytest.warns(UserWarning, match="fell back to fh_gvf .*too few sampled domains"):
        rows = smallarea.fit(FRAME[5:9], **COLUMNS)
    assert rows["fallback"].all()


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (FRAME, {"se": "v"}, "not both"),
        (FRAME, {"covariates": ["z"]}, "no column z"),
        (FRAME, {"model": "nope"}, "Unknown model"),
        (FRAME, {"level": 90}, "level"),
        (FRAME[:0], {}, "no rows"),
        (FRAME.assign(v=-FRAME["v"]), {}, "row 3: v .* is negative"),
        (FRAME.assign(y=np.inf), {}, "row 0: y 'inf' is not a finite number"),
        (FRAME.assign(County="a"), {}, "row 1: County 'a' appears twice"),
        (FRAME, {"covariates": ["v"]}, "row 0: v is missing"),
        (FRAME, {"factors": ["County"]}, "row 0: County '000' is a level that no sampled"),
    ],
)
def test_bad_input_is_named(frame, options, message):
    with pytest.raises(smallarea.InputError, match=message):
        smallarea.fit(frame, **COLUMNS | options)


def test_no_usable_variance_is_an_error():
    with pytest.raises(smallarea.FitError, match="no domain has a positive variance"):
        smallarea.fit(FRAME.assign(v=0.0), **COLUMNS)


def test_it_needs_no_database_and_no_prefect():
    code = "import sys; from smallarea import fit; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert not loaded & {"prefect", "sqlalchemy", "psycopg", "great_expectations"}
