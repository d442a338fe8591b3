"""What a survey says about adjusting one of its months."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from smallarea.inputs.kinds import Kind
from smallarea.store.seasonal import last_change
from smallarea.store.snapshot import Snapshot
from smallarea.tables.seasonal.adjuster import Adjuster


@dataclass(frozen=True)
class Plan:
    """`history` changes whenever any series' history up to `base` may have, and is cheap to find.

    `adjust` returns the estimates with their adjusted columns.
    """

    base: str
    history: object
    adjust: Callable[[Adjuster], pd.DataFrame]


def depend_on(snapshot: Snapshot, kind: Kind, first: str, last: str) -> int:
    """Note that a run depends on some months, read or not, and return the mark of their rows."""
    snapshot.reads.append({"kind": kind.name, "first": first, "last": last})
    return last_change(snapshot.connection, kind.name, last, snapshot.marks[kind.name])
