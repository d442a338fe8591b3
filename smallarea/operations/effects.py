"""What a decision would do, found by making it in a transaction that is rolled back."""

import pandas as pd
from sqlalchemy import Engine

from smallarea.core.names import DOMAIN_KEYS, LEVEL_COLUMNS
from smallarea.operations.deciding import Proposal, record, with_todays_decisions
from smallarea.operations.narrowing import narrowed
from smallarea.operations.replaying import estimated
from smallarea.operations.revising import rechained

_SMALLEST_SHOWN = 0.5


def effect_of(engine: Engine, proposal: Proposal, author: str) -> pd.DataFrame:
    """Return the level `before` and `after` of the items, and of all else in the month that moves.

    The items come first, and then the largest `effect`.
    """
    key, level = DOMAIN_KEYS[proposal.survey], LEVEL_COLUMNS[proposal.survey]
    with engine.connect() as connection:
        release = record(connection, proposal, author, "To see its effect.")
        snapshot, request = with_todays_decisions(connection, release)
        if proposal.only_rechains:
            snapshot = narrowed(snapshot, release, {item.state for item in proposal.items})
            release = snapshot.release("ces", proposal.month) or release
            new = rechained(snapshot, request, release.benchmark or "")
        else:
            new = estimated(snapshot, request, reuse=True)
        before = release.rows(connection, "estimates").set_index(key)[level]
        connection.rollback()
    rows = new.estimates.set_index(key)[[level, "partial"]].rename(columns={level: "after"})
    rows = rows.assign(before=before, decided=rows.index.isin([i.domain for i in proposal.items]))
    rows["effect"] = rows["after"] - rows["before"]
    rows = rows[rows["decided"] | (rows["effect"].abs() >= _SMALLEST_SHOWN)]
    order = rows.assign(size=rows["effect"].abs().round()).sort_values(
        ["decided", "size", "before"], ascending=[False, False, True]
    )
    return rows.loc[order.index].reset_index()
