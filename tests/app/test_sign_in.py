"""Local accounts, the office's single sign-on, and the site behind nginx."""

import json
import shutil
import socket
import subprocess
import threading
import time
from contextlib import contextmanager

import pytest

from smallarea.app.site import create_site
from smallarea.app.site.server import site_server
from smallarea.core.errors import InputError
from smallarea.core.settings import load_settings
from smallarea.store.accounts import remove_account
from support.identity import CLIENT, OTHER_KEY, SECRET, Provider
from support.processes import wait_for
from support.site import add_accounts, client_of, served, sign_in

NGINX = """
daemon off; master_process off; pid nginx.pid; events {{}}
http {{
  access_log off; client_body_temp_path .; proxy_temp_path .;
  fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
  server {{
    listen 127.0.0.1:{port} ssl; ssl_certificate site.crt; ssl_certificate_key site.key;
    location / {{
      proxy_pass http://127.0.0.1:{site_port};
      proxy_set_header Host $http_host;
      proxy_set_header X-Forwarded-Host $http_host;
      proxy_set_header X-Forwarded-Proto $scheme;
    }}
  }}
}}
"""


@pytest.fixture
def provider(monkeypatch):
    provider = Provider()
    # Under another name than the site's, so that the browser treats it as another site.
    with served(provider.application, "localhost") as provider.issuer:
        roles = json.dumps({"staff": "reader", "labour": "analyst"})
        given = {"ISSUER": provider.issuer, "CLIENT_ID": CLIENT, "CLIENT_SECRET": SECRET}
        for name, value in (given | {"ROLES": roles}).items():
            monkeypatch.setenv(f"SMALLAREA_SITE__OIDC__{name}", value)
        yield provider


def through_the_provider(page, path="/"):
    page.goto(path)
    page.get_by_role("link", name="single sign-on").click()
    page.get_by_role("button", name="Continue").click()
    return page.inner_text("header")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextmanager
def behind_nginx(database, folder):
    if not (nginx := shutil.which("nginx") or shutil.which("/usr/sbin/nginx")):
        pytest.skip("nginx is not installed")
    server, port = site_server(database, "a secret", "127.0.0.1", 0), free_port()
    threading.Thread(target=server.run, daemon=True).start()
    (folder / "nginx.conf").write_text(NGINX.format(port=port, site_port=server.effective_port))
    certificate = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=site"
    command = f"openssl {certificate} -keyout site.key -out site.crt"
    subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    with subprocess.Popen([nginx, "-p", folder, "-c", "nginx.conf", "-e", "stderr"]) as proxy:
        try:
            wait_for((folder / "nginx.pid").exists, 20)
            yield f"https://127.0.0.1:{port}"
        finally:
            proxy.terminate()
            server.trigger.pull_trigger(server.close)


def test_passwords_are_hashed_guesses_are_limited_and_removal_ends_a_session(
    database, sql, monkeypatch
):
    add_accounts(database, analyst="analyst", reader="reader")
    assert sql("SELECT * FROM accounts")["password_hash"].str.startswith("scrypt:").all()
    site = create_site(database, "a secret")

    def answer(*given):
        return client_of(site, *given).answer.status_code

    assert [answer("reader", "wrong") for _ in range(9)] == [401] * 9
    # A right password is not counted, does not forgive, and is refused during the lock-out.
    assert [answer("reader"), answer(" reader", "wrong"), answer("reader")] == [302, 401, 429]
    analyst = client_of(site, "analyst")
    assert analyst.answer.location == "/"
    later = time.time() + 301
    monkeypatch.setattr(time, "time", lambda: later)
    assert answer("reader") == 302
    with database.begin() as connection:
        remove_account(connection, "analyst")
    assert analyst.get("/").status_code == 302


def test_groups_give_roles_and_local_accounts_still_work(database, provider, chromium):
    add_accounts(database, local="reader")
    with served(create_site(database, "a secret")) as address:
        page = chromium.new_page(base_url=address)
        assert "one, analyst" in through_the_provider(page, "/ces/2024-10/review")
        assert page.url == f"{address}/ces/2024-10/review"
        page.get_by_role("button", name="Sign out").click()
        provider.claims, provider.details = {"groups": None}, {"groups": "staff"}
        assert "one, reader" in through_the_provider(page)
        page.get_by_role("button", name="Sign out").click()
        assert "local, reader" in sign_in(page, "local").inner_text("header")


