"""Tables that spread a month over columns, brought to a row for each month."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from smallarea.core.errors import InputError
from smallarea.inputs.dates import month_of_year, parse_months
from smallarea.inputs.sheet import Sheet, column_name

_MEASURE_COLUMNS = ("measure", "variable", "statistic")
_A_YEAR = r"(?:19|20)[0-9]{2}"
_WHOLE_YEAR = re.compile(r"(?i)m?13|a01|(?:annual|total|average|avg|half[12])(?:[ _].*)?")


class Wide(NamedTuple):
    """What a column holds. `month` lacks its year where a column gives that."""

    measure: str
    month: str


def long_names(names: Sequence[str], measures: Collection[str], month: str = "month") -> list[str]:
    """Return the names that a header will have once it is long. An unnamed measure is ``."""
    if month not in names and (wide := _wide_columns(names, measures)):
        kept = [name for name in names if name not in wide]
        return [*kept, month, *dict.fromkeys(each.measure for each in wide.values())]
    if month not in names and {"year", "period"} <= set(names):
        return [*names, month]
    return list(names)


def with_month_column(
    sheet: Sheet, measures: Collection[str], unnamed: str, month: str = "month"
) -> Sheet:
    """Return the sheet with whole months in one column.

    A month's own column may name one of the `measures`, as `ratio 2023-01` does, or a column may
    name each row's. Otherwise the values are taken for `unnamed`.
    """
    cells = sheet.cells
    if month not in cells and (wide := _wide_columns(list(cells.columns), measures)):
        cells = _lengthened(sheet, wide, measures, unnamed, month)
    elif month not in cells and {"year", "period"} <= set(cells):
        cells = cells.rename(columns={"period": month})
    if {"year", month} <= set(cells):
        cells = _with_year(sheet, cells, month)
    return replace(sheet, cells=cells)


def _wide_columns(names: Sequence[str], measures: Collection[str]) -> dict[str, Wide]:
    spelled = {}
    for name in (name for name in names if name not in measures):
        # The longest first, so that previous_employment is not taken for employment.
        measure = next(
            (
                each
                for each in sorted(measures, key=len, reverse=True)
                if re.fullmatch(rf"{re.escape(each)}[_.:].+|.+[_.:]{re.escape(each)}", name)
            ),
            "",
        )
        rest = name.removeprefix(measure) if name.startswith(measure) else name[: -len(measure)]
        # R and SAS put a letter or an underscore before a name that starts with a digit.
        rest = re.sub(r"^x(?=[0-9])|_00:00(:00)?$", "", rest.strip("_.:"))
        spelled[name] = Wide(measure, rest.replace("_", "-"))
    months = parse_months([each.month for each in spelled.values()])
    if "year" in names:
        months = {
            text: whole or (text if month_of_year(text) else None) for text, whole in months.items()
        }
    return {
        name: Wide(each.measure, found)
        for name, each in spelled.items()
        if (found := months[each.month])
    }


def _lengthened(
    sheet: Sheet, wide: dict[str, Wide], measures: Collection[str], unnamed: str, month: str
) -> pd.DataFrame:
    cells = sheet.cells
    if len(set(wide.values())) < len(wide):
        raise InputError(f"{sheet.path}: two columns are for the same month.")
    yearly = [name for name in cells.columns if _WHOLE_YEAR.fullmatch(name)]
    keys = cells.drop(columns=[*wide, *yearly])
    if unread := [name for name in keys if name not in measures and re.search(_A_YEAR, str(name))]:
        raise InputError(f"{sheet.path}: column {unread[0]!r} is not one certain month.")
    by_month: dict[str, dict[str, pd.Series]] = {}
    for name, each in wide.items():
        by_month.setdefault(each.month, {})[each.measure or unnamed] = cells[name]
    rows = pd.concat(keys.assign(**{month: text}, **values) for text, values in by_month.items())
    rows = rows.fillna("").astype(object).sort_index(kind="stable")
    read = [name for name in rows.columns if name not in keys and name != month]
    # A month yet to come is no missing value, which would replace a loaded one.
    rows = rows[(rows[read] != "").any(axis=1).to_numpy()]
    naming = next((name for name in _MEASURE_COLUMNS if name in keys), None)
    if naming and read == [unnamed] and set(rows[naming].map(column_name)) <= set(measures):
        read = list(dict.fromkeys(rows[naming].map(column_name)))
        rows = _side_by_side(sheet, rows, naming, unnamed)
    sheet.notes.append(f"read a column for each month as {', '.join(read)}")
    if yearly:
        sheet.notes.append(f"ignored columns: {', '.join(yearly)}")
    return rows


def _side_by_side(sheet: Sheet, rows: pd.DataFrame, naming: str, value: str) -> pd.DataFrame:
    """Give each measure a column, where it had a row."""
    key = [name for name in rows.columns if name not in (naming, value)]
    rows = rows.assign(**{naming: rows[naming].map(column_name)})
    if (again := rows.duplicated([*key, naming])).any():
        raise InputError(f"{sheet.path}, row {again.idxmax()}: repeats an earlier row's measure.")
    first = rows[key].drop_duplicates()
    spread = rows.pivot(index=key, columns=naming, values=value).fillna("")
    return first.join(spread, on=key).astype(object)


def _with_year(sheet: Sheet, cells: pd.DataFrame, month: str) -> pd.DataFrame:
    numbers = {text: month_of_year(text) for text in cells[month].unique()}
    if not any(numbers.values()):
        return cells
    yearly = cells[month].isin(list(filter(_WHOLE_YEAR.fullmatch, set(numbers) - {"13"})))
    if yearly.any():
        sheet.notes.append(f"skipped {yearly.sum():,} rows: figures for a whole year")
    cells = cells[~yearly.to_numpy()]
    years = cells["year"].str.replace(r"^([12])[,.'\s]?([0-9]{3})(?:[.,]0+)?$", r"\1\2", regex=True)
    months = cells[month].map({text: f"{n:02d}" if n else text for text, n in numbers.items()})
    joined = (years + "-" + months).where((years != "") | (months != ""), "")
    return cells.drop(columns="year").assign(**{month: joined.astype(object)})
