"""A user's file as cells of text under a header, whatever surrounds the table."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from smallarea.core.errors import InputError
from smallarea.inputs.problems import some_of
from smallarea.inputs.sources import Source, sources
from smallarea.inputs.text import Rows, read_content
from smallarea.inputs.viewer import refuse_changes, with_series_column

_HEADER_SEARCH_LINES = 30
_REMARK = re.compile(
    r"(?i)(sources?|(foot)?notes?|generated|exported|data extracted)\b|[*(†‡]|\w ?: |[pr] ?[-=] "
)
HeaderScore = Callable[[list[str]], float]


@dataclass(frozen=True)
class Sheet:
    """Trimmed cells under normalised column names, indexed by their line in the file.

    `path` includes the sheet's name in a workbook of several, and the member's in a zip.
    `separator` is empty unless the file is text. `score` is its header's, and `title` is
    whatever stood above that.
    """

    path: str
    sha256: str
    cells: pd.DataFrame
    separator: str
    score: float
    notes: list[str] = field(default_factory=list)
    title: str = ""
    header_line: int = 1


class _Header(NamedTuple):
    """Ordered so that the best is the largest."""

    score: float
    negated_line: int
    width: int
    separator: str


def column_name(text: str) -> str:
    """Return a header as it is matched: `Previous Employment` is `previous_employment`."""
    return re.sub(r"[\s-]+", "_", text.strip().lstrip("\ufeff#").strip().lower())


def read_sheets(path: Path, header_score: HeaderScore, least: float = 0) -> list[Sheet]:
    """Read a file, whose header is the early line that `header_score` rates highest.

    Of a workbook or a zip, every table is returned whose header scores `least`, or else the best.
    """
    skipped: list[str] = []
    found = [
        (source, header)
        for source in sources(str(path), read_content(path), skipped)
        if (header := _best_header(source, header_score))
    ]
    if not found:
        raise InputError(f"{path}: the file is empty.")
    least = min(least, max(header.score for _, header in found))
    sheets = [_sheet(source, header) for source, header in found if header.score >= least]
    if skipped := skipped + [source.name for source, header in found if header.score < least]:
        sheets[0].notes.append(f"skipped sheets or files with no such table: {some_of(skipped)}")
    return sheets


def _best_header(source: Source, header_score: HeaderScore) -> _Header | None:
    return max(
        (
            _Header(header_score(list(map(column_name, cells))), -line, len(cells), separator)
            for separator in source.separators
            for line, cells in islice(
                with_series_column(source.path, source.rows(separator, whole=False)),
                _HEADER_SEARCH_LINES,
            )
        ),
        default=None,
    )


def _sheet(source: Source, found: _Header) -> Sheet:
    path, header_line = source.path, -found.negated_line
    rows = with_series_column(path, source.rows(found.separator, whole=True))
    if not found.separator:
        rows = ((line, cells + [""] * (found.width - len(cells))) for line, cells in rows)
    titles: dict[int, str] = {}
    header: list[str] = []
    for line, header in rows:
        if line == header_line:
            break
        refuse_changes(path, line, header)
        if sum(cell[:1].isdigit() for cell in header) > 2:
            raise InputError(f"{path}, row {line}: data above the header, on row {header_line}.")
        titles[line] = " ".join(header)
    cells, remarks = _table(path, rows, header, header_line)
    if skipped := [*titles, *remarks]:
        source.notes.append(
            f"skipped titles, remarks or repeated headers on row {some_of(skipped)}"
        )
    title = " ".join(titles.values())
    return Sheet(
        path, source.sha256, cells, found.separator, found.score, source.notes, title, header_line
    )


def _table(
    path: str, rows: Rows, header: list[str], header_line: int
) -> tuple[pd.DataFrame, list[int]]:
    names = [column_name(cell) for cell in header]
    while names and not names[-1]:
        names.pop()
    if repeated := sorted({name for name in names if name and names.count(name) > 1}):
        raise InputError(f"{path}, row {header_line}: column {repeated[0]!r} appears twice.")
    width, body, skipped = len(names), {}, []
    for line, cells in rows:
        # An editor that trims lines takes the empty last field from a BLS file.
        if len(cells) == width - 1 and names[-1] == "footnote_codes":
            cells.append("")
        if (cells[0].lstrip("\ufeff") == header[0] and cells[1:] == header[1:]) or _is_remark(
            cells, width
        ):
            skipped.append(line)
        elif len(cells) < width and re.fullmatch(r"(?i)(grand )?totals?:?", cells[0]):
            body[line] = cells + [""] * (width - len(cells))
        elif len(cells) < width or any(cells[width:]):
            raise InputError(
                f"{path}, row {line}: {len(cells)} fields, but the header has {width}. "
                "The row is cut short, or a value holds the separator without quotes."
            )
        else:
            body[line] = cells[:width]
    table = pd.DataFrame(list(body.values()), index=list(body), columns=names, dtype=object)
    return table.loc[:, [bool(name) for name in names]], skipped


def _is_remark(cells: list[str], width: int) -> bool:
    """Say whether a row is a comment or a footnote. A lone name may be a domain, so is not."""
    if cells[0].startswith("#") and (len(cells) != width or not any(cells[1:])):
        return True
    return not any(cells[1:]) and bool(_REMARK.match(cells[0]))
