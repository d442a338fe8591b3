"""The file that `fit` takes."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from smallarea.core.errors import InputError
from smallarea.core.names import DecimalMark
from smallarea.inputs.columns import ColumnReader
from smallarea.inputs.estimates_table import EstimatesTable
from smallarea.inputs.extra_rows import total_domains, total_note, without_labels, without_totals
from smallarea.inputs.kinds import Column
from smallarea.inputs.layouts import long_names, with_month_column
from smallarea.inputs.missing import MISSING, is_sign
from smallarea.inputs.roles import Roles, require_columns
from smallarea.inputs.sheet import Sheet, column_name, read_sheets


def read_estimates(path: Path, roles: Roles, decimal: DecimalMark | None = None) -> EstimatesTable:
    """Read a file. The table's `notes` say how."""
    wanted = {name: column_name(name) for name in [*roles.labels, *roles.numbers]}
    sheet = _sheet(path, roles, wanted)
    reader = ColumnReader(sheet, [wanted[name] for name in roles.numbers], decimal)
    frame = pd.DataFrame({name: reader.labels(wanted[name]) for name in roles.labels})
    for name in roles.factors:
        absent = frame[name].str.lower().isin(MISSING - {"none"}) | frame[name].map(is_sign)
        frame[name] = frame[name].mask(absent)
    for name in roles.numbers:
        column = Column(wanted[name], "real", nullable=name not in roles.predictors, minimum=None)
        frame[name] = reader.read(
            replace(column, type="count") if name == roles.respondents else column
        )
    reader.finish()
    percents = {name for name in wanted if wanted[name] in reader.numbers.percents}
    _check_percents(sheet, roles, percents)
    table = EstimatesTable(frame.replace("", np.nan), roles, str(path))
    table.in_percent = roles.estimate in percents
    table.notes[:0] = sheet.notes
    return table


def _sheet(path: Path, roles: Roles, wanted: dict[str, str]) -> Sheet:
    """Return the one table that has the columns, with a row for each domain and month."""
    needed, numbers = set(wanted.values()), [wanted[name] for name in roles.numbers]
    month = wanted[roles.month] if roles.month else None

    def long(names: list[str]) -> list[str]:
        return long_names(names, numbers, month) if month else names

    sheet, *others = read_sheets(path, lambda names: len(needed & set(long(names))), len(needed))
    if others and sheet.score == len(needed):
        raise InputError(f"{sheet.path} and {others[0].path} both hold these columns. Keep one.")
    names = list(sheet.cells.columns)
    sheet = without_labels(sheet, [*numbers, *set(names) - set(long(names))])[0]
    if month:
        sheet = with_month_column(sheet, numbers, wanted[roles.estimate], month)
    require_columns(str(path), list(wanted.values()), list(sheet.cells.columns))
    domain = wanted[roles.domain]
    # Before the numbers are read, since a total seldom has them all.
    if (totals := total_domains(sheet.cells[domain]).to_numpy()).any():
        sheet.notes.append(total_note(sheet.cells.index[totals]))
    sheet = replace(sheet, cells=sheet.cells[~totals])
    return without_totals(sheet, [domain], [wanted[roles.estimate]])


def _check_percents(sheet: Sheet, roles: Roles, percents: set[str]) -> None:
    if roles.variance in percents:
        raise InputError(
            f"{sheet.path}: {roles.variance} has percent signs, which leave a variance's units in "
            f"doubt. Write it in the square of the units of {roles.estimate}."
        )
    if len(both := {roles.estimate, roles.spread} & percents) == 1:
        sheet.notes.append(
            f"only {both.pop()} has percent signs, but {roles.estimate} and {roles.spread} were "
            "taken to be in the same units"
        )
