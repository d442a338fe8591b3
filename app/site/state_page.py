"""One place's table, and the other places that there are to choose."""

from collections.abc import Mapping
from typing import Any

from sqlalchemy import Connection

from smallarea.core.errors import InputError
from smallarea.core.names import STATEWIDE
from smallarea.publishing.html.estimates import ELEMENTS, estimates_of
from smallarea.publishing.labels import Labels
from smallarea.publishing.news_table import news_table, place_name
from smallarea.store.frames import query
from smallarea.store.releases import StoredRelease

# Steps through the index from one state to the next, so its cost does not grow with the release.
_CES_STATES = """
WITH RECURSIVE seen AS (
    SELECT min(state) AS state FROM ces_estimates WHERE release_id = :id
    UNION ALL
    SELECT (SELECT min(state) FROM ces_estimates WHERE release_id = :id AND state > seen.state)
    FROM seen WHERE state IS NOT NULL
)
SELECT state FROM seen WHERE state IS NOT NULL
"""
_JOLTS_STATES = "SELECT DISTINCT state FROM jolts_estimates WHERE release_id = :id ORDER BY state"


def state_page(
    connection: Connection, release: StoredRelease, labels: Labels, asked: Mapping[str, str]
) -> dict[str, Any]:
    """An area or an element that the state lacks gives way to its first, as the form needs."""
    statement = _CES_STATES if release.survey == "ces" else _JOLTS_STATES
    states = list(query(connection, statement, id=release.release_id)["state"])
    if (state := asked.get("state") or states[0]) not in states:
        raise InputError(f"Release {release.release_id} has no state {state}.")
    found = query(
        connection,
        f"SELECT DISTINCT area, element FROM {estimates_of(release, True)} e "
        "WHERE release_id = :id AND state = :state",
        id=release.release_id,
        state=state,
    )
    areas = sorted(set(found["area"]))
    elements = [code for code in (*ELEMENTS, "") if code in set(found["element"])]
    area, element = (
        asked[name] if asked.get(name) in codes else codes[0]
        for name, codes in (("area", areas), ("element", elements))
    )
    place = {"state": state, "area": area, "element": element}
    what = labels.name("element", element) if element else "Employment"
    return {
        "place": place,
        "title": f"{what} in {place_name(labels, state, area)}",
        "table": news_table(connection, release, labels, False, **place),
        "states": labels.options("state", states),
        "areas": [
            (code, "Statewide" if code == STATEWIDE else labels.name("area", code))
            for code in areas
        ],
        "elements": labels.options("element", elements),
    }
