"""Excel, Parquet, SAS and Stata files as rows of text, so that one set of checks reads them all."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd

from smallarea.core.errors import InputError
from smallarea.inputs.limits import check_size
from smallarea.inputs.numbers import undecided

# Each sheet's rows by its name, which is empty for a file that has no sheets.
Grids = dict[str, list[list[str]]]
_SAS_MAGIC = bytes.fromhex("c2ea8160b31411cfbd92080009c7318c")
_MOST_ENCODED = 9_999
_SAS_EPOCH = date(1960, 1, 1)
_UNCOMPUTED_FORMULA = re.compile(
    rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>'
)


def read_binary(path: Path, content: bytes) -> Grids | None:
    """Return the grids, or None for text. The format is told by content, never by name."""
    if (found := _format_of(content)) is None:
        return None
    name, read = found
    try:
        with warnings.catch_warnings(action="ignore"):
            return read(path, content)
    except InputError:
        raise
    # Each library has its own errors for a damaged file.
    except Exception as error:
        raise InputError(
            f"{path}: not a readable {name} file ({type(error).__name__}). "
            "It may be cut short, damaged or locked with a password."
        ) from None


def _format_of(content: bytes) -> tuple[str, Callable[[Path, bytes], Grids]] | None:
    old_stata = re.match(rb"[\x6e-\x73][\x01\x02]\x01[\x00\x01]", content)
    if content.startswith(b"PK\x03\x04"):
        return "Excel", _workbook
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return "Excel", _other_workbook
    if content.startswith(b"PAR1"):
        return "Parquet", _parquet
    if content[12:28] == _SAS_MAGIC or content.startswith(b"HEADER RECORD*"):
        return "SAS", _sas
    if content.startswith(b"<stata_dta>") or old_stata:
        return "Stata", _stata
    return None


def _workbook(path: Path, content: bytes) -> Grids:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_size(path, sum(member.file_size for member in archive.infolist()))
        names = archive.namelist()
        if not {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(names):
            raise InputError(f"{path}: a zip archive that is no workbook. Unpack it first.")
        if "xl/workbook.xml" not in names:
            return _other_workbook(path, content)
        for name in names:
            if name.startswith("xl/worksheets/") and (
                cell := _UNCOMPUTED_FORMULA.search(archive.read(name))
            ):
                raise InputError(
                    f"{path}, cell {cell[1].decode()}: a formula with no saved value. "
                    "Open the workbook and save it again."
                )
    grids = {}
    for sheet in openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True):
        # The size that a sheet states for itself is often wrong.
        sheet.reset_dimensions()
        grids[sheet.title] = _texts(sheet.iter_rows(values_only=True))
    return grids


def _other_workbook(path: Path, content: bytes) -> Grids:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    return {
        name: _texts(book.get_sheet_by_name(name).to_python(skip_empty_area=False))
        for name in book.sheet_names
    }


def _parquet(path: Path, content: bytes) -> Grids:
    from pyarrow import parquet

    file = parquet.ParquetFile(io.BytesIO(content))
    about = file.metadata
    size = sum(about.row_group(each).total_byte_size for each in range(about.num_row_groups))
    check_size(path, size, about.num_rows, about.num_columns)
    frame = file.read().to_pandas()
    named_index = [name for name in frame.index.names if name is not None]
    return _grid(frame.reset_index(named_index) if named_index else frame)


def _sas(path: Path, content: bytes) -> Grids:
    import pyreadstat

    read = pyreadstat.read_xport if content.startswith(b"HEADER") else pyreadstat.read_sas7bdat
    about = read(io.BytesIO(content), metadataonly=True)[1]
    check_size(path, 0, about.number_rows or 0, about.number_columns or 0)
    frame = pd.DataFrame(read(io.BytesIO(content))[0])
    return _grid(_with_dates(frame))


def _stata(path: Path, content: bytes) -> Grids:
    frame = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
    labelled = pd.read_stata(io.BytesIO(content))
    for name in labelled.select_dtypes("category"):
        # `encode` numbers the values of a text column, and keeps the text as its labels. Any other
        # labels only describe codes.
        if frame[name].min() >= 0 and frame[name].max() <= _MOST_ENCODED:
            frame[name] = labelled[name].astype(object)
    return _grid(_with_dates(frame))


def _with_dates(frame: pd.DataFrame) -> pd.DataFrame:
    """Read an unformatted `month` as days since 1960, which Excel's count would put in 1962."""
    for name in frame.select_dtypes("number"):
        if str(name).lower() == "month" and frame[name].between(3_000, 99_999).all():
            frame[name] = [_SAS_EPOCH + timedelta(days=float(days)) for days in frame[name]]
    return frame


def _grid(frame: pd.DataFrame) -> Grids:
    columns = []
    for _, column in frame.items():
        # A 32-bit 1.004 must not become 1.00399994850.
        values = column.to_numpy() if column.dtype == np.float32 else column.astype(object)
        columns.append([_text(value) for value in values])
    return {"": [list(map(str, frame.columns)), *map(list, zip(*columns, strict=True))]}


def _texts(rows: Iterable[Sequence[object]]) -> list[list[str]]:
    return [[_text(value) for value in row] for row in rows]


def _text(value: object) -> str:
    if isinstance(value, str):
        return value.strip()
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, float | np.floating | Decimal):
        if value != value:
            return ""
        text = str(value).removesuffix(".0")
        # A stored 1.004 is no thousand and four, which one more digit shows.
        return text + "0" if undecided([text]) else text
    if isinstance(value, datetime):
        return value.date().isoformat()
    return value.decode(errors="replace").strip() if isinstance(value, bytes) else str(value)
