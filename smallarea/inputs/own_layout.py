"""A sheet that has the columns of one of our own inputs."""

from collections.abc import Mapping

import pandas as pd

from smallarea.core.errors import InputError
from smallarea.core.names import DecimalMark
from smallarea.inputs.code_lists import as_in_their_inputs, check_hierarchy
from smallarea.inputs.columns import ColumnReader
from smallarea.inputs.extra_rows import multiple_named, without_totals
from smallarea.inputs.far_values import far_note, isolated
from smallarea.inputs.kinds import CENSUS, HIERARCHY, Column, Kind
from smallarea.inputs.missing import is_mark
from smallarea.inputs.numbers import is_number
from smallarea.inputs.sheet import Sheet

# A covariate of one of these names would be mistaken for a column that a run adds.
_RESERVED = {"predictor", "design_ratio", "row_id", "load_id", "source_row", "file", "covariates"}
# Optional, so that a misspelt one would otherwise pass quietly for a covariate.
_PRECISION = ("variance", "respondents")


def read_own_layout(
    sheet: Sheet, kind: Kind, labels: Mapping[str, str], decimal: DecimalMark | None
) -> pd.DataFrame:
    """Return the checked rows. `labels` is what a second header said of each column."""
    present = [column for column in kind.columns if column.name in sheet.cells]
    key = [name for name in kind.key if name in kind.required]
    if amounts := [column.name for column in present if column.numeric]:
        sheet = without_totals(sheet, key, amounts)
    covariates = _covariates(sheet, kind)
    numeric = amounts + [column.name for column in covariates]
    reader = ColumnReader(sheet, numeric, decimal, kind.confidential)
    rows = pd.DataFrame(
        {column.name: reader.read(column, column in present) for column in present + covariates}
    )
    reader.finish()
    if "list" in kind.key:
        rows = as_in_their_inputs(rows)
    if kind is HIERARCHY:
        check_hierarchy(sheet.path, rows)
    if kind.covariates and (absent := [name for name in _PRECISION if name not in rows]):
        sheet.notes.append(f"no column {' or '.join(absent)}")
    counts = [column.name for column in present if column.type == "count"]
    rows = _in_single_jobs(sheet, kind, rows, {name: labels.get(name, "") for name in counts})
    for name in [column.name for column in present + covariates if column.type == "real"]:
        if name not in ("variance", "weight") and (far := isolated(rows[name].to_numpy())).any():
            sheet.notes.append(far_note(name, rows[name][far]))
    return _with_defaults(rows, kind)


def _with_defaults(rows: pd.DataFrame, kind: Kind) -> pd.DataFrame:
    """Add the optional columns that a file left out."""
    for column in (column for column in kind.columns if not column.added_later):
        if column.name not in rows and column.type == "flag":
            rows[column.name] = False
        elif column.name not in rows:
            filled = pd.Series(column.default, index=rows.index, dtype=object)
            rows[column.name] = filled.astype(float if column.numeric else "str")
    return rows


def _in_single_jobs(
    sheet: Sheet, kind: Kind, rows: pd.DataFrame, labels: Mapping[str, str]
) -> pd.DataFrame:
    """Multiply the counts whose label says `thousands`, and note weaker signs of that."""
    multiples = {name: multiple_named(label) for name, label in labels.items()}
    for name, multiple in multiples.items():
        if multiple > 1 and "variance" in rows:
            raise InputError(
                f"{sheet.path}: {name} is labelled {labels[name]!r}, which leaves the units of "
                "variance in doubt. Give both in single jobs."
            )
        if multiple > 1:
            rows[name] = (multiple * rows[name]).round(6)
            sheet.notes.append(f"{name}: multiplied by {multiple:,}, as its label says")
    if set(multiples.values()) == {1}:
        if multiple_named(sheet.title) > 1:
            sheet.notes.append(
                "the title speaks of larger units, but counts were read as single jobs"
            )
        elif kind is CENSUS and (rows["employment"] % 1 > 0).mean() > 0.5:
            sheet.notes.append("employment has fractions, and was read as jobs, not thousands")
    return rows


def _covariates(sheet: Sheet, kind: Kind) -> list[Column]:
    """Return the further columns to keep, and note those that are not."""
    extra = [name for name in sheet.cells.columns if name not in kind.names]
    kept = [
        name
        for name in extra
        if kind.covariates and name not in _RESERVED and _is_numeric(sheet.cells[name])
    ]
    if kept:
        sheet.notes.append(f"kept as covariates: {', '.join(kept)}")
    if ignored := [name for name in extra if name not in kept]:
        sheet.notes.append(f"ignored columns: {', '.join(ignored)}")
    return [Column(name, "real", nullable=True, minimum=None) for name in kept]


def _is_numeric(texts: pd.Series) -> bool:
    filled = [text for text in texts.unique() if not is_mark(text)]
    return bool(filled) and all(map(is_number, filled))
