import re

import numpy as np
import openpyxl
import pandas as pd
import pytest

from smallarea.core.errors import InputError
from smallarea.inputs.reading import read_inputs
from smallarea.operations.deciding import decide
from support.publishing import publish_months

ESTIMATES = ("export", "estimates", "--survey", "ces", "--to", "2024-10", "--out")


def test_every_format_holds_the_same_figures_and_text_stays_text(
    desk, database, cli, export, tmp_path
):
    reason = '{=HYPERLINK("x")}'
    decide(database, desk.item, "model", "=cmd", reason)
    rows = export("estimates", "ces", "--to", "2024-10")
    for name in ("e.parquet", "e.xlsx", "e.html"):
        cli(*ESTIMATES, tmp_path / name)
    cli(*ESTIMATES, tmp_path / "sm.data", "--format", "bls")

    for other in (
        pd.read_parquet(tmp_path / "e.parquet"),
        pd.read_excel(tmp_path / "e.xlsx", dtype={"state": str}, engine="openpyxl"),
    ):
        assert list(other["state"]) == list(rows["state"])
        pd.testing.assert_series_equal(other["employment"], rows["employment"])
    cells = {
        cell.value: cell.data_type
        for row in openpyxl.load_workbook(tmp_path / "e.xlsx")["Review"]
        for cell in row
    }
    assert (cells[reason], cells["=cmd"], cells["Arizona, Construction"]) == ("s", "s", "s")

    assert "SMU04000002000000001          \t2024\tM10\t" in (tmp_path / "sm.data").read_text()
    (flat,) = read_inputs(tmp_path / "sm.data")
    whole = rows.query("not partial").reset_index()
    assert list(flat.rows["industry"]) == list(whole["industry"])
    np.testing.assert_allclose(flat.rows["employment"], whole["employment"], rtol=0, atol=99.9)

    report = (tmp_path / "e.html").read_text()
    assert "Arizona, Construction" in report
    assert desk.unit not in report
    assert not re.findall(r'(?:src|href)="(?!data:)', report)
    with pytest.raises(InputError, match="one month"):
        cli("export", "estimates", "--survey", "ces", "--out", tmp_path / "both.html")


def test_jolts_has_a_flat_file_and_a_report(desk, database, load, cli, export, tmp_path):
    load(**{name: desk.files[name] for name in ("jolts_reports", "jolts_employment")})
    publish_months(database, "2024-10", survey="jolts", model="gamma_poisson")
    cli("export", "estimates", "--survey", "jolts", "--format", "bls", "--out", tmp_path / "jt")
    (flat,) = read_inputs(tmp_path / "jt")
    both = flat.rows.merge(export("estimates", "jolts"), on=["element", "state", "industry"])
    assert len(both) > 100
    assert (both["total"] - both["estimate"]).abs().max() < 100
    levels = both.set_index(["industry", "element", "state"])["total"]
    by_element, by_place = levels.unstack("element").dropna(), levels.unstack("state")
    np.testing.assert_array_equal(by_element["TS"], by_element[["QU", "LD", "OS"]].sum(axis=1))
    np.testing.assert_array_equal(by_place["00"], by_place.filter(regex="[A-Z]").sum(axis=1))
    cli("export", "estimates", "--survey", "jolts", "--out", tmp_path / "jolts.html")
    assert "job openings in the nation" in (tmp_path / "jolts.html").read_text()


def test_fit_writes_a_report_that_escapes_names(cli, tmp_path):
    names = ["<script>", "$x$", *"abcdef"]
    pd.DataFrame({"id": names, "y": range(8), "v": 1}).to_excel(tmp_path / "in.xlsx", index=False)
    options = ["--model", "eblup", "--domain", "id", "--estimate", "y", "--variance", "v"]
    cli(
        "fit",
        tmp_path / "in.xlsx",
        *options,
        "--out",
        tmp_path / "o.parquet",
        "--report",
        tmp_path / "r.html",
    )
    assert list(pd.read_parquet(tmp_path / "o.parquet")["domain"]) == names
    assert '<td class="">&lt;script&gt;' in (tmp_path / "r.html").read_text()
