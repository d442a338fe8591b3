"""BLS's data viewer, which names each series in lines above its table and not in a column."""

import re
from itertools import chain, islice

from smallarea.core.errors import InputError
from smallarea.inputs.text import Rows

_SERIES_ID = re.compile(r"(?i)series[ _]id ?:?\s*([a-z]{2}[a-z0-9]*[0-9]{4}[a-z0-9]*)")
_CHANGES = re.compile(r"(?i)[0-9]+-month (?:net|percent|%) change")
_YEAR = re.compile(r"[12][,. ]?[0-9]{3}(?:[.,]0+)?")
_LINES_ABOVE = 30


def with_series_column(path: str, rows: Rows) -> Rows:
    """Join a download's tables, one for each series, into one. Other files pass unchanged."""
    top = list(islice(rows, _LINES_ABOVE))
    if not any(map(_series_named, (cells for _, cells in top))) or not any(
        _is_header(cells) for _, cells in top
    ):
        return chain(top, rows)
    return _joined(path, chain(top, rows))


def refuse_changes(path: str, line: int, cells: list[str]) -> None:
    """Stop at a title that says that a table holds changes, which would pass for levels."""
    filled = [cell for cell in cells if cell]
    if len(filled) == 1 and _CHANGES.fullmatch(filled[0]):
        raise InputError(
            f"{path}, row {line}: this download holds the {filled[0]}. "
            "Download the Original Data Value."
        )


def _series_named(cells: list[str]) -> str | None:
    match = _SERIES_ID.fullmatch(" ".join(cell for cell in cells if cell))
    return match[1] if match else None


def _is_header(cells: list[str]) -> bool:
    names = [cell.lower() for cell in cells]
    return "year" in names and not {"series id", "series_id"} & set(names)


def _joined(path: str, rows: Rows) -> Rows:
    series, header, own = "", list[str](), list[str]()
    for line, cells in rows:
        refuse_changes(path, line, cells)
        if named := _series_named(cells):
            series, own = named, []
        elif _is_header(cells):
            own = [cell.lower() for cell in cells]
            if not header:
                header = [name for name in own if name]
                yield line, ["series_id", *header]
            if extra := set(own) - {"", "annual", "half1", "half2", *header}:
                raise InputError(f"{path}, row {line}: the first table has no column {min(extra)}.")
        elif own and _is_data(cells, own):
            if any(cells[len(own) :]):
                raise InputError(f"{path}, row {line}: more fields than the header has.")
            # The current year's row stops at the latest month.
            values = dict(zip(own, cells, strict=False))
            yield line, [series, *(values.get(name, "") for name in header)]


def _is_data(cells: list[str], header: list[str]) -> bool:
    year = dict(zip(header, cells, strict=False)).get("year", "")
    return bool(_YEAR.fullmatch(year)) or sum(cell[:1].isdigit() for cell in cells) > 1
