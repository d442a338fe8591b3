"""Quarterly slices of the QCEW, by area or by industry, as census rows."""

import pandas as pd

from smallarea.core.names import DecimalMark
from smallarea.inputs.columns import ColumnReader
from smallarea.inputs.kinds import Column
from smallarea.inputs.sheet import Sheet
from smallarea.inputs.skipping import noting_missing, without

_MONTHS = ("month1_emplvl", "month2_emplvl", "month3_emplvl")
QCEW = ("area_fips", "own_code", "industry_code", "year", "qtr", "disclosure_code", *_MONTHS)
# QCEW's private industries that CES defines alike. Its natural resources include farming.
_CES_INDUSTRIES = {
    **{"1012": "20", "1013": "30", "102": "08", "1021": "40", "1022": "50", "1023": "55"},
    **{"1024": "60", "1025": "65", "1026": "70", "1027": "80", "23": "20", "31-33": "30"},
    **{"42": "41", "44-45": "42", "51": "50", "52": "5552", "53": "5553", "54": "6054"},
    **{"55": "6055", "56": "6056", "61": "6561", "62": "6562", "71": "7071", "72": "7072"},
    "81": "80",
}


def read_qcew(sheet: Sheet, decimal: DecimalMark | None) -> pd.DataFrame:
    """A metro area's `state` is left empty: its code does not give it."""
    reader = ColumnReader(sheet, _MONTHS, decimal)
    fips = reader.read(Column("area_fips", "code", width=5))
    codes = reader.read(Column("industry_code", "code")).str.replace("_", "-")
    rows = pd.DataFrame(
        {
            "state": fips.str[:2].where(fips.str.fullmatch(r"\d{2}000")),
            "area": (fips.str[1:] + "0").where(fips.str.fullmatch(r"C\d{4}"), "00000"),
            "industry": codes.map(_CES_INDUSTRIES),
            "year": reader.read(Column("year", "code", pattern=r"^[12]\d{3}$", form="a year")),
            "quarter": reader.read(Column("qtr", "code", pattern=r"^[1-4]$", form="1 to 4")),
        }
    )
    disclosed = sheet.cells["disclosure_code"] == ""
    levels = [
        reader.read(Column(name, "count", nullable=True)).where(disclosed) for name in _MONTHS
    ]
    size = sheet.cells.get("size_code", pd.Series("0", index=rows.index))
    skips = {
        "not privately owned": reader.read(Column("own_code", "code")) != "5",
        "one size class": ~size.isin(["0", "0.0"]),
        "counties, or the nation": rows["state"].isna() & (rows["area"] == "00000"),
        "no CES industry is the same": rows["industry"].isna(),
    }
    reader.finish()
    rows = without(sheet, rows, skips)
    rows = without(
        sheet, rows, {"another code gives the same industry": _second(rows, codes, disclosed)}
    )
    sheet.notes.append(
        "benchmarks will use QCEW's growth since the last benchmark, and not its level"
    )
    months = [
        rows.assign(
            month=[
                f"{year}-{3 * int(quarter) - 2 + position:02d}"
                for year, quarter in zip(rows["year"], rows["quarter"], strict=True)
            ],
            industry=rows["industry"].astype("str").str.ljust(8, "0"),
            employment=level[rows.index],
            from_qcew=True,
        )
        for position, level in enumerate(levels)
    ]
    return noting_missing(sheet, pd.concat(months))


def _second(rows: pd.DataFrame, codes: pd.Series, disclosed: pd.Series) -> "pd.Series[bool]":
    """Mark a row whose industry another code gives too, as 23 and 1012 both give construction.

    One that is disclosed is kept first, and then the supersector. A repeated code stays an error.
    """
    order = rows.assign(hidden=~disclosed, code=codes).sort_values(["hidden", "code"])
    chosen = order.groupby(list(rows.columns), dropna=False)["code"].transform("first")
    return (order["code"] != chosen).reindex(rows.index)
