"""BLS's own downloads: CES and JOLTS series, QCEW slices and code lists."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from smallarea.core.names import DecimalMark
from smallarea.inputs.columns import ColumnReader
from smallarea.inputs.kinds import (
    CENSUS,
    JOLTS_ADJUSTED,
    JOLTS_OFFICIAL,
    MONTH,
    NAMES,
    Column,
    Kind,
)
from smallarea.inputs.qcew import QCEW, read_qcew
from smallarea.inputs.sheet import Sheet
from smallarea.inputs.skipping import NothingUsableError, noting_missing, without

Tables = list[tuple[Kind, pd.DataFrame]]
_FLAT = ("series_id", "year", "period", "value")
_MONTHLY = ("series_id", "month", "value")
_CODE_WIDTHS = {"state": 2, "area": 5, "supersector": 2, "data_type": 2}
_CES_ID = r"^SM(?P<adjusted>[SU])(?P<state>\d{2})(?P<area>\d{5})(?P<industry>\d{8})(?P<type>\d{2})$"
# The older ids have no area and no size class.
_JOLTS_ID = (
    r"^JT(?P<adjusted>[SU])(?P<industry>\d{6})(?P<state>\w{2})(?P<part>\d{7})?"
    r"(?P<element>[A-Z0-9]{2})(?P<type>[LR])$"
)


def likeness(names: Sequence[str]) -> int:
    """Return how many columns a header shares with a BLS layout that it has in full."""
    layouts = [_FLAT, _MONTHLY, QCEW, _code_list(names)]
    return max(len(layout) if set(layout) <= set(names) else 0 for layout in layouts)


def read_bls(sheet: Sheet, decimal: DecimalMark | None) -> Tables:
    """Return a download's rows as our inputs. `sheet.notes` says what was skipped and why."""
    if set(QCEW) <= set(sheet.cells):
        tables = [(CENSUS, read_qcew(sheet, decimal))]
    elif {"series_id", "value"} <= set(sheet.cells):
        tables = list(_by_survey(sheet, decimal))
    else:
        tables = [(NAMES, _names(sheet))]
    if all(rows.empty for _, rows in tables):
        raise NothingUsableError(f"{sheet.path}: no row can be used: {'; '.join(sheet.notes)}.")
    return [(kind, rows) for kind, rows in tables if len(rows)]


def _code_list(names: Sequence[str]) -> tuple[str, ...]:
    pairs = (
        (code, code.removesuffix("code") + label)
        for code in names
        for label in ("name", "text")
        if re.fullmatch(r"[a-z_]+_code", code)
    )
    return next((pair for pair in pairs if pair[1] in names), ())


def _names(sheet: Sheet) -> pd.DataFrame:
    code, name = _code_list(list(sheet.cells.columns))
    listed, reader = code.removesuffix("_code"), ColumnReader(sheet, [], None)
    width = _CODE_WIDTHS.get(listed, 0)
    if listed == "industry":
        width = 8 if sheet.cells[code].str.len().max() >= 7 else 6
    rows = pd.DataFrame(
        {
            "list": listed,
            "code": reader.read(Column(code, "code", width=width)),
            "name": reader.read(Column(name, "code", pattern=r"\S", form="a name")),
        }
    )
    reader.finish()
    return rows


def _by_survey(sheet: Sheet, decimal: DecimalMark | None) -> Iterator[tuple[Kind, pd.DataFrame]]:
    """The data viewer and the API give whatever series were asked for, of any survey."""
    cells = sheet.cells
    if "view_description" in cells:
        levels = cells["view_description"].str.lower().str.contains("original")
        cells = without(sheet, cells, {"changes, not levels": ~levels.astype(bool)})
    ids = cells["series_id"]
    survey = ids.map({each: each[:2].upper() for each in ids.unique()})
    ours = survey.isin(["SM", "JT"])
    if ours.any():
        other = ~ours & survey.isin([each for each in survey.unique() if each.isalpha()])
        cells, survey = without(sheet, cells, {"other surveys' series": other}), survey[~other]
    is_jolts = (survey == "JT").to_numpy()
    if len(cells):
        sheet.notes.append("levels are in thousands, and were multiplied by 1,000")
    if not is_jolts.all():
        yield CENSUS, _ces(replace(sheet, cells=cells[~is_jolts]), decimal)
    if is_jolts.any():
        yield from _jolts(replace(sheet, cells=cells[is_jolts]), decimal)


def _series(sheet: Sheet, pattern: str, decimal: DecimalMark | None) -> pd.DataFrame:
    """Return each row's id in parts, its month (missing for an annual average) and its level."""
    cells, reader = sheet.cells, ColumnReader(sheet, ["value"], decimal)
    ids = pd.Series(cells["series_id"].unique())
    parts = ids.str.upper().str.extract(pattern).set_axis(ids).loc[cells["series_id"]]
    rows = parts.set_axis(cells.index)
    reader.reject(rows["type"].isna(), "series_id", "is not a state CES (SM) or JOLTS (JT) id")
    month = _month(reader) if "period" in cells else reader.read(MONTH)
    value = reader.read(Column("value", "real", nullable=True, minimum=None))
    reader.reject((value < 0) & rows["type"].isin(["01", "L"]), "value", "is negative")
    reader.finish()
    return rows.assign(month=month, level=(1000 * value).round())


def _month(reader: ColumnReader) -> pd.Series:
    year = reader.read(Column("year", "code", pattern=r"^[12]\d{3}$", form="a year"))
    period = reader.read(
        Column("period", "code", pattern=r"^M(0[1-9]|1[0-3])$", form="M01 to M13", case="upper")
    )
    return (year + "-" + period.str[1:]).where(period != "M13")


def _ces(sheet: Sheet, decimal: DecimalMark | None) -> pd.DataFrame:
    rows = _series(sheet, _CES_ID, decimal)
    skips = {
        "not all employees": rows["type"] != "01",
        "seasonally adjusted": rows["adjusted"] == "S",
        "annual averages (M13)": rows["month"].isna(),
    }
    return noting_missing(
        sheet, without(sheet, rows, skips).rename(columns={"level": "employment"})
    )


def _jolts(sheet: Sheet, decimal: DecimalMark | None) -> Iterator[tuple[Kind, pd.DataFrame]]:
    rows = _series(sheet, _JOLTS_ID, decimal)
    skips = {
        "rates, or other elements": (rows["type"] != "L")
        | ~rows["element"].isin(["JO", "HI", "QU", "LD", "OS", "TS"]),
        "one area or size class": rows["part"].fillna("0000000") != "0000000",
        "annual figures (M13)": rows["month"].isna(),
        "no value, or one that rounds to zero": ~(rows["level"] > 0),
    }
    rows = without(sheet, rows, skips).rename(columns={"level": "total"})
    rows = rows.assign(closing=pd.Series(dtype="str"), from_bls=True)
    if (adjusted := (rows["adjusted"] == "S").to_numpy()).any():
        sheet.notes.append("seasonally adjusted series are kept apart, and no run uses them")
    yield JOLTS_OFFICIAL, rows[~adjusted]
    yield JOLTS_ADJUSTED, rows[adjusted]
