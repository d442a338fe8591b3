"""Writing tables to files. Text stays text: no cell can become a spreadsheet's formula."""

import io
import os
import sys
from collections.abc import Collection, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from smallarea.core.errors import InputError
from smallarea.core.names import Format

TABLE_FORMATS: tuple[Format, ...] = ("csv", "parquet", "xlsx")
_SUFFIXES: dict[str, Format] = {
    **{"": "csv", ".csv": "csv", ".txt": "csv"},
    **{".parquet": "parquet", ".xlsx": "xlsx", ".html": "html"},
}
_EXCEL_ROWS = 1_048_575
_LOOKS_LIKE_A_FORMULA = r"^(?![+-]?[0-9.]+$)([=+\-@\t\r])"


def check_destination(
    path: Path, allowed: Collection[Format] = TABLE_FORMATS, given: Format | None = None
) -> Format:
    """Return the format to write, or refuse the destination before any long work is done."""
    if str(path) != "-" and (path.is_dir() or not path.parent.is_dir()):
        raise InputError(f"Cannot write {path}: give a file name in a folder that exists.")
    form = given or _SUFFIXES.get(path.suffix.lower())
    if form is None or form not in allowed:
        endings = ", ".join(f".{each}" for each in allowed if each != "bls")
        raise InputError(f"Cannot write {path}: its name has to end in one of {endings}.")
    return form


def write_table(rows: pd.DataFrame, path: Path) -> None:
    write_file(table_bytes(rows, check_destination(path)), path)


def write_file(content: bytes, path: Path) -> None:
    """Replace a file only once the new one is whole. `-` is standard output."""
    if str(path) == "-":
        sys.stdout.flush()
        sys.stdout.buffer.write(content)
        return
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        if path.exists() and not path.is_file():
            path.write_bytes(content)
        else:
            partial.write_bytes(content)
            partial.replace(path.resolve())
    except OSError as error:
        partial.unlink(missing_ok=True)
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error


def table_bytes(rows: pd.DataFrame, form: Format) -> bytes:
    # Parquet would store a fit's diagnostics, which ride along in `attrs`.
    rows = pd.DataFrame(dict(rows.items()))
    if form == "parquet":
        return rows.to_parquet(index=False)
    if form == "xlsx":
        return workbook_bytes({"Table": rows})
    texts = {
        name: column.astype(object).str.replace(_LOOKS_LIKE_A_FORMULA, r"'\1", regex=True)
        for name, column in rows.items()
        if pd.api.types.infer_dtype(column) == "string"
        and column.str.contains(r"^[=+\-@\t\r]").any()
    }
    return (
        rows.assign(**{str(name): each for name, each in texts.items()})
        .to_csv(index=False)
        .encode()
    )


def workbook_bytes(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    """Return a workbook with fixed headers, filters, and number formats that keep every digit.

    A frame's `attrs` may give `indents` by column, and one `number_format` for its figures.
    """
    import xlsxwriter

    content = io.BytesIO()
    as_text = {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}
    with xlsxwriter.Workbook(content, as_text) as book:
        header = book.add_format({"bold": True, "bg_color": "#17324d", "font_color": "white"})
        for title, rows in sheets.items():
            if len(rows) > _EXCEL_ROWS:
                raise InputError(
                    f"{len(rows):,} rows are more than Excel holds. Take fewer months."
                )
            sheet = book.add_worksheet(title)
            sheet.write_row(0, 0, list(map(str, rows.columns)), header)
            sheet.freeze_panes(1, 0)
            sheet.autofilter(0, 0, len(rows), rows.shape[1] - 1)
            _write_columns(book, sheet, rows)
    return content.getvalue()


def _write_columns(book: Any, sheet: Any, rows: pd.DataFrame) -> None:
    styled = cache(lambda form, indent: book.add_format({"num_format": form, "indent": indent}))
    # Pandas would copy `attrs` into every column.
    layout, rows = rows.attrs, pd.DataFrame(rows, copy=False)
    for position, (name, column) in enumerate(rows.items()):
        form = _number_format(column, layout.get("number_format"))
        indents = layout.get("indents", {}).get(name, [0] * len(rows))
        values = column.astype(object).where(column.notna(), None).tolist()
        longest = max((len(each) for each in values[:500] if isinstance(each, str)), default=9)
        width = max(len(str(name)), longest + 2 * max(indents, default=0)) + 3
        sheet.set_column(position, position, min(width, 60), styled(form, 0))
        # `write` would take {=...} for a formula whatever the options say.
        for row, (value, indent) in enumerate(zip(values, indents, strict=True), 1):
            write = sheet.write_string if isinstance(value, str) else sheet.write
            write(row, position, value, styled(form, indent))


def _number_format(column: pd.Series, of_figures: str | None) -> str:
    if pd.api.types.infer_dtype(column) == "string":
        return "@"
    if column.dtype.kind != "f":
        return "General"
    if of_figures:
        return of_figures
    typical = column.abs().median()
    return "#,##0" if typical >= 20 else "0.0000" if typical >= 0.002 else "0.00E+00"
