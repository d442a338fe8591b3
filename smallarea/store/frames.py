"""Frames in and out of Postgres."""

import json
import math
from typing import Any, cast

import numpy as np
import pandas as pd
import psycopg
from psycopg import sql
from sqlalchemy import Connection, text

from smallarea.core.errors import ServiceError

# By Postgres type, so that an empty result or an all-null column still has the right dtype.
_DTYPES = {16: "boolean", 20: "Int64", 23: "Int64", 25: "str", 701: "float64"}


def driver(connection: Connection) -> psycopg.Connection[Any]:
    """Return the psycopg connection underneath, which shares the transaction."""
    return cast("psycopg.Connection[Any]", connection.connection.driver_connection)


def query(connection: Connection, statement: str, **parameters: object) -> pd.DataFrame:
    """Return a query's rows."""
    result = connection.execute(text(statement), parameters)
    types = {column[0]: column[1] for column in result.cursor.description or ()}
    frame = pd.DataFrame(result.cursor.fetchall(), columns=list(types), dtype=object)
    result.close()
    return frame.astype({name: _DTYPES[oid] for name, oid in types.items() if oid in _DTYPES})


def copy_rows(connection: Connection, table: str, rows: pd.DataFrame) -> None:
    """Append a frame by COPY. A missing value is NULL, and a list or dict is JSON."""
    statement = sql.SQL("COPY {} ({}) FROM STDIN").format(
        sql.Identifier(table), sql.SQL(", ").join(map(sql.Identifier, rows.columns))
    )
    with driver(connection).cursor() as cursor, cursor.copy(statement) as copy:
        for row in zip(*(_values(rows[name]) for name in rows.columns), strict=True):
            copy.write_row(row)


def copy_confidential_rows(connection: Connection, table: str, rows: pd.DataFrame) -> None:
    """Append rows that no message may quote, as Postgres's errors do."""
    try:
        copy_rows(connection, table, rows)
    except (psycopg.DataError, psycopg.IntegrityError) as error:
        raise ServiceError(f"Postgres refused a row of {table}: {type(error).__name__}.") from None


def same_rows(stored: pd.DataFrame, new: pd.DataFrame) -> bool:
    """Say whether storing `new` would give `stored`, whatever the order of rows and the dtypes."""
    if len(stored) != len(new):
        return False
    key = [name for name in ("element", "state", "area", "industry") if name in stored]
    stored, new = (rows.sort_values(key) for rows in (stored, new.reindex(columns=stored.columns)))
    return all(_as_stored(stored[name]) == _as_stored(new[name]) for name in stored.columns)


def to_json(value: object) -> str:
    """Return JSON that Postgres accepts, with null for a number that is not finite."""
    return json.dumps(_plain(value), allow_nan=False)


def _as_stored(column: pd.Series) -> list[Any]:
    values: list[Any] = column.astype(object).where(column.notna(), None).tolist()
    return values


def _values(column: pd.Series) -> list[Any]:
    present = column.notna()
    # A count that passed through a float column must be written without its ".0".
    if column.dtype.kind == "f" and (column[present] % 1 == 0).all() and column.abs().max() < 2**53:
        column = column.astype("Int64")
    values = _as_stored(column)
    if column.dtype == object:
        return [to_json(value) if isinstance(value, list | dict) else value for value in values]
    return values


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return value
