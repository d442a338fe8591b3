"""Input files as typed frames. The kind of a file is read from its header."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from smallarea.core.errors import InputError
from smallarea.core.names import DecimalMark
from smallarea.inputs import bls
from smallarea.inputs.columns import ColumnReader
from smallarea.inputs.kinds import KINDS, Column, Kind
from smallarea.inputs.numbers import MISSING, parse_number
from smallarea.inputs.sheet import Sheet, read_sheets

_TABLE_SUFFIXES = (
    *(".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"),
    *(".parquet", ".pq", ".sas7bdat", ".xpt", ".dta"),
)
_BLS_PREFIXES = ("sm.", "jt.")
# So many of a header's names make a workbook's sheet an input, and not notes beside one.
_LEAST_SCORE = 3
# A covariate of one of these names would be mistaken for a column that a run adds.
_RESERVED = {"predictor", "design_ratio", "row_id", "load_id", "source_row", "file", "covariates"}


@dataclass(frozen=True)
class InputFile:
    """A checked file. `rows` is indexed by line, and has a column for each covariate."""

    path: str
    sha256: str
    kind: Kind
    rows: pd.DataFrame
    notes: list[str]


def find_files(paths: Iterable[Path]) -> tuple[list[Path], list[Path]]:
    """Return the files to read, a folder's in name order, and those in folders passed over."""
    found, passed_over = [], []
    for path in paths:
        if not path.is_dir():
            found.append(path)
            continue
        inside = sorted(each for each in path.iterdir() if not each.name.startswith((".", "~$")))
        tables = [each for each in inside if _is_table(each)]
        if not tables:
            raise InputError(f"{path}: no table in this folder.")
        found += tables
        passed_over += [each for each in inside if each not in tables]
    return found, passed_over


def read_inputs(path: Path, decimal: DecimalMark | None = None) -> list[InputFile]:
    """Read and check one file. A workbook, or a JOLTS download, can hold several inputs."""
    found = []
    for sheet in read_sheets(path, _header_score, _LEAST_SCORE):
        sheet.cells.columns = pd.Index(_in_full(list(sheet.cells.columns)))
        names = list(sheet.cells.columns)
        complete = any(not kind.lacking(names) for kind in KINDS)
        kind = None if bls.likeness(names) and not complete else _kind_of(sheet)
        if sheet.cells.empty:
            raise InputError(f"{sheet.path}: a header with no rows under it.")
        tables = (
            [(kind, _own_layout(sheet, kind, decimal))] if kind else _bls_layout(sheet, decimal)
        )
        for position, (each, rows) in enumerate(tables):
            notes = sheet.notes if position == len(tables) - 1 else []
            found.append(
                InputFile(sheet.path, sheet.sha256, each, _unique(sheet, each, rows), notes)
            )
    return found


def read_as(path: Path, kind: Kind) -> pd.DataFrame:
    """Read and check a file that has to be of one kind."""
    sheet = read_sheets(path, lambda names: _likeness(kind, names), len(kind.required))[0]
    if missing := kind.lacking(list(sheet.cells.columns)):
        raise InputError(f"{sheet.path}: has no column {', '.join(missing)}.")
    return _unique(sheet, kind, _own_layout(sheet, kind, None))


def _unique(sheet: Sheet, kind: Kind, rows: pd.DataFrame) -> pd.DataFrame:
    reader, keys = ColumnReader(sheet, [], None, kind.confidential), rows[list(kind.key)]
    # A line of a QCEW slice gives three rows.
    reader.reject_duplicates(keys[~keys.index.duplicated()])
    reader.finish()
    return rows


def _header_score(names: list[str]) -> int:
    own = max(_likeness(kind, _in_full(names)) for kind in KINDS)
    is_small_input = any(not kind.lacking(names) for kind in KINDS) or bls.likeness(names) > 0
    return max(own, bls.likeness(names), _LEAST_SCORE * is_small_input)


def _in_full(names: list[str]) -> list[str]:
    """Undo the cut to eight letters that a SAS transport file makes."""
    whole = {name[:8]: name for kind in KINDS for name in kind.names if len(name) > 8}
    return [name if whole.get(name, name) in names else whole[name] for name in names]


def _bls_layout(sheet: Sheet, decimal: DecimalMark | None) -> bls.Tables:
    return [(kind, rows[kind.names_in(rows)]) for kind, rows in bls.read_bls(sheet, decimal)]


def _own_layout(sheet: Sheet, kind: Kind, decimal: DecimalMark | None) -> pd.DataFrame:
    present = [column for column in kind.columns if column.name in sheet.cells]
    present += _covariates(sheet, kind)
    numeric = [column.name for column in present if column.numeric]
    reader = ColumnReader(sheet, numeric, decimal, kind.confidential)
    rows = pd.DataFrame({column.name: reader.read(column) for column in present})
    for column in (column for column in kind.columns if not column.added_later):
        if column.name not in rows and column.type == "flag":
            rows[column.name] = False
        elif column.name not in rows:
            filled = pd.Series(column.default, index=rows.index, dtype=object)
            rows[column.name] = filled.astype(float if column.numeric else "str")
    reader.finish()
    return rows


def _is_table(path: Path) -> bool:
    name = path.name.lower().removesuffix(".gz")
    return path.is_file() and (name.endswith(_TABLE_SUFFIXES) or name.startswith(_BLS_PREFIXES))


def _likeness(kind: Kind, names: list[str]) -> int:
    return len(set(kind.names) & set(names))


def _kind_of(sheet: Sheet) -> Kind:
    """Return the kind that explains most of the header, which must then be complete.

    A file of reports that lacks its weights must not pass as a census.
    """
    names = list(sheet.cells.columns)
    kind = max(KINDS, key=lambda each: (_likeness(each, names), not each.lacking(names)))
    missing = kind.lacking(names)
    if not missing:
        return kind
    if _likeness(kind, names) >= 2:
        raise InputError(
            f"{sheet.path}: looks like {kind.name}, but has no column {', '.join(missing)}. "
            f"Its header has: {', '.join(names)}."
        )
    known = "".join(f"\n  {each.name}: {', '.join(each.required)}" for each in KINDS)
    raise InputError(
        f"{sheet.path}: no header of a known input or of a BLS download. Inputs are:{known}"
    )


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
    filled = [text for text in texts.unique() if text.lower() not in MISSING]
    return bool(filled) and all(
        parse_number(text, ".") is not None or parse_number(text, ",") is not None
        for text in filled
    )
