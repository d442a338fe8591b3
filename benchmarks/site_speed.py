"""The review site's pages, with 5,000 simulated domains stored and with 50,000."""

import time

import pandas as pd
from office import MONTH, office, own_home
from sqlalchemy import text

from smallarea.app.site import create_site
from smallarea.core.months import add_months
from smallarea.fitting.request import RunOptions, make_request
from smallarea.operations.replaying import estimated
from smallarea.operations.revising import publish_run
from smallarea.store.accounts import save_account
from smallarea.store.snapshot import Snapshot, latest_marks

_PASSWORD = "only for this benchmark"
_RELEASE = f"/ces/{add_months(MONTH, 1)}"
_DOMAIN = "state=06&area=00000&industry=11110000"
_PAGES = {
    "home": "/",
    "overview": _RELEASE,
    "review list": f"{_RELEASE}/review",
    "review search": f"{_RELEASE}/review?search=texas",
    "review sorted": f"{_RELEASE}/review?sort_review=-change",
    "estimates": f"{_RELEASE}/estimates",
    "estimates search": f"{_RELEASE}/estimates?search=texas",
    "estimates sorted": f"{_RELEASE}/estimates?sort_estimates=-change",
    "state": f"{_RELEASE}/state?state=06",
    "domain": f"{_RELEASE}/domain?{_DOMAIN}",
    "effect": f"{_RELEASE}/effect?{_DOMAIN}",
}


def page_seconds(domains: int) -> "pd.Series[float]":
    """Return each page's median time over seven requests, the first included."""
    with office(domains) as database:
        for month in (MONTH, add_months(MONTH, 1)):
            with database.begin() as connection:
                snapshot = Snapshot(connection, latest_marks(connection))
                request = make_request("ces", month, options=RunOptions(model="eblup"))
                publish_run(snapshot, request, estimated(snapshot, request, reuse=False))
        with database.begin() as connection:
            save_account(connection, "analyst", "analyst", _PASSWORD)
            connection.execute(text("ANALYZE"))
        site = create_site(database, _PASSWORD)
        site.config["WTF_CSRF_ENABLED"] = False
        client, times = site.test_client(), []
        client.post("/sign-in", data={"name": "analyst", "password": _PASSWORD})
        for name, path in [*_PAGES.items()] * 7:
            started = time.perf_counter()
            form = {"choice": "direct", "seen": 2} if name == "effect" else None
            answer = client.open(path, method="POST" if form else "GET", data=form)
            if (status := answer.status_code) != 200:
                raise RuntimeError(f"{path} answered {status}")
            times.append({"page": name, "seconds": time.perf_counter() - started})
    return pd.DataFrame(times).groupby("page", sort=False)["seconds"].median()


if __name__ == "__main__":
    with own_home():
        table = pd.DataFrame({f"{count:,}": page_seconds(count) for count in (5_000, 50_000)})
    print(table.assign(ratio=table["50,000"] / table["5,000"]).round(3).to_string())
