"""Codes across inputs: their names, the states of metro areas, and those that match nothing."""

import re
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd
from sqlalchemy import Connection

from smallarea.core.errors import InputError
from smallarea.core.months import add_months
from smallarea.core.states import STATES
from smallarea.inputs.kinds import CENSUS, CES_DIRECT, CES_REPORTS, NAMES, Kind
from smallarea.inputs.problems import some_of
from smallarea.inputs.reading import InputFile
from smallarea.store.frames import query

_PARTS = ("state", "area", "industry")


def loaded_names(connection: Connection) -> dict[tuple[str, str], str]:
    """Return the latest name of each list's codes."""
    rows = query(connection, "SELECT list, code, name FROM names ORDER BY row_id").dropna()
    return {(listed, code): name for listed, code, name in rows.itertuples(index=False)}


def with_areas_placed(connection: Connection, files: Sequence[InputFile]) -> list[InputFile]:
    """Give QCEW's metro areas the state that the census has them in, or that their name gives."""
    if not any(file.kind is CENSUS and file.rows["state"].isna().any() for file in files):
        return list(files)
    names = _names_with(connection, files)
    postal = {state.postal: code for code, state in STATES.items()}
    states = {
        code: postal.get(match[1])
        for (listed, code), name in names.items()
        if listed == "area" and (match := re.search(r", ([A-Z]{2})\b", name))
    }
    pairs = [query(connection, "SELECT DISTINCT area, state FROM census")]
    pairs += [file.rows[["area", "state"]] for file in files if file.kind is CENSUS]
    placed = pd.concat(pairs).dropna().drop_duplicates().drop_duplicates("area", keep=False)
    states |= dict(zip(placed["area"], placed["state"], strict=True))
    return [_placed(file, states) if file.kind is CENSUS else file for file in files]


def unmatched_codes(connection: Connection, files: Sequence[InputFile]) -> list[str]:
    """List the codes that only the census has, that only the survey has, or that have no name.

    The files count whether or not they are stored yet.
    """
    if not {file.kind for file in files} & {CENSUS, CES_DIRECT, CES_REPORTS, NAMES}:
        return []
    census = _latest_codes(connection, CENSUS, files)
    survey = pd.concat(_latest_codes(connection, kind, files) for kind in (CES_DIRECT, CES_REPORTS))
    names, lines = _names_with(connection, files), []
    for part in _PARTS:
        counted, surveyed = (set(rows[part].dropna()) for rows in (census, survey))
        named = {code for listed, code in names if listed == part}
        cases = {
            "in the survey but not the census": surveyed - counted if counted else set(),
            "in the census but not the survey": counted - surveyed if surveyed else set(),
            "with no name": (counted | surveyed) - named if named else set(),
        }
        for case, codes in cases.items():
            if codes := codes - {"00000"}:
                lines.append(f"{part.capitalize()} codes {case}: {some_of(sorted(codes))}")
    return lines


def _names_with(connection: Connection, files: Sequence[InputFile]) -> dict[tuple[str, str], str]:
    names = loaded_names(connection)
    for file in files:
        if file.kind is NAMES:
            rows = file.rows[NAMES.names].itertuples(index=False)
            names |= {(listed, code): name for listed, code, name in rows}
    return names


def _latest_codes(connection: Connection, kind: Kind, files: Sequence[InputFile]) -> pd.DataFrame:
    """The last 13 months reach a benchmark, and keep the cost from growing with history."""
    parts = ", ".join(_PARTS)
    stored = query(
        connection,
        f"SELECT {parts}, max(month) AS month FROM {kind.name} WHERE month >= (SELECT "
        "to_char(to_date(max(month), 'YYYY-MM') - interval '1 year', 'YYYY-MM') "
        f"FROM {kind.name}) GROUP BY {parts}",
    )
    rows = pd.concat([stored, *(file.rows[stored.columns] for file in files if file.kind is kind)])
    return rows[rows["month"] >= add_months(rows["month"].max(), -12)] if len(rows) else rows


def _placed(file: InputFile, states: dict[str, str | None]) -> InputFile:
    rows = file.rows.assign(state=file.rows["state"].fillna(file.rows["area"].map(states)))
    lost = sorted(set(rows.loc[rows["state"].isna(), "area"]))
    note = f"skipped metro areas whose state no loaded sm.area or census gives: {some_of(lost)}"
    if rows["state"].isna().all():
        raise InputError(f"{file.path}: no row can be used: {note}.")
    return replace(file, rows=rows.dropna(subset="state"), notes=file.notes + [note] * bool(lost))
