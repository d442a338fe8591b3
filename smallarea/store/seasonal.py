"""What X-13 found for each series, stored once and shared by the releases that use it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Connection, text

from smallarea.core.names import DOMAIN_KEYS
from smallarea.store.frames import copy_rows, query
from smallarea.tables.seasonal.cycle import Series
from smallarea.tables.seasonal.series import Adjustment

_FOUND = [each.name for each in fields(Adjustment) if each.name != "factors"]
_CODES = ["element", "state", "area", "industry"]


@dataclass(frozen=True)
class Adjusted:
    """The `series` that adjusted a release, and the `yearly` ones that they started from.

    `basis` stands for all that the yearly ones depend on. The remarks are for the run's summary.
    """

    method: str
    basis: str
    yearly: list[Series]
    series: list[Series]
    warnings: list[str]
    notes: list[str]


def yearly_series(connection: Connection, survey: str, basis: str) -> list[Series]:
    """Return the yearly series of the last release that had this basis."""
    ids = "SELECT yearly_ids FROM seasonal_releases WHERE basis = :basis ORDER BY release_id DESC"
    return _read(connection, survey, f"series_id IN (SELECT unnest(({ids} LIMIT 1)))", basis=basis)


def find_series(connection: Connection, survey: str, fingerprints: list[str]) -> dict[str, Series]:
    """Return the latest series stored under each fingerprint that has one."""
    found = _read(connection, survey, "fingerprint = ANY(:all)", all=fingerprints)
    return {each.fingerprint: each for each in found}


def keep_adjustment(connection: Connection, release_id: int, survey: str, kept: Adjusted) -> None:
    """Store a release's series, in the release's transaction."""
    new = {each.fingerprint: each for each in kept.yearly + kept.series if each.series_id is None}
    numbers = connection.scalars(
        text("SELECT nextval('seasonal_series_ids') FROM generate_series(1, :count)"),
        {"count": len(new)},
    )
    ids = dict(zip(new, numbers, strict=True))
    if new:
        rows = [_row(survey, each) | {"series_id": ids[key]} for key, each in new.items()]
        copy_rows(connection, "seasonal_series", pd.DataFrame(rows))
    connection.execute(
        text("INSERT INTO seasonal_releases VALUES (:id, :method, :basis, :yearly, :series)"),
        {"id": release_id, "method": kept.method, "basis": kept.basis}
        | {
            name: [each.series_id or ids[each.fingerprint] for each in series]
            for name, series in (("yearly", kept.yearly), ("series", kept.series))
        },
    )


def stored_method(connection: Connection, release_id: int) -> str | None:
    """Return the method that adjusted a release, if one did."""
    statement = text("SELECT method FROM seasonal_releases WHERE release_id = :id")
    return connection.execute(statement, {"id": release_id}).scalar_one_or_none()


def last_change(connection: Connection, kind: str, last: str, mark: int) -> int:
    """Return the mark of the last change to an input's months up to `last`, as of `mark`."""
    statement = text(
        "SELECT coalesce(max(mark), 0) FROM input_changes "
        "WHERE kind = :kind AND mark <= :mark AND (month IS NULL OR month <= :last)"
    )
    return int(connection.scalar(statement, {"kind": kind, "last": last, "mark": mark}))


def released_values(
    connection: Connection, survey: str, releases: Sequence[int], columns: Sequence[str]
) -> pd.DataFrame:
    """Return a few columns of some releases' estimates, with their months and domains."""
    return query(
        connection,
        f"SELECT month, {', '.join([*DOMAIN_KEYS[survey], *columns])} FROM releases "
        f"JOIN {survey}_estimates USING (release_id) WHERE release_id = ANY(:releases)",
        releases=list(releases),
    )


def _row(survey: str, series: Series) -> dict[str, Any]:
    source, *domain = series.name
    return {
        **dict.fromkeys(_CODES, ""),
        **dict(zip(DOMAIN_KEYS[survey], domain, strict=True)),
        **{name: getattr(series.found, name) for name in _FOUND},
        "source": source,
        "fingerprint": series.fingerprint,
        "first_month": series.first_month,
        "history": series.history.astype("<f8").tobytes(),
        "factors": series.found.factors.astype("<f8").tobytes(),
    }


def _read(connection: Connection, survey: str, where: str, **parameters: object) -> list[Series]:
    numbers = {name: f"coalesce({name}, 'NaN')" for name in ("m7", "q", "qs", "qs_p_value")}
    statement = (
        "SELECT series_id, fingerprint, first_month, history, factors, "
        f"ARRAY[source, {', '.join(DOMAIN_KEYS[survey])}], "
        f"{', '.join(numbers.get(name, name) for name in _FOUND)} "
        f"FROM seasonal_series WHERE {where} ORDER BY series_id"
    )
    return [
        Series(
            tuple(name),
            first_month,
            np.frombuffer(history, "<f8"),
            Adjustment(
                **dict(zip(_FOUND, found, strict=True)), factors=np.frombuffer(factors, "<f8")
            ),
            fingerprint,
            series_id,
        )
        for series_id, fingerprint, first_month, history, factors, name, *found in (
            connection.execute(text(statement), parameters)
        )
    ]
