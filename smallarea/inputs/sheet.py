"""A user's file as a grid of text, whatever encoding and separator it was saved with."""

import codecs
import csv
import gzip
import hashlib
import io
import re
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import pandas as pd

from smallarea.core.errors import InputError
from smallarea.inputs import limits
from smallarea.inputs.binary import read_binary

_HEADER_SEARCH_LINES = 30
_SEPARATORS = ",;\t|"
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

_HEADER_SEARCH_TEXT = 1_000_000
HeaderScore = Callable[[list[str]], float]
Rows = Iterator[tuple[int, list[str]]]


@dataclass(frozen=True)
class Sheet:
    """Trimmed cells under normalised column names, indexed by their line in the file.

    `path` includes the sheet's name in a workbook of several. `separator` is empty unless the
    file is text. `score` is its header's.
    """

    path: str
    sha256: str
    cells: pd.DataFrame
    separator: str
    score: float
    notes: list[str] = field(default_factory=list)


def column_name(text: str) -> str:
    """Return a header as it is matched: `Previous Employment` is `previous_employment`."""
    return re.sub(r"[\s-]+", "_", text.strip().lstrip("\ufeff#").strip().lower())


def read_sheets(path: Path, header_score: HeaderScore, least: float = 0) -> list[Sheet]:
    """Read a file, whose header is the early line that `header_score` rates highest.

    Of a workbook, every sheet is returned whose header scores `least`, or else the best one.
    """
    content = _content(path)
    sha256 = hashlib.sha256(content).hexdigest()
    if (grids := read_binary(path, content)) is None:
        return [_text_sheet(path, content, sha256, header_score)]
    headers = {
        name: max(found)
        for name, grid in grids.items()
        if (found := _headers(_filled(grid), header_score))
    }
    if not headers:
        raise InputError(f"{path}: the file is empty.")
    least = min(least, max(header[0] for header in headers.values()))
    sheets = []
    for name, (score, negative_line, width) in headers.items():
        if score >= least:
            shown, notes = f"{path}, sheet {name}" if len(headers) > 1 else str(path), list[str]()
            rows = (
                (line, cells + [""] * (width - len(cells))) for line, cells in _filled(grids[name])
            )
            sheets.append(
                Sheet(shown, sha256, _table(shown, rows, -negative_line, notes), "", score, notes)
            )
    if others := [name for name, header in headers.items() if header[0] < least]:
        sheets[0].notes.append(f"skipped sheets with no such table: {', '.join(others)}")
    return sheets


def _text_sheet(path: Path, content: bytes, sha256: str, header_score: HeaderScore) -> Sheet:
    notes: list[str] = []
    limits.check_size(path, rows=max(content.count(b"\n"), content.count(b"\r") // 2))
    text = _decoded(path, content, notes)
    candidates = [
        (*header, separator)
        for separator in _SEPARATORS
        for header in _headers(
            _rows(path, text[:_HEADER_SEARCH_TEXT], separator, strict=False), header_score
        )
    ]
    if not candidates:
        raise InputError(f"{path}: the file is empty.")
    score, negative_line, _, separator = max(candidates)
    cells = _table(str(path), _rows(path, text, separator, strict=True), -negative_line, notes)
    return Sheet(str(path), sha256, cells, separator, score, notes)


def _headers(rows: Rows, header_score: HeaderScore) -> list[tuple[float, int, int]]:
    """Return each early row's score, negated line and width, so that the largest is the header."""
    return [
        (header_score([column_name(cell) for cell in cells]), -line, len(cells))
        for line, cells in islice(rows, _HEADER_SEARCH_LINES)
    ]


def _filled(grid: list[list[str]]) -> Rows:
    return ((line, cells) for line, cells in enumerate(grid, 1) if any(cells))


def _content(path: Path) -> bytes:
    try:
        limits.check_size(path, path.stat().st_size)
        with path.open("rb") as raw:
            stream = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
            content = stream.read(limits.MAX_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or error}.") from error
    limits.check_size(path, len(content))
    return content


def _decoded(path: Path, content: bytes, notes: list[str]) -> str:
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    start = content[:200]
    if encoding is None and 0 < len(start) <= 3 * start.count(0):
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{path}: not valid {encoding} text: {error.reason}.") from error
        notes.append("not UTF-8, so read as Windows-1252")
        text = content.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{path}: not a text, Excel, Parquet, SAS or Stata table.")
    return text.removesuffix("\x1a")


def _rows(path: Path, text: str, separator: str, *, strict: bool) -> Rows:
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


def _table(path: str, rows: Rows, header_line: int, notes: list[str]) -> pd.DataFrame:
    skipped: list[int] = []
    header: list[str] = []
    for line, header in rows:
        if line == header_line:
            break
        if sum(cell[:1].isdigit() for cell in header) > 2:
            raise InputError(f"{path}, row {line}: data above the header, on row {header_line}.")
        skipped.append(line)
    names = [column_name(cell) for cell in header]
    while names and not names[-1]:
        names.pop()
    if repeated := sorted({name for name in names if name and names.count(name) > 1}):
        raise InputError(f"{path}, row {header_line}: column {repeated[0]!r} appears twice.")
    width, body = len(names), {}
    for line, cells in rows:
        # An editor that trims lines takes the empty last field from a BLS file.
        if len(cells) == width - 1 and names[-1] == "footnote_codes":
            cells.append("")
        if (cells[0].lstrip("\ufeff") == header[0] and cells[1:] == header[1:]) or _is_remark(
            cells, width
        ):
            skipped.append(line)
        elif len(cells) < width or any(cells[width:]):
            raise InputError(
                f"{path}, row {line}: {len(cells)} fields, but the header has {width}. "
                "The row is cut short, or a value holds the separator without quotes."
            )
        else:
            body[line] = cells[:width]
    if skipped:
        listed = ", ".join(map(str, skipped[:10])) + (" and more" if len(skipped) > 10 else "")
        notes.append(f"skipped titles, remarks or repeated headers on row {listed}")
    table = pd.DataFrame(list(body.values()), index=list(body), columns=names, dtype=object)
    return table.loc[:, [bool(name) for name in names]]


def _is_remark(cells: list[str], width: int) -> bool:
    """Say whether a row is a comment or a footnote. A lone name may be a domain, so is not."""
    if cells[0].startswith("#") and (len(cells) != width or not any(cells[1:])):
        return True
    lone = not any(cells[1:])
    return lone and bool(re.match(r"(?i)(sources?|notes?|generated|exported)\b|\*|\(", cells[0]))
