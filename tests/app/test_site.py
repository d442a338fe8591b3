"""The review site, in real Chromium and request by request."""

import re
from functools import partial

import pytest

from smallarea.app.site import create_site
from smallarea.core.settings import parse_settings
from support.publishing import publish_months
from support.site import add_accounts, client_of, served, sign_in

DOMAIN = "/ces/2024-10/domain?state=04&area=00000&industry=20000000"
DECIDE = DOMAIN.replace("domain", "decide")


@pytest.fixture
def site(desk, database):
    add_accounts(database, analyst="analyst", reader="reader")
    return create_site(database, "a secret")


@pytest.fixture
def signed_in(site):
    return partial(client_of, site)


@pytest.fixture
def browser(site, chromium):
    """Yield a function that opens a page and signs in. Only the site itself may be asked for."""
    troubles = []
    with served(site) as address:

        def open_as(name):
            page = chromium.new_page(base_url=address)
            page.on(
                "request",
                lambda each: each.url.startswith((address, "data:")) or troubles.append(each.url),
            )
            page.on("dialog", lambda dialog: troubles.append(dialog.message))
            return sign_in(page, name)

        yield open_as
    assert troubles == []


def test_an_analyst_decides_sees_the_totals_change_and_approves(browser, desk, sql):
    page, late = browser("analyst"), browser("analyst")
    late.goto(DOMAIN)
    page.get_by_role("link", name="CES 2024-10").click()
    total = page.inner_text("#total")
    page.get_by_role("link", name="Review list").click()
    page.get_by_label("Search").fill("arizona, construc")
    page.get_by_role("button", name="Filter").click()
    page.get_by_role("link", name="Arizona, Construction").click()
    assert "one report changed tenfold" in page.inner_text("#why")
    assert desk.unit in page.inner_text("#reports tr:nth-child(2)")
    assert page.evaluate("[...document.images].map(each => each.naturalWidth > 0)") == [True] * 4
    state_total = page.inner_text("#neighbours tr:nth-child(2)")
    reason = "<script>alert(1)</script>'; DROP TABLE decisions; --"
    page.fill("#reason", reason)
    page.get_by_role("button", name="Keep the model").click()
    promised = page.inner_text("#effects .own td:nth-child(3)")
    assert sql("SELECT * FROM decisions").empty
    page.get_by_role("button", name="Keep the model").click()
    assert "Arizona, Construction: published" in page.get_by_role("alert").inner_text()
    page.goto(DOMAIN)
    assert page.inner_text("#level") == promised
    assert page.inner_text("#status") == "Model kept"
    assert reason in page.inner_text("#decisions")
    assert page.inner_text("#neighbours tr:nth-child(2)") != state_total

    late.fill("#reason", "I think it is real")
    late.get_by_role("button", name="Use the direct estimate").click()
    assert "while you were looking" in late.get_by_role("alert").inner_text()

    page.get_by_role("link", name="2024-11 →").click()
    assert page.url.endswith(DOMAIN.replace("2024-10", "2024-11"))
    page.get_by_role("link", name="← 2024-10").click()
    page.get_by_role("link", name="Overview").click()
    assert page.inner_text("#total") != total
    for box in page.get_by_role("checkbox").all():
        box.check()
    page.get_by_role("button", name="Approve release").click()
    assert "Approved by analyst" in page.inner_text("h1")
    assert list(sql("SELECT month FROM approved_releases")["month"]) == ["2024-10"]


def test_a_reader_cannot_decide_or_see_reports(browser, desk):
    page = browser("reader")
    page.goto(DOMAIN)
    assert "Arizona, Construction" in page.title()
    assert desk.unit not in page.content()
    assert page.get_by_role("button").all_inner_texts() == ["Sign out"]


