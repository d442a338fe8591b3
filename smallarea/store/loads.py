"""Storing input files, and reading back the rows that are in force."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import get_args

import pandas as pd
from sqlalchemy import Connection, Engine, text

from smallarea.core.names import Closing
from smallarea.inputs.kinds import Kind
from smallarea.inputs.reading import InputFile
from smallarea.store.codes import with_areas_placed
from smallarea.store.frames import copy_confidential_rows, copy_rows, query

PROVENANCE = ["row_id", "load_id", "source_row", "file"]


@dataclass(frozen=True)
class Load:
    """A stored file. If it is not `new`, the same bytes had been loaded and nothing changed."""

    load_id: int
    file: InputFile
    new: bool
    replaced: int = 0


def store_files(engine: Engine, files: Sequence[InputFile]) -> list[Load]:
    """Store all the files or none."""
    with engine.begin() as connection:
        # One load at a time, so that a later load's rows always have the later ids.
        connection.execute(text("SELECT pg_advisory_xact_lock(hashtext('smallarea load'))"))
        connection.execute(text("SET LOCAL smallarea.loading = 'on'"))
        return [_store(connection, file) for file in with_areas_placed(connection, files)]


def rows_in_force(
    connection: Connection,
    kind: Kind,
    first: str,
    last: str,
    closing: str | None = None,
    mark: int = 2**63 - 1,
) -> pd.DataFrame:
    """Return an input's rows from `first` to `last`, less those that a later load replaced.

    Only a load replaces rows. A row written in SQL without one stays beside any earlier row of
    its key, for validation to name as a duplicate. Covariates come back as columns. Rows past
    `mark` are not seen.
    """
    columns = [_selected(column.name, column.numeric, column.default) for column in kind.columns]
    rows = query(
        connection,
        f"SELECT {', '.join(columns + ['covariates'] * kind.covariates)}, "
        f"row_id, load_id, source_row, file FROM {kind.name} "
        "LEFT JOIN (SELECT load_id, file FROM loads) l USING (load_id) WHERE row_id <= :mark"
        + (" AND month BETWEEN :first AND :last" if "month" in kind.key else ""),
        mark=mark,
        first=first,
        last=last,
    )
    key = [name for name in kind.key if name != "closing"]
    if "closing" in kind.key:
        other = "final" if closing == "preliminary" else "preliminary"
        rows = rows[rows["closing"] != other]
        # Within a load, a row for this closing beats one that serves both.
        specific = rows["closing"].notna()
        within_load = [rows[name] for name in [*key, "load_id"]]
        rows = rows[specific | ~specific.groupby(within_load, dropna=False).transform("any")]
    rows = _without_replaced(rows, key).sort_values([*key, "row_id"], ignore_index=True)
    if kind.covariates:
        rows = rows.join(unpack_covariates(rows.pop("covariates"), taken=list(rows.columns)))
    return rows


def pack_covariates(columns: pd.DataFrame) -> list[dict[str, float] | None]:
    """Return each row's covariates as the value of a `covariates` column."""
    names = [str(name) for name in columns.columns]
    return [
        {name: value for name, value in zip(names, row, strict=True) if pd.notna(value)} or None
        for row in columns.to_numpy().tolist()
    ]


def unpack_covariates(packed: pd.Series, taken: Sequence[str]) -> pd.DataFrame:
    """Return a `covariates` column as numeric columns, with NaN for what is not a number."""
    columns = pd.DataFrame([each or {} for each in packed], index=packed.index)
    columns = columns[sorted(set(columns.columns) - set(taken))]
    return pd.DataFrame(
        {name: pd.to_numeric(columns[name], errors="coerce").astype(float) for name in columns},
        index=packed.index,
    )


def _selected(name: str, numeric: bool, default: str | None) -> str:
    if numeric:
        # pandas cannot tell NaN from NULL, and only NULL is an ordinary missing value.
        return f"CASE {name} WHEN 'NaN' THEN 'Infinity' ELSE {name} END AS {name}"
    return f"coalesce({name}, '{default}') AS {name}" if default else name


def _without_replaced(rows: pd.DataFrame, key: list[str]) -> pd.DataFrame:
    keys = [rows[name] for name in key]
    latest_load = rows["load_id"].groupby(keys, dropna=False).transform("max")
    in_latest = rows["load_id"].eq(latest_load).fillna(False)
    loaded_at = rows["row_id"].where(in_latest).groupby(keys, dropna=False).transform("min")
    written_since = rows["load_id"].isna() & ~(rows["row_id"] < loaded_at).fillna(False)
    return rows[in_latest | written_since]


def _store(connection: Connection, file: InputFile) -> Load:
    kind = file.kind
    reading = hashlib.sha256(file.rows.to_csv(index=False, lineterminator="\n").encode())
    identity = {"kind": kind.name, "sha256": file.sha256, "reading": reading.hexdigest()}
    known = connection.scalar(
        text(
            "SELECT load_id FROM loads WHERE (kind, sha256, reading) = (:kind, :sha256, :reading)"
        ),
        identity,
    )
    if known is not None:
        return Load(known, file, new=False)
    load_id = connection.execute(
        text(
            "INSERT INTO loads (kind, file, sha256, reading, rows) "
            "VALUES (:kind, :file, :sha256, :reading, :rows) RETURNING load_id"
        ),
        identity | {"file": str(file.path), "rows": len(file.rows)},
    ).scalar_one()
    rows = file.rows[kind.names_in(file.rows)].assign(load_id=load_id, source_row=file.rows.index)
    if kind.covariates:
        packed = pack_covariates(file.rows.drop(columns=kind.names))
        rows["covariates"] = pd.Series(packed, index=rows.index, dtype=object)
    months = sorted(set(file.rows["month"])) if "month" in kind.key else [""]
    before = _in_force_at_each_closing(connection, kind, months)
    (copy_confidential_rows if kind.confidential else copy_rows)(connection, kind.name, rows)
    _note_changes(connection, kind, months, before)
    key = [name for name in kind.key if name != "closing"]
    stored = pd.concat(before.values())[key].drop_duplicates()
    return Load(load_id, file, new=True, replaced=len(file.rows[key].merge(stored)))


def _in_force_at_each_closing(
    connection: Connection, kind: Kind, months: Sequence[str]
) -> dict[str | None, pd.DataFrame]:
    closings = get_args(Closing) if "closing" in kind.key else [None]
    return {
        closing: rows_in_force(connection, kind, months[0], months[-1], closing).drop(
            columns=[*PROVENANCE, "closing"], errors="ignore"
        )
        for closing in closings
    }


def _note_changes(
    connection: Connection,
    kind: Kind,
    months: Sequence[str],
    before: dict[str | None, pd.DataFrame],
) -> None:
    """Record the months whose values moved. A file often repeats years of history unchanged."""
    changes = [(month, closing) for month in months for closing in before]
    if any(len(rows) for rows in before.values()):
        changes = []
        for closing, after in _in_force_at_each_closing(connection, kind, months).items():
            both = pd.concat([before[closing].drop_duplicates(), after.drop_duplicates()])
            moved = both.drop_duplicates(keep=False)
            if len(after) != len(before[closing]) and moved.empty:
                moved = both
            changes += [(month, closing) for month in set(moved.get("month", [""] * len(moved)))]
    for month, closing in changes:
        connection.execute(
            text("INSERT INTO input_changes VALUES (:kind, :month, :closing, next_mark(:kind))"),
            {"kind": kind.name, "month": month or None, "closing": closing},
        )
