"""Input files as typed frames. The kind of a file is read from its header."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from smallarea.errors import InputError
from smallarea.inputs.columns import ColumnReader
from smallarea.inputs.kinds import KINDS, Column, Kind
from smallarea.inputs.numbers import MISSING, parse_number
from smallarea.inputs.sheet import Sheet, read_sheet
from smallarea.names import DecimalMark

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
# A covariate of one of these names would be mistaken for a column that a run adds.
_RESERVED = {"predictor", "design_ratio", "row_id", "load_id", "source_row", "file", "covariates"}


@dataclass(frozen=True)
class InputFile:
    """A checked file. `rows` is indexed by line, and has a column for each covariate."""

    path: Path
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
        inside = sorted(each for each in path.iterdir() if not each.name.startswith("."))
        tables = [each for each in inside if _is_table(each)]
        if not tables:
            raise InputError(f"{path}: no {', '.join(_TABLE_SUFFIXES)} file in this folder.")
        found += tables
        passed_over += [each for each in inside if each not in tables]
    return found, passed_over


def read_input(path: Path, decimal: DecimalMark | None = None) -> InputFile:
    """Read and check one file."""
    sheet = read_sheet(path, lambda names: max(_likeness(kind, names) for kind in KINDS))
    kind = _kind_of(sheet)
    if sheet.cells.empty:
        raise InputError(f"{path}: a {kind.name} header with no rows under it.")
    present = [column for column in kind.columns if column.name in sheet.cells]
    present += _covariates(sheet, kind)
    numeric = [column.name for column in present if column.numeric]
    reader = ColumnReader(sheet, numeric, decimal, kind.confidential)
    rows = pd.DataFrame({column.name: reader.read(column) for column in present})
    for column in kind.columns:
        if column.name not in rows and column.type == "flag":
            rows[column.name] = False
        elif column.name not in rows:
            filled = pd.Series(column.default, index=rows.index, dtype=object)
            rows[column.name] = filled.astype(float if column.numeric else "str")
    reader.finish()
    reader.reject_duplicates(rows[list(kind.key)])
    reader.finish()
    return InputFile(path, sheet.sha256, kind, rows, sheet.notes)


def read_frames(paths: Iterable[Path]) -> dict[str, pd.DataFrame]:
    """Read files and folders into one frame for each kind. A later row replaces an earlier."""
    frames: dict[str, pd.DataFrame] = {}
    for path in find_files(paths)[0]:
        file = read_input(path)
        rows = pd.concat([frames.get(file.kind.name), file.rows], ignore_index=True)
        frames[file.kind.name] = rows.drop_duplicates(list(file.kind.key), keep="last")
    return frames


def _is_table(path: Path) -> bool:
    return path.is_file() and path.name.lower().removesuffix(".gz").endswith(_TABLE_SUFFIXES)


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
    raise InputError(f"{sheet.path}: no header of a known input was found. These are:{known}")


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
