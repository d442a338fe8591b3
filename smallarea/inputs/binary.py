"""Formats other than text, each told by its content and never by its name."""

import io
import re
import warnings
from collections.abc import Callable
from datetime import date, timedelta

import pandas as pd

from smallarea.core.errors import InputError
from smallarea.inputs.grids import Grids, frame_grids
from smallarea.inputs.limits import check_size
from smallarea.inputs.workbooks import old_workbook, zipped_workbook

Reader = Callable[[str, bytes, list[str]], Grids]
_SAS_MAGIC = bytes.fromhex("c2ea8160b31411cfbd92080009c7318c")
_MOST_ENCODED = 9_999
_SAS_EPOCH = date(1960, 1, 1)


def read_binary(path: str, content: bytes, notes: list[str]) -> Grids | None:
    """Return the grids, or None for text."""
    if (found := _format_of(content)) is None:
        return None
    name, read = found
    try:
        with warnings.catch_warnings(action="ignore"):
            return read(path, content, notes)
    except InputError:
        raise
    # Each library has its own errors for a damaged file.
    except Exception as error:
        raise InputError(
            f"{path}: not a readable {name} file ({type(error).__name__}). "
            "It may be cut short, damaged or locked with a password."
        ) from None


def _format_of(content: bytes) -> tuple[str, Reader] | None:
    old_stata = re.match(rb"[\x6e-\x73][\x01\x02]\x01[\x00\x01]", content)
    if content.startswith(b"PK\x03\x04"):
        return "Excel", zipped_workbook
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return "Excel", old_workbook
    if content.startswith(b"PAR1"):
        return "Parquet", _parquet
    if content[12:28] == _SAS_MAGIC or content.startswith(b"HEADER RECORD*"):
        return "SAS", _sas
    if content.startswith(b"<stata_dta>") or old_stata:
        return "Stata", _stata
    return None


def _parquet(path: str, content: bytes, notes: list[str]) -> Grids:
    from pyarrow import parquet

    file = parquet.ParquetFile(io.BytesIO(content))
    about = file.metadata
    size = sum(about.row_group(each).total_byte_size for each in range(about.num_row_groups))
    check_size(path, size, about.num_rows, about.num_columns)
    frame = file.read().to_pandas()
    named_index = [name for name in frame.index.names if name is not None]
    return frame_grids(frame.reset_index(named_index) if named_index else frame)


def _sas(path: str, content: bytes, notes: list[str]) -> Grids:
    import pyreadstat

    read = pyreadstat.read_xport if content.startswith(b"HEADER") else pyreadstat.read_sas7bdat
    about = read(io.BytesIO(content), metadataonly=True)[1]
    check_size(path, 0, about.number_rows or 0, about.number_columns or 0)
    frame = pd.DataFrame(read(io.BytesIO(content))[0])
    return frame_grids(_with_dates(frame))


def _stata(path: str, content: bytes, notes: list[str]) -> Grids:
    import pyreadstat

    frame = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
    about = pyreadstat.read_dta(io.BytesIO(content), metadataonly=True)[1]
    for name, labels in about.variable_value_labels.items():
        codes = frame[name].dropna().unique()
        texts = {labels.get(code) for code in codes}
        # `encode` numbers the values of a text column, and keeps the text as its labels. Any other
        # labels only describe codes.
        if None in texts or not all(0 <= code <= _MOST_ENCODED for code in codes):
            continue
        if len(texts) == len(codes):
            frame[name] = frame[name].map(labels).astype(object)
        else:
            notes.append(f"{name}: read the codes, since some share a value label")
    return frame_grids(_with_dates(frame))


def _with_dates(frame: pd.DataFrame) -> pd.DataFrame:
    """Read an unformatted `month` as days since 1960, which Excel's count would put in 1962."""
    for name in frame.select_dtypes("number"):
        if str(name).lower() == "month" and frame[name].between(3_000, 99_999).all():
            frame[name] = [_SAS_EPOCH + timedelta(days=float(days)) for days in frame[name]]
    return frame
