"""Estimates in the layout of BLS's time-series files."""

import pandas as pd

from smallarea.core.errors import InputError

_ID_LENGTHS = {"ces": 20, "jolts": 21}


def flat_file(survey: str, rows: pd.DataFrame) -> str:
    """Return tab-separated lines. Levels are in thousands, and a suppressed value is a dash."""
    if survey == "ces":
        stem = "SMU" + rows["state"] + rows["area"] + rows["industry"]
        series = [(stem + "01", rows["employment"] / 1000)]
    else:
        stem = "JTU" + rows["industry"] + rows["state"] + "0000000" + rows["element"]
        series = [(stem + "L", rows["estimate"] / 1000), (stem + "R", 100 * rows["rate"])]
    lines = pd.concat(
        rows[["month", "closing"]].assign(id=ids, value=values) for ids, values in series
    )
    if len(odd := lines.loc[lines["id"].str.len() != _ID_LENGTHS[survey], "id"]):
        raise InputError(
            f"{odd.iloc[0]} is no BLS series id: its industry or region code is not BLS's."
        )
    header = f"{'series_id':30}\tyear\tperiod\t{'value':>12}\tfootnote_codes\n"
    return header + "".join(
        f"{code:30}\t{month[:4]}\tM{month[5:]}\t{'-' if pd.isna(value) else f'{value:.1f}':>12}\t"
        f"{'P' * (closing == 'preliminary')}\n"
        for month, closing, code, value in lines.sort_values(["id", "month"]).itertuples(
            index=False
        )
    )
