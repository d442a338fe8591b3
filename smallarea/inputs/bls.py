"""BLS's own downloads: CES and JOLTS flat files, QCEW slices and code lists."""

import re
from collections.abc import Iterator, Sequence

import pandas as pd

from smallarea.core.errors import InputError
from smallarea.core.names import DecimalMark
from smallarea.inputs.columns import ColumnReader
from smallarea.inputs.kinds import CENSUS, JOLTS_ADJUSTED, JOLTS_OFFICIAL, NAMES, Column, Kind
from smallarea.inputs.sheet import Sheet

Tables = list[tuple[Kind, pd.DataFrame]]
_FLAT = ("series_id", "year", "period", "value")
_QCEW_MONTHS = ("month1_emplvl", "month2_emplvl", "month3_emplvl")
_QCEW = ("area_fips", "own_code", "industry_code", "year", "qtr", "disclosure_code", *_QCEW_MONTHS)
_CODE_WIDTHS = {"state": 2, "area": 5, "supersector": 2, "data_type": 2}
_CES_ID = r"^SM(?P<adjusted>[SU])(?P<state>\d{2})(?P<area>\d{5})(?P<industry>\d{8})(?P<type>\d{2})$"
# The older ids have no area and no size class.
_JOLTS_ID = (
    r"^JT(?P<adjusted>[SU])(?P<industry>\d{6})(?P<state>\w{2})(?P<part>\d{7})?"
    r"(?P<element>[A-Z0-9]{2})(?P<type>[LR])$"
)
# QCEW's private industries that CES defines alike. Its natural resources include farming.
_CES_INDUSTRIES = {
    **{"1012": "20", "1013": "30", "102": "08", "1021": "40", "1022": "50", "1023": "55"},
    **{"1024": "60", "1025": "65", "1026": "70", "1027": "80", "23": "20", "31-33": "30"},
    **{"42": "41", "44-45": "42", "51": "50", "52": "5552", "53": "5553", "54": "6054"},
    **{"55": "6055", "56": "6056", "61": "6561", "62": "6562", "71": "7071", "72": "7072"},
    "81": "80",
}


def likeness(names: Sequence[str]) -> int:
    """Return how many columns a header shares with a BLS layout that it has in full."""
    layouts = [_FLAT, _QCEW, _code_list(names)]
    return max(len(layout) if set(layout) <= set(names) else 0 for layout in layouts)


def read_bls(sheet: Sheet, decimal: DecimalMark | None) -> Tables:
    """Return a download's rows as our inputs. `sheet.notes` says what was skipped and why."""
    if set(_QCEW) <= set(sheet.cells):
        tables = [(CENSUS, _qcew(sheet, decimal))]
    elif not set(_FLAT) <= set(sheet.cells):
        tables = [(NAMES, _names(sheet))]
    elif sheet.cells["series_id"].iloc[0].upper().startswith("JT"):
        tables = list(_jolts(sheet, decimal))
    else:
        tables = [(CENSUS, _ces(sheet, decimal))]
    if all(rows.empty for _, rows in tables):
        raise InputError(f"{sheet.path}: no row can be used: {'; '.join(sheet.notes)}.")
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


def _without(sheet: Sheet, rows: pd.DataFrame, skips: dict[str, "pd.Series[bool]"]) -> pd.DataFrame:
    """Drop rows, and count each under the first reason that applies."""
    for reason, skipped in skips.items():
        if count := int(skipped[rows.index].sum()):
            sheet.notes.append(f"skipped {count:,} rows: {reason}")
        rows = rows[~skipped[rows.index]]
    return rows


