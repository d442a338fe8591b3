"""Storing input files, and reading back the rows that are in force."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import get_args

import pandas as pd
from sqlalchemy import Connection, Engine, text

from smallarea.core.errors import InputError
from smallarea.core.names import Closing
from smallarea.inputs.kinds import Kind
from smallarea.inputs.reading import InputFile
from smallarea.inputs.units import ACCEPT, changes_of_units
from smallarea.store.codes import with_areas_placed
from smallarea.store.frames import copy_confidential_rows, copy_rows, query

PROVENANCE = ["row_id", "load_id", "source_row", "file"]
_MONTHS_AROUND = 3


@dataclass(frozen=True)
class Load:
    """A file, and what storing it does. Its `load_id` is None until it is stored.

    If it is not `new`, the same bytes had been loaded and nothing changes. `jumps` describes its
    rows that look like a change of units.
    """

    load_id: int | None
    file: InputFile
    new: bool
    replaced: int = 0
    jumps: tuple[str, ...] = ()


def store_files(
    engine: Engine, files: Sequence[InputFile], accept_jumps: bool = False
) -> list[Load]:
    """Store all the files or none."""
    with engine.begin() as connection:
        # One load at a time, so that a later load's rows always have the later ids.
        connection.execute(text("SELECT pg_advisory_xact_lock(hashtext('smallarea load'))"))
        connection.execute(text("SET LOCAL smallarea.loading = 'on'"))
        loads = planned_loads(connection, files)
        if not accept_jumps and (refusal := refusal_of_jumps(loads)):
            raise InputError(refusal)
        return [_stored(connection, load) if load.load_id is None else load for load in loads]


def planned_loads(connection: Connection, files: Sequence[InputFile]) -> list[Load]:
    """Say what storing the files in order would do, and write nothing."""
    loads: list[Load] = []
    for file in with_areas_placed(connection, files):
        kind, known = file.kind, _known(connection, file)
        earlier = [each.file for each in loads if each.new and each.file.kind is kind]
        if known is not None or any(
            each.sha256 == file.sha256 and each.rows.equals(file.rows) for each in earlier
        ):
            loads.append(Load(known, file, new=False))
            continue
        key = [name for name in kind.key if name != "closing"]
        around = [*_around(connection, file), *(each.rows for each in earlier)]
        standing = pd.concat(around).drop_duplicates(key, keep="last")
        jumps = tuple(changes_of_units(kind, file.rows, standing))
        loads.append(Load(None, file, True, len(file.rows[key].merge(standing[key])), jumps))
    return loads


def refusal_of_jumps(loads: Sequence[Load]) -> str:
    """Return the message that stops a load whose units change, or nothing."""
    lines = [f"{load.file.path}, {jump}" for load in loads for jump in load.jumps]
    return "\n".join([*lines, f"If the change is real, load with {ACCEPT}."]) if lines else ""


def rows_in_force(
    connection: Connection,
    kind: Kind,
    first: str,
    last: str,
    closing: str | None = None,
    mark: int = 2**63 - 1,
    states: Sequence[str] | None = None,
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
        + (" AND month BETWEEN :first AND :last" if "month" in kind.key else "")
        + (" AND state = ANY(:states)" if states else ""),
        mark=mark,
        first=first,
        last=last,
        states=list(states or ()),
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


def _identity(file: InputFile) -> dict[str, str]:
    reading = hashlib.sha256(file.rows.to_csv(index=False, lineterminator="\n").encode())
    return {"kind": file.kind.name, "sha256": file.sha256, "reading": reading.hexdigest()}


def _known(connection: Connection, file: InputFile) -> int | None:
    """Return the load that these bytes, read this way, already are."""
    found = connection.execute(
        text("SELECT reading, load_id FROM loads WHERE (kind, sha256) = (:kind, :sha256)"),
        {"kind": file.kind.name, "sha256": file.sha256},
    )
    readings = {row.reading: int(row.load_id) for row in found}
    return readings.get(_identity(file)["reading"]) if readings else None


def _around(connection: Connection, file: InputFile) -> list[pd.DataFrame]:
    """Return the rows in force in a file's months, and in the nearest loaded ones on each side."""
    kind, months = file.kind, [""]
    if "month" in kind.key:
        months = [file.rows["month"].min(), file.rows["month"].max()]
        # Tables of businesses are large, and one month of them says enough.
        for _ in range(1 if kind.confidential else _MONTHS_AROUND):
            nearest = (
                f"SELECT (SELECT max(month) FROM {kind.name} WHERE month < :first), "
                f"(SELECT min(month) FROM {kind.name} WHERE month > :last)"
            )
            found = connection.execute(text(nearest), {"first": months[0], "last": months[1]}).one()
            months = [found[0] or months[0], found[1] or months[1]]
    return list(_in_force_at_each_closing(connection, kind, months).values())


def _stored(connection: Connection, load: Load) -> Load:
    file, kind = load.file, load.file.kind
    if not load.new:
        return replace(load, load_id=_known(connection, file))
    load_id = connection.execute(
        text(
            "INSERT INTO loads (kind, file, sha256, reading, rows) "
            "VALUES (:kind, :file, :sha256, :reading, :rows) RETURNING load_id"
        ),
        _identity(file) | {"file": str(file.path), "rows": len(file.rows)},
    ).scalar_one()
    rows = file.rows[kind.names_in(file.rows)].assign(load_id=load_id, source_row=file.rows.index)
    if kind.covariates:
        packed = pack_covariates(file.rows.drop(columns=kind.names))
        rows["covariates"] = pd.Series(packed, index=rows.index, dtype=object)
    months = sorted(set(file.rows["month"])) if "month" in kind.key else [""]
    before = _in_force_at_each_closing(connection, kind, months)
    (copy_confidential_rows if kind.confidential else copy_rows)(connection, kind.name, rows)
    _note_changes(connection, kind, months, before)
    return replace(load, load_id=load_id)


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
