"""A table's bad cells, gathered into one message."""

from collections.abc import Hashable, Iterable

import pandas as pd

from smallarea.core.errors import InputError

_SHOWN = 10
_FEWEST_TO_SUM_UP = 2


class Problems:
    """Collects what is wrong with a table. A `confidential` one's values are never shown."""

    def __init__(self, source: str, confidential: bool = False) -> None:
        self.source, self.confidential = source, confidential
        self._lines: list[tuple[Hashable, str]] = []
        self._unlisted = 0

    def quoted(self, value: object) -> str:
        return "" if self.confidential else f" {str(value)[:40]!r}"

    def reject(self, cells: pd.Series, bad: "pd.Series[bool]", name: str, cause: str) -> None:
        """Record the `bad` cells of a column, which is indexed by row."""
        if not bad.any():
            return
        failed = cells[bad.to_numpy()]
        lines = [
            (row, f"{name} is empty" if value == "" else f"{name}{self._shown(value)} {cause}")
            for row, value in failed.head(_SHOWN).items()
        ]
        filled = int((cells.notna() & (cells != "")).sum())
        if len(failed) >= _FEWEST_TO_SUM_UP and len(failed) == len(cells):
            ending = f". The same is true of all {len(failed):,} rows"
        elif len(failed) > _SHOWN or _FEWEST_TO_SUM_UP < len(failed) == filled:
            ending = (
                f". The same is true of {len(failed):,} rows, the last being {failed.index[-1]}"
            )
        else:
            self._lines += lines
            return
        self._lines.append((lines[0][0], lines[0][1] + ending))

    def add(self, lines: Iterable[tuple[Hashable, str]], count: int) -> None:
        """Record the first `lines` of `count` problems."""
        shown = [line for _, line in zip(range(_SHOWN), lines, strict=False)]
        self._lines += shown
        self._unlisted += count - len(shown)

    def finish(self) -> None:
        """Raise if anything is wrong."""
        if not self._lines:
            return
        # A frame's rows may have labels that do not sort.
        ordered = sorted(self._lines, key=lambda line: line[0] if isinstance(line[0], int) else 0)
        lines = [f"{self.source}, row {row}: {problem}." for row, problem in ordered[:_SHOWN]]
        if more := self._unlisted + len(ordered) - len(lines):
            lines.append(f"... and {more:,} more.")
        raise InputError("\n".join(lines))

    def _shown(self, value: object) -> str:
        return "" if pd.isna([value])[0] else self.quoted(value)


def some_of(items: Iterable[object], most: int = _SHOWN) -> str:
    """List the first few items, and count the rest."""
    texts = list(map(str, items))
    return ", ".join(texts[:most]) + f" and {len(texts) - most:,} more" * (len(texts) > most)
