"""A CES month cut down to a few states, so that a decision's effect costs little in a large one."""

from collections.abc import Collection
from dataclasses import dataclass, field

import pandas as pd
from sqlalchemy import Connection

from smallarea.ces import stored
from smallarea.ces.places import listed
from smallarea.inputs.kinds import Kind
from smallarea.store.frames import query
from smallarea.store.loads import rows_in_force
from smallarea.store.releases import StoredRelease
from smallarea.store.snapshot import Snapshot


@dataclass(frozen=True)
class _ReleaseInStates(StoredRelease):
    states: list[str]

    def rows(self, connection: Connection, table: str) -> pd.DataFrame:
        if table not in ("estimates", "direct_used"):
            return super().rows(connection, table)
        return query(
            connection,
            f"SELECT * FROM ces_{table} WHERE release_id = :id AND state = ANY(:states)",
            id=self.release_id if table == "estimates" else self.fitted_in,
            states=self.states,
        ).drop(columns="release_id")


@dataclass
class _SnapshotOfStates(Snapshot):
    states: list[str] = field(default_factory=list)

    def rows(
        self, kind: Kind, first: str, last: str, closing: str | None = None, needed_from: str = ""
    ) -> pd.DataFrame:
        states = self.states if "state" in kind.key else None
        mark = self.marks[kind.name]
        return rows_in_force(self.connection, kind, first, last, closing, mark, states)

    def releases(
        self, survey: str, first: str, last: str, estimated: bool = False
    ) -> list[StoredRelease]:
        found = super().releases(survey, first, last, estimated)
        return [_ReleaseInStates(**vars(each), states=self.states) for each in found]


def narrowed(snapshot: Snapshot, release: StoredRelease, states: Collection[str]) -> Snapshot:
    """Return a snapshot of these states, and of those that an area across a border ties to them."""
    share = query(
        snapshot.connection,
        "SELECT common_share FROM ces_estimates "
        "WHERE release_id = :id AND method <> 'aggregate' AND state = ANY(:states) LIMIT 1",
        id=release.release_id,
        states=list(states),
    )
    # An earlier version stored no such share, so it would be estimated from every state.
    if share["common_share"].isna().all():
        return snapshot
    tree = stored.hierarchy(snapshot).places
    areas = {*tree.crossing, *tree.areas.parents, *tree.areas.parents.values()}
    nested = query(
        snapshot.connection,
        "SELECT DISTINCT state, area FROM ces_estimates "
        "WHERE release_id = :id AND area = ANY(:areas)",
        id=release.release_id,
        areas=list(areas),
    )
    keys = list(zip(nested["state"], nested["area"], strict=True))
    among, reached = listed(keys), set(states)
    ties = [{place[0], whole[0]} for place in keys for whole in tree.holders(place, among)]
    while more := set[str]().union(*(tie for tie in ties if tie & reached)) - reached:
        reached |= more
    return _SnapshotOfStates(snapshot.connection, snapshot.marks, states=sorted(reached))