def test_every_change_needs_an_analyst_and_a_token(site, signed_in, desk, sql):
    form = {"choice": "set_aside", "unit": desk.unit, "reason": "a merger", "seen": 1}
    reader, analyst = signed_in("reader"), signed_in("analyst")
    assert analyst.answer.location == "/"
    for path in ("/", DOMAIN, "/ces/2024-10/download/csv"):
        assert site.test_client().get(path).location.startswith("/sign-in")
    for path in (DECIDE, DOMAIN.replace("domain", "effect"), "/ces/2024-10/approve"):
        assert reader.post(path, data=form | {"csrf_token": reader.token}).status_code == 403
        assert analyst.post(path, data=form).status_code == 400
        assert analyst.post(path, data=form | {"csrf_token": reader.token}).status_code == 400
    assert sql("SELECT * FROM decisions").empty
    assert analyst.post(DECIDE, data=form | {"csrf_token": analyst.token}).status_code == 302
    assert "a merger" in analyst.get(DOMAIN).text
    assert not re.search(f"{desk.unit}|a merger", reader.get(DOMAIN).text)
    site.config["SETTINGS"] = parse_settings({"review": {"independent_approver": True}})
    assert "someone else has to approve" in analyst.get("/ces/2024-10").text
    form = {"seen": 3, "leave_open": "on", "csrf_token": analyst.token}
    assert "someone else has to approve" in analyst.post("/ces/2024-10/approve", data=form).text


def test_every_page_answers_and_hides_suppressed_figures_from_a_reader(
    signed_in, desk, database, load, sql, monkeypatch
):
    load(**{name: desk.files[name] for name in ("jolts_reports", "jolts_employment")})
    monkeypatch.setenv("SMALLAREA_DISCLOSURE__MIN_RESPONDENTS", "15")
    monkeypatch.setenv("SMALLAREA_SCREENING__RULE", "leave_one_out")
    publish_months(database, "2024-10")
    publish_months(database, "2024-10", survey="jolts", model="gamma_poisson")
    hidden = sql(
        "SELECT * FROM current_ces_estimates WHERE month = '2024-10' AND suppressed = 'respondents'"
    ).iloc[0]
    own = "/ces/2024-10/domain?state={state}&area={area}&industry={industry}".format_map(hidden)
    reader, analyst = signed_in("reader"), signed_in("analyst")
    public = analyst.get(own.replace("domain", "state")).text
    assert "suppressed" in public
    assert f">{hidden['employment']:,.0f}<" not in public
    for path in (own, f"/ces/2024-10/estimates?state={hidden['state']}"):
        assert [
            f">{hidden['employment']:,.0f}<" in each.get(path).text for each in (reader, analyst)
        ] == [False, True]
    answers = {
        "/jolts/2024-10": 200,
        "/jolts/2024-10/review?status=to_do&search=%27%3B--": 200,
        "/jolts/2024-10/estimates?page=2": 200,
        "/jolts/2024-10/domain?state=04&element=TS&industry=230000": 200,
        "/jolts/2024-10/domain?state=00&element=JO&industry=000000": 200,
        "/ces/2024-10/domain?state=04&area=00000&industry=00000000": 200,
        "/jolts/2024-10/state?state=WE&element=TS&sort_industries=-level": 200,
        "/jolts/2024-10/review?element=JO&sort_review=status": 200,
        "/ces/2024-10/state": 200,
        "/ces/2024-10/estimates?sort_estimates=1%3B--&_external=1&_anchor=x": 200,
        "/ces/2024-10?sort_fits=-name&sort_changes=nothing": 200,
        "/ces/2024-10/download/html": 200,
        "/ces/2024-10/state?state=99": 404,
        "/ces/2024-10?release=1": 200,
        "/ces/2024-10/download/xlsx": 200,
        "/ces/2024-10?release=2": 404,
        "/ces/1999-01": 404,
        "/ces/2024-10/domain?state=99": 404,
        "/ces/2024-10/review?page=-1": 400,
        "/ces/2024-10/review?search=%00": 400,
    }
    assert {path: reader.get(path).status_code for path in answers} == answers