def test_a_wrong_answer_from_the_provider_is_refused(database, provider, chromium, caplog):
    faults = [
        ("iss", {"claims": {"iss": "http://localhost/other"}}),
        ("aud", {"claims": {"aud": "another-client", "azp": CLIENT}}),
        ("mismatching_state", {"state": "another"}),
        ("nonce", {"claims": {"nonce": "another"}}),
        ("expired", {"claims": {"exp": 1}}),
        ("bad_signature", {"key": OTHER_KEY}),
        ("algorithm", {"key": None}),
        ("invalid_subject", {"claims": {"groups": None}, "details": {"sub": "8"}}),
        ("no group", {"claims": {"groups": ["labour-visitors"]}}),
        ("no usable preferred_username", {"claims": {"preferred_username": None}}),
    ]
    with served(create_site(database, "a secret")) as address:
        page = chromium.new_page(base_url=address)
        for cause, fault in faults:
            provider.reset()
            vars(provider).update(fault)
            caplog.clear()
            assert "Sign out" not in through_the_provider(page), cause
            logged = [each.getMessage() for each in caplog.records if each.name == "smallarea"]
            assert cause in " ".join([*logged, page.get_by_role("alert").inner_text()])


def test_a_providers_session_ends_with_its_group_or_after_twelve_hours(
    database, provider, chromium, monkeypatch
):
    site = create_site(database, "a secret")
    with served(site) as address:
        page = chromium.new_page(base_url=address)
        through_the_provider(page)
        cookie = page.context.cookies(address)[0]["value"]

    def status(site):
        client = site.test_client()
        client.set_cookie("smallarea", cookie)
        return client.get("/").status_code

    monkeypatch.setenv("SMALLAREA_SITE__OIDC__ROLES", '{"others": "analyst"}')
    assert [status(site), status(create_site(database, "a secret"))] == [200, 302]
    # As if use had kept the cookie itself fresh.
    site.config["PERMANENT_SESSION_LIFETIME"], later = 10**6, time.time() + 12 * 3600
    monkeypatch.setattr(time, "time", lambda: later)
    assert status(site) == 302


def test_the_providers_settings_are_checked_and_kept_from_runs(provider, monkeypatch):
    settings = load_settings()
    assert "site" not in settings.model_dump(mode="json")
    assert SECRET not in repr(settings)
    monkeypatch.setenv("SMALLAREA_SITE__OIDC__ISSUER", "http://login.invalid")
    with pytest.raises(InputError, match=r"site\.oidc\.issuer.*https"):
        load_settings()


def test_a_provider_that_fails_leaves_the_local_accounts(database, provider, monkeypatch):
    monkeypatch.setenv("SMALLAREA_SITE__OIDC__ISSUER", f"{provider.issuer}/gone")
    answer = create_site(database, "a secret").test_client().get("/sign-in/oidc")
    assert answer.status_code == 503
    assert 'action="/sign-in"' in answer.text


@pytest.mark.parametrize(
    ("trusted", "secure"), [("", False), ('["10.0.0.0/8"]', False), ('["127.0.0.0/8"]', True)]
)
def test_behind_nginx_only_a_trusted_proxy_is_believed(
    database, provider, chromium, tmp_path, monkeypatch, trusted, secure
):
    monkeypatch.setenv("SMALLAREA_SITE__TRUSTED_PROXIES", trusted)
    add_accounts(database, local="reader")
    with behind_nginx(database, tmp_path) as address:
        page = sign_in(chromium.new_page(base_url=address, ignore_https_errors=True), "local")
        assert [cookie["secure"] for cookie in page.context.cookies()] == [secure]
        if secure:
            page.get_by_role("button", name="Sign out").click()
            assert "one, analyst" in through_the_provider(page)
            assert page.url == f"{address}/"
