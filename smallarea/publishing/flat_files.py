"""Estimates in the layout of BLS's time-series files."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from smallarea.core.errors import InputError
from smallarea.core.names import LEVEL_COLUMNS, NOT_ADJUSTED
from smallarea.publishing.annual import annual_averages
from smallarea.publishing.table_sums import Nesting
from smallarea.tables.rounding import rounded_to_add_up

_ID_LENGTHS = {"ces": 20, "jolts": 21}


def flat_file(rows: pd.DataFrame, nesting: Nesting) -> str:
    """Return tab-separated lines. Levels are in thousands, and a suppressed value is a dash.

    A partial sum has no series id, and is left out.
    """
    survey = nesting.survey
    months = rows.assign(
        year=rows["month"].str[:4],
        period="M" + rows["month"].str[5:],
        preliminary=rows["closing"] == "preliminary",
    )
    years = annual_averages(survey, rows).assign(period="M13")
    if survey == "jolts":
        # BLS's annual level of a flow is the year's total.
        years["estimate"] *= np.where(years["element"] == "JO", 1, 12)
    lines = list(_lines(pd.concat([months, years], ignore_index=True), nesting, adjusted=False))
    if "adjustment" in rows:
        adjusted = months["adjustment"].notna() & ~months["adjustment"].isin(NOT_ADJUSTED)
        lines += _lines(months[adjusted], nesting, adjusted=True)
    table = pd.concat(lines).sort_values(["id", "year", "period"])
    if len(odd := table.loc[table["id"].str.len() != _ID_LENGTHS[survey], "id"]):
        raise InputError(
            f"{odd.iloc[0]} is no BLS series id: its industry or region code is not BLS's."
        )
    header = f"{'series_id':30}\tyear\tperiod\t{'value':>12}\tfootnote_codes\n"
    return header + "".join(
        f"{code:30}\t{year}\t{period}\t{'-' if pd.isna(value) else f'{value:.1f}':>12}\t"
        f"{'P' * preliminary}\n"
        for year, period, preliminary, code, value in table.itertuples(index=False)
    )


def _lines(rows: pd.DataFrame, nesting: Nesting, adjusted: bool) -> Iterator[pd.DataFrame]:
    prefix, kind = ("adjusted_", "S") if adjusted else ("", "U")
    for _, table in rows[~rows["partial"].astype(bool)].groupby(["year", "period"]):
        jobs = np.asarray(table[prefix + LEVEL_COLUMNS[nesting.survey]], dtype=float)
        thousands = rounded_to_add_up(jobs / 100, nesting.sums(table, jobs)) / 10
        lines, state, industry = (
            table[["year", "period", "preliminary"]],
            table["state"],
            table["industry"],
        )
        if nesting.survey == "ces":
            yield lines.assign(
                id=f"SM{kind}" + state + table["area"] + industry + "01", value=thousands
            )
        else:
            stem = f"JT{kind}" + industry + state + "0000000" + table["element"]
            yield lines.assign(id=stem + "L", value=thousands)
            yield lines.assign(id=stem + "R", value=100 * table[f"{prefix}rate"])
