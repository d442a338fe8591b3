"""What the pages say, against the database and the inputs. One office serves all of these."""

import io
import re
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import openpyxl
import pandas as pd
import pytest
from axe_playwright_python.sync_playwright import Axe

from smallarea.app.site import create_site
from smallarea.app.site.domain_page import domain_page
from smallarea.ces.industries import INDUSTRIES
from smallarea.evaluation.simulators.ces import simulate_ces
from smallarea.evaluation.simulators.jolts import simulate_jolts
from smallarea.operations.items import Item
from smallarea.publishing.html.figures import number
from smallarea.publishing.html.state_map import state_map
from smallarea.publishing.news_table import outline
from smallarea.store.seasonal_reports import poor_series
from support.publishing import publish_months
from support.site import add_accounts, client_of, served, sign_in, table

MONTH, DURABLES = "/ces/2024-11", "31000000"
KEY = f"state=06&area=00000&industry={DURABLES}"
JOLTS_KEY = "state=06&element=HI&industry=230000"


def manufacturing(rows):
    codes = {"42000000": DURABLES, "65620000": "32000000"}
    return rows.assign(industry=rows["industry"].replace(codes))


def figure(text):
    return float(re.sub("[,*]", "", text) or "nan")


@pytest.fixture
def office(database, workers, load, monkeypatch):
    """Two CES months, by `eblup` and then by `pooled`, with a strike and two bad estimates."""
    survey = simulate_ces(states=20, industries=3)
    census, direct = manufacturing(survey.census), manufacturing(survey.direct)
    own = (direct["month"] == "2024-11") & (direct["industry"] == DURABLES)
    bad = own & direct["state"].isin(["06", "08"])
    direct.loc[bad, ["ratio", "variance", "respondents"]] = [[1.1, 4e-4, 20], [0.9, 4e-4, 20]]
    direct.loc[own & (direct["state"] == "01"), ["ratio", "respondents"]] = [1.04321, 2]
    strike = {"month": "2024-11", "state": "06", "industry": DURABLES, "jobs": -500}
    load(census=census, direct=direct, events=pd.DataFrame([strike | {"reason": "Firm X struck"}]))
    monkeypatch.setenv("SMALLAREA_SAMPLING__CHAINS", "2")
    monkeypatch.setenv("SMALLAREA_SCREENING__MIN_GAIN", "2")
    monkeypatch.setenv("SMALLAREA_CES__METHODS", f'{{"06/00000/{DURABLES}": "direct"}}')
    publish_months(database, "2024-10")
    publish_months(database, "2024-11", model="pooled")
    add_accounts(database, analyst="analyst", reader="reader")
    site = create_site(database, "a secret")
    site.census = census
    return site


def test_the_pages_answer_an_analysts_questions(office, database, sql):
    analyst, reader = client_of(office, "analyst"), client_of(office, "reader")
    stored = sql("SELECT * FROM current_ces_estimates").set_index(["month", "state", "industry"])
    row, page = stored.loc["2024-11", "06", DURABLES], analyst.get(f"{MONTH}/domain?{KEY}")

    steps = [1, row["usual_ratio"], row["forecast_ratio"], row["direct_ratio"]]
    expected = [*row["previous_employment"] * np.diff(steps), -500, row["change"]]
    assert [figure(jobs) for _, jobs in table(page, "parts")] == pytest.approx(expected, abs=1)
    with database.connect() as connection:
        for month, state, industry in stored.query("state == '06'").index:
            release = stored.loc[(month, state, industry), ["release_id", "change"]]
            item = Item("ces", month, state, industry, "00000")
            parts = domain_page(connection, int(release.iloc[0]), item, True).parts
            assert parts["jobs"].sum() == round(release["change"])
            assert parts["name"].str.contains("usual").any()
            assert not parts["name"].str.contains("into line").any()

    levels = office.census.query(f"state == '06' and industry == '{DURABLES}'")
    levels = levels.set_index("month")["employment"]
    novembers = levels.pct_change()[["2021-11", "2022-11", "2023-11"]]
    assert f"3 earlier years: {novembers.min():+.1%} to {novembers.max():+.1%}" in page.text
    given = sql(f"SELECT * FROM ces_direct WHERE state = '06' AND industry = '{DURABLES}'")
    missed = (given.set_index("month")["ratio"] * levels.shift() - levels).dropna()
    assert [figure(each) for each in table(page, "misses")[0][1:]] == pytest.approx(
        [len(missed), missed.abs().mean(), missed.mean()], abs=1
    )

    total = f"{MONTH}/domain?state=06&area=00000&industry=30000000"
    assert "Firm X struck" in table(analyst.get(total), "events")[0][1]
    assert table(reader.get(total), "events") == [["2024-11", "California, Manufacturing", "-500"]]

    domains = stored.loc["2024-11"].query("method != 'aggregate'")["change"]
    largest = [figure(each[1]) for each in table(analyst.get(MONTH), "changes")]
    assert largest == list(domains[domains.abs().nlargest(12).index].round())
    for order, sign in (("change", 1), ("-change", -1)):
        listed = table(analyst.get(f"{MONTH}/estimates?sort_estimates={order}"), "estimates")
        changes = [sign * figure(each[4]) for each in listed]
        assert changes == sorted(sign * stored.loc["2024-11", "change"].round())[:50]

    # Two respondents: the model's figure is released, and the survey's own is not.
    thin = f"{MONTH}/domain?state=01&area=00000&industry={DURABLES}"
    assert ["+4.32%" in each.get(thin).text for each in (analyst, reader)] == [True, False]
    assert "Its parts are not shown" in reader.get(thin).text
    assert "Its parts are not shown" in reader.get(thin.replace(DURABLES, "30000000")).text
    assert "Firm X" not in reader.get(f"{MONTH}/domain?{KEY}").text