def _series(sheet: Sheet, pattern: str, decimal: DecimalMark | None) -> pd.DataFrame:
    """Return each row's id in parts, its month (missing for an annual average) and its level."""
    cells, reader = sheet.cells, ColumnReader(sheet, ["value"], decimal)
    ids = pd.Series(cells["series_id"].unique())
    parts = ids.str.upper().str.extract(pattern).set_axis(ids).loc[cells["series_id"]]
    rows = parts.set_axis(cells.index)
    reader.reject(rows["type"].isna(), "series_id", "is not a state CES (SM) or JOLTS (JT) id")
    year = reader.read(Column("year", "code", pattern=r"^[12]\d{3}$", form="a year"))
    period = reader.read(
        Column("period", "code", pattern=r"^M(0[1-9]|1[0-3])$", form="M01 to M13", case="upper")
    )
    value = reader.read(Column("value", "real", nullable=True, minimum=None))
    reader.reject((value < 0) & rows["type"].isin(["01", "L"]), "value", "is negative")
    reader.finish()
    sheet.notes.append("levels are in thousands, and were multiplied by 1,000")
    month = (year + "-" + period.str[1:]).where(period != "M13")
    return rows.assign(month=month, level=(1000 * value).round())


def _ces(sheet: Sheet, decimal: DecimalMark | None) -> pd.DataFrame:
    rows = _series(sheet, _CES_ID, decimal)
    skips = {
        "not all employees": rows["type"] != "01",
        "seasonally adjusted": rows["adjusted"] == "S",
        "annual averages (M13)": rows["month"].isna(),
    }
    return _noting_missing(
        sheet, _without(sheet, rows, skips).rename(columns={"level": "employment"})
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
    rows = _without(sheet, rows, skips).rename(columns={"level": "total"})
    rows = rows.assign(closing=pd.Series(dtype="str"), from_bls=True)
    if (adjusted := rows["adjusted"] == "S").any():
        sheet.notes.append("seasonally adjusted series are kept apart, and no run uses them")
    yield JOLTS_OFFICIAL, rows[~adjusted]
    yield JOLTS_ADJUSTED, rows[adjusted]


def _qcew(sheet: Sheet, decimal: DecimalMark | None) -> pd.DataFrame:
    """A metro area's `state` is left empty: its code does not give it."""
    reader = ColumnReader(sheet, _QCEW_MONTHS, decimal)
    fips = reader.read(Column("area_fips", "code", width=5))
    rows = pd.DataFrame(
        {
            "state": fips.str[:2].where(fips.str.fullmatch(r"\d{2}000")),
            "area": (fips.str[1:] + "0").where(fips.str.fullmatch(r"C\d{4}"), "00000"),
            "industry": reader.read(Column("industry_code", "code")).map(_CES_INDUSTRIES),
            "year": reader.read(Column("year", "code", pattern=r"^[12]\d{3}$", form="a year")),
            "quarter": reader.read(Column("qtr", "code", pattern=r"^[1-4]$", form="1 to 4")),
        }
    )
    disclosed = sheet.cells["disclosure_code"] == ""
    levels = [
        reader.read(Column(name, "count", nullable=True)).where(disclosed) for name in _QCEW_MONTHS
    ]
    size = sheet.cells.get("size_code", pd.Series("0", index=rows.index))
    skips = {
        "not privately owned": reader.read(Column("own_code", "code")) != "5",
        "one size class": ~size.isin(["0", "0.0"]),
        "counties, or the nation": rows["state"].isna() & (rows["area"] == "00000"),
        "no CES industry is the same": rows["industry"].isna(),
    }
    reader.finish()
    rows = _without(sheet, rows, skips)
    months = [
        rows.assign(
            month=[
                f"{year}-{3 * int(quarter) - 2 + position:02d}"
                for year, quarter in zip(rows["year"], rows["quarter"], strict=True)
            ],
            industry=rows["industry"].astype("str").str.ljust(8, "0"),
            employment=level[rows.index],
        )
        for position, level in enumerate(levels)
    ]
    return _noting_missing(sheet, pd.concat(months))


def _noting_missing(sheet: Sheet, rows: pd.DataFrame) -> pd.DataFrame:
    if count := rows["employment"].isna().sum():
        sheet.notes.append(f"{count:,} suppressed or unavailable levels are stored as missing")
    return rows
