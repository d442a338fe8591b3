"""The review site on a port, clients with a session, and Chromium."""

import html
import re
import shutil
import threading
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright
from werkzeug.serving import make_server

from smallarea.store.accounts import save_account

PASSWORD = "a long enough password"


def add_accounts(database, **roles):
    with database.begin() as connection:
        for name, role in roles.items():
            save_account(connection, name, role, PASSWORD)


def table(page, name):
    """Return the text of each cell of the table with an id, or in the section with it."""
    body = re.search(rf'id="{name}".*?</table>', page.text, re.S)[0]
    return [
        [" ".join(html.unescape(re.sub("<.*?>", "", cell)).split()) for cell in cells]
        for row in re.findall("<tr.*?</tr>", body, re.S)
        if (cells := re.findall("<td.*?>(.*?)</td>", row, re.S))
    ]


def client_of(site, name, password=PASSWORD):
    """Return a client that has tried to sign in, with the `answer` and its CSRF `token`."""
    client = site.test_client()

    def token():
        return re.search(r'name="csrf_token" value="(.*?)"', client.get("/sign-in").text)[1]

    client.answer = client.post(
        "/sign-in?next=//elsewhere.invalid",
        data={"name": name, "password": password, "csrf_token": token()},
    )
    client.token = token()
    return client


@contextmanager
def served(application, host="127.0.0.1"):
    server = make_server("127.0.0.1", 0, application, threaded=True)
    threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
    try:
        yield f"http://{host}:{server.port}"
    finally:
        server.shutdown()
        server.server_close()


@contextmanager
def started_chromium():
    if not (program := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program)
        yield chromium
        chromium.close()


def sign_in(page, name):
    page.goto("/")
    page.get_by_label("Name").fill(name)
    page.get_by_label("Password").fill(PASSWORD)
    page.get_by_role("button", name="Sign in").click()
    page.wait_for_url("**/")
    return page