def test_an_analyst_clears_a_month_from_the_keyboard_on_pages_that_pass_axe(
    office, database, chromium, load, sql
):
    def check(path=None):
        assert path is None or page.goto(path).ok
        assert Axe().run(page).generate_report() == "Found 0 accessibility violations:\n", page.url

    def use(target, key="Enter"):
        """Reach a control with the tab key alone."""
        handle = target.element_handle()
        for _ in range(60):
            if handle.evaluate("each => each == document.activeElement"):
                return page.keyboard.press(key)
            page.keyboard.press("Tab")
        pytest.fail(f"The keyboard does not reach {target}")

    def go(role, name):
        with page.expect_navigation():
            use(page.get_by_role(role, name=name).first)

    before = sql("SELECT * FROM current_ces_estimates WHERE month = '2024-11' AND state = '06'")
    with served(office) as address:
        page = chromium.new_page(base_url=address)
        check("/sign-in")
        sign_in(page, "analyst")
        check()
        check(f"{MONTH}/review")
        for name in ("California", "Colorado"):
            use(page.get_by_label(f"Tick {name}, Durable"), "Space")
        go("button", "Keep the model for the ticked")
        check()
        kept = figure(
            page.locator("#effects tr", has_text="California, Durable").inner_text().split()[-1]
        )
        use(page.get_by_label("Reason"), "x")
        go("button", "Keep the model")
        assert list(sql("SELECT state FROM decisions ORDER BY state")["state"]) == ["06", "08"]
        assert len(sql("SELECT * FROM releases")) == 3
        still_open = sql("SELECT * FROM current_review WHERE month = '2024-11' AND status = 'open'")
        now_on = dict(parse_qsl(urlsplit(page.url).query))
        assert len(Item("ces", "2024-11", **now_on).among(still_open)) == 1

        check(f"{MONTH}/domain?{KEY}")
        page.get_by_label("Jobs that the sample").fill("-1000")
        go("button", "Enter an event")
        assert page.locator("#effects td:last-child").all_inner_texts() == ["-1,000"] * 3
        use(page.get_by_label("Reason"), "x")
        go("button", "Enter the event")
        go("link", "What the public will see")
        check()
        go("link", "Change over the month")
        assert page.locator("[aria-sort=descending]").inner_text() == "Change over the month"
        check(MONTH)

    reader = client_of(office, "reader")
    shown = table(reader.get(f"{MONTH}/state?state=06"), "industries")
    names = ["All estimated industries", "Construction", "Manufacturing", "Durable goods"]
    assert [row[0] for row in shown] == [*names, "Non-durable goods"]
    revisions = (kept - 1000) * np.array([1, 0, 1, 1, 0])
    assert kept < -1000
    assert [figure(row[-1]) for row in shown] == pytest.approx(revisions, abs=1)
    levels = before.sort_values("industry")["employment"] + revisions
    assert [figure(row[3]) for row in shown] == pytest.approx(list(levels), abs=1)
    year_ago = office.census.query("state == '06' and month == '2023-11'")["employment"].sum()
    assert figure(shown[0][1]) == year_ago
    stars = sql("SELECT * FROM released_ces_estimates WHERE month = '2024-11' AND state = '06'")
    stars = stars.sort_values("industry")["change_significant"]
    assert [row[4].endswith("*") for row in shown] == list(stars)

    book = openpyxl.load_workbook(io.BytesIO(reader.get(f"{MONTH}/download/xlsx").data))
    cells = [row for row in book["States"].iter_rows() if row[1].value == "California"]
    assert [(row[2].value, row[2].alignment.indent) for row in cells] == [
        (row[0], depth) for row, depth in zip(shown, [0, 1, 1, 2, 2], strict=True)
    ]
    assert [row[6].value for row in cells] == pytest.approx(list(levels), abs=1)


