"""A file's bytes, and text as rows, whatever encoding and separator it was saved with."""

import codecs
import csv
import gzip
import io
import zlib
from collections.abc import Iterator
from pathlib import Path

from smallarea.core.errors import InputError
from smallarea.inputs import limits

# The cells of each row that is not empty, with its line in the file.
Rows = Iterator[tuple[int, list[str]]]
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_content(path: Path) -> bytes:
    """Return a file's bytes."""
    try:
        limits.check_size(path, path.stat().st_size)
        return unpacked(str(path), path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}.") from error


def unpacked(path: str, content: bytes) -> bytes:
    """Undo gzip, if it was used."""
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(limits.MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{path}: {error}.") from error
    limits.check_size(path, len(content))
    return content


def decoded(path: str, content: bytes, notes: list[str]) -> str:
    limits.check_size(path, rows=max(content.count(b"\n"), content.count(b"\r") // 2))
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    start = content[:200]
    if encoding is None and 0 < len(start) <= 3 * start.count(0):
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{path}: not valid {encoding} text: {error.reason}.") from error
        lenient = content.decode(errors="replace")
        if sum(not each.isascii() for each in lenient) > 2 * lenient.count("\ufffd"):
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{path}, row {line}: not UTF-8, as the rest of the file is."
            ) from None
        notes.append("not UTF-8, so read as Windows-1252")
        text = content.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{path}: not a text, JSON, Excel, Parquet, SAS or Stata table.")
    return text.removesuffix("\x1a")


def split_rows(path: str, text: str, separator: str, *, strict: bool) -> Rows:
    """Yield each row that is not empty, with the line that it starts on."""
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if strict and reader.line_num > line and any(c.count(separator) > 1 for c in cells):
                raise InputError(f"{path}, row {line}: a quotation mark is not closed.")
            trimmed = [cell.strip() for cell in cells]
            if any(trimmed):
                yield line, trimmed
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise InputError(f"{path}, row {line}: {error}. Is a quotation mark open?") from error
