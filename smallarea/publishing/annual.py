"""Annual averages, of the calendar years that have all twelve months."""

import pandas as pd

from smallarea.core.names import DOMAIN_KEYS, LEVEL_COLUMNS


def annual_averages(survey: str, estimates: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each year and domain. An average is blank if any of its months is.

    A JOLTS rate is that of the year's mean level and employment, as BLS has it.
    """
    key, level = DOMAIN_KEYS[survey], LEVEL_COLUMNS[survey]
    figures = list(dict.fromkeys([level, "employment"]))
    rows = estimates.assign(
        year=estimates["month"].str[:4],
        preliminary=estimates["closing"] == "preliminary",
        partial=estimates["partial"].fillna(False).astype(bool),
    )
    years = rows.groupby(["year", *key])
    found = years[figures].mean(skipna=False).join(years[["partial", "preliminary"]].any())
    found = found.assign(suppressed=years["suppressed"].first())[years.size() == 12].reset_index()
    if survey == "jolts":
        openings = found[level].where(found["element"] == "JO", 0.0)
        found.insert(len(key) + 2, "rate", found[level] / (found["employment"] + openings))
    return found