def test_jolts_has_the_same_pages(database, workers, load, sql, chromium):
    load(direct=simulate_jolts(states=8, months=2).direct)
    publish_months(database, "2024-10", "2024-11", survey="jolts", model="gamma_poisson")
    add_accounts(database, analyst="analyst")
    site = create_site(database, "a secret")
    client = client_of(site, "analyst")
    stored = sql("SELECT * FROM current_jolts_estimates WHERE state = '06' AND element = 'HI'")
    levels = stored.pivot(index="industry", columns="month", values="estimate")
    change = (levels["2024-11"] - levels["2024-10"]).round()
    shown = table(client.get(f"/jolts/2024-11/state?{JOLTS_KEY}"), "industries")
    assert [figure(row[4]) for row in shown] == list(change)
    *parts, _ = table(client.get(f"/jolts/2024-11/domain?{JOLTS_KEY}"), "parts")
    assert sum(figure(jobs) for _, jobs in parts) == change["230000"]
    assert len(table(client.get("/jolts/2024-11"), "changes")) == 12
    with served(site) as address:
        page = sign_in(chromium.new_page(base_url=address), "analyst")
        page.goto(f"/jolts/2024-11/domain?{JOLTS_KEY}")
        page.get_by_role("button", name="Use the direct estimate").click()
        assert "United States" in page.inner_text("#effects")


def test_adjusted_series_are_shown_with_their_factors_and_problems(
    database, workers, load, sql, monkeypatch
):
    survey = simulate_ces(states=6, industries=1)
    load(census=survey.census, direct=survey.direct)
    monkeypatch.setenv("SMALLAREA_SEASONAL__METHOD", "projected")
    publish_months(database, "2024-10")
    add_accounts(database, analyst="analyst", reader="reader")
    site = create_site(database, "a secret")
    row = sql(
        "SELECT * FROM released_ces_estimates WHERE adjustment = 'adjusted' ORDER BY industry DESC"
    ).iloc[0]
    key = "state={state}&area={area}&industry={industry}".format_map(row)
    with database.connect() as connection:
        poor = poor_series(connection, "ces", 1)
        item = Item("ces", "2024-10", row["state"], row["industry"], row["area"])
        both = domain_page(connection, 1, item, True).adjusted
    assert len(both.dropna()) > 36
    assert list(both.iloc[-1]) == ["2024-10", row["employment"], row["adjusted_employment"]]
    for client in (client_of(site, "analyst"), client_of(site, "reader")):
        assert "Seasonal factors" in client.get(f"/ces/2024-10/domain?{key}").text
        shown = table(client.get(f"/ces/2024-10/state?{key}"), "industries")[-1]
        assert figure(shown[8]) == round(row["adjusted_change"])
        overview = client.get("/ces/2024-10")
        assert f"{len(poor)} series ha" in overview.text
        assert all(problem in overview.text for problem in poor["problem"])


def test_a_special_aggregate_stands_beside_what_it_cuts_across():
    codes = ["90", "08", "07", "05", "00", "31331", "31330012", "31", "06"]
    found = outline(INDUSTRIES, {code.ljust(8, "0") for code in codes})
    assert [(code.rstrip("0"), depth) for code, depth in found.items()] == [
        *[("", 0), ("05", 1), ("06", 2), ("31", 3), ("31330012", 4), ("31331", 4)],
        *[("08", 2), ("07", 1), ("9", 1)],
    ]


def test_no_figure_is_a_negative_zero_and_the_legend_fits_the_map():
    forms = {"+.1f": "0.0", ",.0f": "0", "+.1%": "0.0%", "+.3f": "0.000"}
    assert {form: number(-0.0004, form) for form in forms} == forms
    drawn = state_map(pd.Series({"01": -0.04, "02": 0.46, "04": -0.26, "05": np.nan}), True)
    ranges = {colour: text for text, colour in drawn.legend}
    assert {text: ranges[colour] for text, colour in drawn.cells.values()} == {
        "0.0": "-0.1 to 0.0",
        "+0.5": "+0.3 or more",
        "-0.3": "-0.3 to -0.2",
    }
