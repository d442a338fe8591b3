"""Printing."""

import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


def warn(message: str) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def show_table(rows: "pd.DataFrame", title: str = "") -> None:
    """Print a frame as aligned text, with numbers to the right."""
    import pandas as pd

    columns = []
    for name in rows.columns:
        cells = [str(name), *("" if pd.isna(value) else _cell(value) for value in rows[name])]
        width = max(map(len, cells))
        numeric = pd.api.types.is_numeric_dtype(rows[name])
        columns.append([cell.rjust(width) if numeric else cell.ljust(width) for cell in cells])
    if title:
        print(f"\n{title}")
    for line in zip(*columns, strict=True):
        print(f"  {'  '.join(line)}".rstrip())


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return str(value)
