"""Typed cells as rows of text, so that one set of checks reads every format."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from decimal import Decimal

import numpy as np
import pandas as pd

from smallarea.inputs.numbers import undecided

Grid = list[list[str]]
# Each sheet's rows by its name, which is empty for a file that has no sheets.
Grids = dict[str, Grid]


def frame_grids(frame: pd.DataFrame) -> Grids:
    columns = []
    for _, column in frame.items():
        # A 32-bit 1.004 must not become 1.00399994850.
        values = column.to_numpy() if column.dtype == np.float32 else column.astype(object)
        columns.append([_text(value) for value in values])
    return {"": [list(map(str, frame.columns)), *map(list, zip(*columns, strict=True))]}


def as_grid(rows: Iterable[Sequence[object]]) -> Grid:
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
