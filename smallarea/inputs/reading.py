"""Input files as typed frames. The kind of a file is read from its header."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from smallarea.core.errors import InputError
from smallarea.core.names import DecimalMark
from smallarea.inputs import bls
from smallarea.inputs.columns import ColumnReader
from smallarea.inputs.extra_rows import without_labels
from smallarea.inputs.kinds import KINDS, Kind
from smallarea.inputs.layouts import long_names, with_month_column
from smallarea.inputs.own_layout import read_own_layout
from smallarea.inputs.sheet import Sheet, read_sheets
from smallarea.inputs.skipping import NothingUsableError
from smallarea.inputs.sources import named_as_table

# So many of a header's names make a workbook's sheet an input, and not notes beside one.
_LEAST_SCORE = 3
_MEASURES = frozenset(column.name for kind in KINDS for column in kind.columns if column.numeric)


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
        tables = [each for each in inside if each.is_file() and named_as_table(each.name)]
        if not tables:
            raise InputError(f"{path}: no table in this folder.")
        found += tables
        passed_over += [each for each in inside if each not in tables]
    return found, passed_over


def read_inputs(path: Path, decimal: DecimalMark | None = None) -> list[InputFile]:
    """Read and check one file. A workbook, a zip or a BLS download can hold several inputs."""
    found: list[InputFile] = []
    unusable: list[NothingUsableError] = []
    for sheet in read_sheets(path, _header_score, _LEAST_SCORE):
        try:
            found += _inputs_of(sheet, decimal)
        except NothingUsableError as error:
            unusable.append(error)
    if not found:
        raise unusable[0]
    found[-1].notes.extend(f"skipped {error}".rstrip(".") for error in unusable)
    return found


def read_as(path: Path, kind: Kind) -> pd.DataFrame:
    """Read and check a file that has to be of one kind."""
    sheet = read_sheets(path, lambda names: _likeness(kind, _long(names)), len(kind.required))[0]
    sheet, labels = _tidied(sheet)
    if missing := kind.lacking(list(sheet.cells.columns)):
        raise InputError(f"{sheet.path}: has no column {', '.join(missing)}.")
    return _unique(sheet, kind, read_own_layout(sheet, kind, labels, None))


def _inputs_of(sheet: Sheet, decimal: DecimalMark | None) -> list[InputFile]:
    sheet, labels = _tidied(sheet)
    names = list(sheet.cells.columns)
    complete = any(not kind.lacking(names) for kind in KINDS)
    kind = None if bls.likeness(names) and not complete else _kind_of(sheet)
    if sheet.cells.empty:
        raise InputError(f"{sheet.path}: a header with no rows under it.")
    if kind:
        tables = [(kind, read_own_layout(sheet, kind, labels, decimal))]
    else:
        downloaded = bls.read_bls(sheet, decimal)
        tables = [(each, rows[each.names_in(rows)]) for each, rows in downloaded]
    notes = [*([] for _ in tables[1:]), list(dict.fromkeys(sheet.notes))]
    return [
        InputFile(sheet.path, sheet.sha256, each, _unique(sheet, each, rows), said)
        for (each, rows), said in zip(tables, notes, strict=True)
    ]


def _tidied(sheet: Sheet) -> tuple[Sheet, dict[str, str]]:
    """Return a sheet with one header and a row for each month, and its columns' labels."""
    names = _in_full(list(sheet.cells.columns))
    sheet = replace(sheet, cells=sheet.cells.set_axis(names, axis=1))
    if bls.likeness(names):
        return sheet, {}
    long = _long(names)
    monthly = [name for name in names if name not in long]
    sheet, labels = without_labels(sheet, [*monthly, *(_MEASURES & set(names))])
    of_months = " ".join(labels.get(name, "") for name in monthly)
    labels |= {name: of_months for name in long if name not in names}
    return with_month_column(sheet, _MEASURES, _unnamed(names)), labels


def _long(names: list[str]) -> list[str]:
    return [name or _unnamed(names) for name in long_names(list(filter(None, names)), _MEASURES)]


def _unnamed(names: list[str]) -> str:
    """Say what a column holds that is headed by a month alone."""
    return "value" if "series_id" in names else "total" if "element" in names else "employment"


def _unique(sheet: Sheet, kind: Kind, rows: pd.DataFrame) -> pd.DataFrame:
    reader = ColumnReader(sheet, [], None, kind.confidential)
    reader.reject_duplicates(rows[list(kind.key)])
    reader.finish()
    return rows


def _header_score(names: list[str]) -> int:
    names = _long(names)
    own = max(_likeness(kind, _in_full(names)) for kind in KINDS)
    is_small_input = any(not kind.lacking(names) for kind in KINDS) or bls.likeness(names) > 0
    return max(own, bls.likeness(names), _LEAST_SCORE * is_small_input)


def _in_full(names: list[str]) -> list[str]:
    """Undo the cut to eight letters that a SAS transport file makes."""
    whole = {name[:8]: name for kind in KINDS for name in kind.names if len(name) > 8}
    return [name if whole.get(name, name) in names else whole[name] for name in names]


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
