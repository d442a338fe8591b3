"""Deciding and approving, from the command line."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from smallarea.core.errors import ConflictError, InputError
from smallarea.core.names import EVENT
from smallarea.evaluation.simulators.ces import simulate_ces
from smallarea.evaluation.simulators.jolts import simulate_jolts
from smallarea.operations.deciding import Proposal, decide
from smallarea.operations.effects import effect_of
from smallarea.operations.items import Item
from support.frames import edited
from support.publishing import publish_months

MONTH = ("--survey", "ces", "--month", "2024-10")
ITEM = (*MONTH, "--state", "4", "--industry", "20000000")


def levels(export, survey="ces"):
    rows = export("estimates", survey, "--confidential")
    return rows.set_index(
        [name for name in ("month", "element", "state", "area", "industry") if name in rows]
    )


def status(export):
    return (
        export("review")
        .query("month == '2024-10' and name == 'Arizona, Construction'")["status"]
        .item()
    )


def assert_kept(promised, moved):
    """The effect that was shown is the one that came, for every figure that moved."""
    shown = promised.set_index(moved.index.names)["effect"].to_dict()
    assert shown == pytest.approx(moved[moved.abs() >= 0.5].to_dict())
    assert len(shown) > 1


def test_a_decision_moves_totals_and_later_months_and_can_be_undone(
    desk, database, cli, export, sql
):
    before = levels(export)
    own = ("2024-10", "04", "00000", "20000000")
    other = "model" if before.loc[own, "method"] == "direct" else "direct"
    assert "Nothing" in cli("review", "decide", *ITEM, "--use", other, "--reason", "-", "--dry-run")
    promised = effect_of(database, Proposal([desk.item], other), "a")
    assert (len(sql("SELECT * FROM runs")), len(sql("SELECT * FROM decisions"))) == (2, 0)
    cli("review", "decide", *ITEM, "--use", other, "--reason", "=1+1", "--author", "a")
    after = levels(export)
    assert after.loc[own, "ratio"] == before.loc[own, f"{other}_ratio"]
    moved = (after["employment"] - before["employment"]).loc[lambda gap: gap != 0]
    assert set(moved.index) == {
        (month, "04", "00000", code)
        for month in ("2024-10", "2024-11")
        for code in ("20000000", "00000000")
    }
    np.testing.assert_allclose(moved.xs("20000000", level=3), moved.xs("00000000", level=3))
    assert_kept(promised, moved["2024-10"])
    assert sql("SELECT * FROM stale_releases").empty
    assert "'=1+1" in list(export("review")["reason"])
    assert "identical" in cli("reproduce", 3)
    with pytest.raises(ConflictError, match="Undo that first"):
        cli("review", "decide", *ITEM, "--use", "model", "--reason", "no", "--author", "b")
    cli("review", "undo", *ITEM, "--reason", "on reflection", "--author", "b")
    pd.testing.assert_frame_equal(
        levels(export).drop(columns="release_id"), before.drop(columns="release_id")
    )
    assert status(export) == "open"


def test_a_decision_survives_a_rerun_and_is_reopened_by_new_inputs(
    desk, database, load, cli, export, sql
):
    cli("review", "decide", *ITEM, "--use", "model", "--reason", "a typing error")
    count = len(sql("SELECT * FROM releases"))
    publish_months(database, "2024-10")
    assert len(sql("SELECT * FROM releases")) == count
    publish_months(database, "2024-10", model="fh")
    assert status(export) == "kept_model"
    load(correction=edited(desk.reports, f"unit == '{desk.unit}'", employment=900))
    publish_months(database, "2024-10")
    assert status(export) == "reopened"
    assert levels(export).loc[("2024-10", "04", "00000", "20000000"), "method"] == "direct"


def test_setting_a_report_aside_refits_its_industry_alone(desk, database, cli, export, sql):
    assert desk.unit in cli("review", "show", *ITEM, "--confidential")
    assert desk.unit not in cli("review", "show", *ITEM)
    before, fits = levels(export), len(sql("SELECT fingerprint FROM finished_fits"))
    with pytest.raises(InputError, match="not in the sample"):
        cli("review", "set-aside", *ITEM, "--unit", "nobody", "--reason", "x")
    cli("review", "set-aside", *ITEM, "--unit", desk.unit, "--reason", f"{desk.unit} merged")
    assert len(sql("SELECT fingerprint FROM finished_fits")) == fits + 1
    direct = export("direct", "ces", "--confidential").query("month == '2024-10' and state == '04'")
    rest = desk.reports.query("month == '2024-10' and state == '04' and industry == '20000000'")
    rest = rest.query(f"unit != '{desk.unit}' and employment > 0 and not atypical")
    expected = rest["weight"] @ rest["employment"] / (rest["weight"] @ rest["previous_employment"])
    assert direct.iloc[0]["design_ratio"] == pytest.approx(expected)
    assert status(export) == "set_aside"
    assert desk.unit not in export("review").to_csv()
    cli("review", "undo", *ITEM, "--unit", desk.unit, "--reason", "it was real")
    np.testing.assert_allclose(levels(export)["employment"], before["employment"])


def test_of_two_analysts_at_once_one_gets_a_conflict(desk, database, sql):
    def attempt(author):
        try:
            return decide(database, desk.item, "model", author, "mine", seen=1)
        except ConflictError as error:
            return str(error)

    with ThreadPoolExecutor(2) as threads:
        told = [each for each in threads.map(attempt, "ab") if isinstance(each, str)]
    winner = sql("SELECT author FROM decisions")["author"].item()
    assert [message.startswith(f"{winner} kept the model") for message in told] == [True]


def test_the_approved_view_keeps_what_was_signed_off(desk, cli, export, sql, load, monkeypatch):
    with pytest.raises(InputError, match="open item"):
        cli("review", "approve", *MONTH)
    cli("review", "approve", *MONTH, "--leave-open")
    cli("review", "decide", *ITEM, "--use", "model", "--reason", "later", "--author", "a")
    assert set(sql("SELECT release_id FROM approved_ces_estimates")["release_id"]) == {1}
    assert set(export("estimates", "ces", "--approved")["release_id"]) == {1}
    monkeypatch.setenv("SMALLAREA_REVIEW__INDEPENDENT_APPROVER", "true")
    with pytest.raises(InputError, match="A made 1 of this month's decisions"):
        cli("review", "approve", *MONTH, "--leave-open", "--author", "A")
    cli("review", "approve", *MONTH[:3], "2024-11", "--leave-open", "--author", "a")
    cli("review", "approve", *MONTH, "--leave-open", "--author", "b")
    load(correction=edited(desk.reports, f"unit == '{desk.unit}'", employment=900))
    cli("review", "undo", *ITEM, "--reason", "again")
    with pytest.raises(InputError, match="stale"):
        cli("review", "approve", *MONTH, "--leave-open")


@pytest.mark.parametrize("element", ["QU", "TS"])
def test_a_jolts_decision_keeps_every_identity(database, workers, load, cli, export, element):
    load(direct=simulate_jolts(states=10).direct)
    publish_months(database, "2024-10", survey="jolts", model="gamma_poisson")
    before = levels(export, "jolts").loc["2024-10"]
    item = ("--survey", "jolts", "--month", "2024-10", "--state", "06", "--industry", "230000")
    chosen = Item("jolts", "2024-10", "06", "230000", element=element)
    promised = effect_of(database, Proposal([chosen], "direct"), "a")
    cli("review", "decide", *item, "--element", element, "--use", "direct", "--reason", "real")
    after = levels(export, "jolts").loc["2024-10"]
    own = after.loc[element, "06", "230000"]
    assert (own["method"], own["estimate"]) == ("direct", pytest.approx(own["direct"]))
    moved = after["estimate"] - before["estimate"]
    assert_kept(promised, moved)
    for total in ((element, "WE", "230000"), ("TS", "00", "000000")):
        assert moved[total] == pytest.approx(own["direct"] - own["model_estimate"])
    by_element = after["estimate"].unstack("element")
    np.testing.assert_allclose(by_element["TS"], by_element[["QU", "LD", "OS"]].sum(axis=1))


def test_the_effect_of_an_event_reaches_across_a_state_line(database, workers, load):
    """Camden is in New Jersey, and in Philadelphia's area, which Pennsylvania lists."""
    survey = simulate_ces(states=6, industries=1)
    places = {"01": ("34", "15804"), "02": ("42", "37980"), "04": ("34", "00000")}

    def moved(rows):
        pairs = [places.get(state, (state, "00000")) for state in rows["state"]]
        return rows.assign(state=[each[0] for each in pairs], area=[each[1] for each in pairs])

    census = moved(survey.census)
    census.loc[census["area"] != "15804", "employment"] *= 100
    load(census=census, direct=moved(survey.direct))
    publish_months(database, "2024-10")
    camden = Item("ces", "2024-10", "34", "20000000", "15804")
    rows = effect_of(database, Proposal([camden], "event", EVENT, jobs=-100), "a")
    effects = rows.query("industry == '20000000'").set_index(["state", "area"])["effect"]
    assert effects.to_dict() == pytest.approx(dict.fromkeys(places.values(), -100))
