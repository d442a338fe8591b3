"""From a sheet's text to typed columns, collecting every bad cell before giving up."""

import re
from collections.abc import Sequence
from decimal import Decimal

import numpy as np
import pandas as pd

from smallarea.core.errors import InputError
from smallarea.core.names import DecimalMark
from smallarea.core.states import STATES
from smallarea.inputs.dates import parse_months
from smallarea.inputs.kinds import Column
from smallarea.inputs.numbers import MISSING, marks_shown, parse_number, undecided
from smallarea.inputs.sheet import Sheet

_PROBLEMS_SHOWN = 10
_FLAGS = dict.fromkeys(("1", "1.0", "true", "t", "yes", "y"), True) | dict.fromkeys(
    ("0", "0.0", "false", "f", "no", "n", *MISSING), False
)
_GROUPED = re.compile(
    r"(?P<digits>[0-9]{1,3}(?P<mark>[,.'\s])[0-9]{3}(?:(?P=mark)[0-9]{3})*)(?:[.,]00?)?"
)
_SPREADSHEET_ERROR = re.compile(r"#+|#[A-Z/0]+[!?]")
_STATE_CODES = {state.name.lower(): code for code, state in STATES.items()}


class ColumnReader:
    """Converts the columns of one sheet. `finish` raises if any cell was bad."""

    def __init__(
        self,
        sheet: Sheet,
        numeric: Sequence[str],
        decimal: DecimalMark | None,
        confidential: bool = False,
    ) -> None:
        self._sheet, self._decimal, self._confidential = sheet, decimal, confidential
        self._marks = {name: marks_shown(sheet.cells[name].unique()) for name in numeric}
        self._problems: list[tuple[int, str]] = []
        self._count = 0

    def read(self, column: Column) -> pd.Series:
        texts = self._sheet.cells[column.name]
        if column.numeric:
            return self._numbers(column, texts)
        if column.type == "flag":
            flags = texts.str.lower().map(_FLAGS)
            self.reject(flags.isna(), column.name, "is not true or false")
            return flags.eq(True)
        if column.type == "month":
            months = texts.map(parse_months(list(texts.unique()))).astype("str")
            self.reject(months.isna(), column.name, "is not one certain month; write YYYY-MM")
            return months
        codes = texts.map({text: _code(text, column) for text in texts.unique()}).astype("str")
        if not column.nullable:
            self.reject(codes.isna(), column.name, "is empty")
        wrong = [code for code in codes.dropna().unique() if not re.match(column.pattern, code)]
        self.reject(codes.isin(wrong), column.name, f"is not {column.form}")
        errors = set(filter(_SPREADSHEET_ERROR.fullmatch, codes.dropna().unique())) - set(wrong)
        self.reject(codes.isin(errors), column.name, "is a spreadsheet's error")
        return codes

    def reject(self, bad: "pd.Series[bool]", name: str, cause: str) -> None:
        """Record that the cells marked `bad` in a column cannot be used."""
        texts = self._sheet.cells.loc[bad, name]
        self._count += len(texts)
        for line, text in zip(texts.index[:_PROBLEMS_SHOWN], texts, strict=False):
            self._problems.append(
                (line, f"{name}{self._quoted(text)} {cause}" if text else f"{name} is empty")
            )

    def reject_duplicates(self, keys: pd.DataFrame) -> None:
        """Record each row whose key an earlier row has."""
        repeated = keys[keys.duplicated(keep=False)].fillna("")
        lines = repeated.index.to_series()
        first = lines.groupby([repeated[name] for name in keys.columns]).transform("first")
        later = lines[lines != first]
        self._count += len(later)
        for line in later.head(_PROBLEMS_SHOWN):
            key = " ".join(" ".join(map(str, repeated.loc[line])).split())
            shown = "" if self._confidential else f" ({key})"
            self._problems.append((line, f"duplicate key{shown}, also on row {first[line]}"))

    def finish(self) -> None:
        if self._problems:
            shown = sorted(self._problems)[:_PROBLEMS_SHOWN]
            lines = [f"{self._sheet.path}, row {line}: {problem}." for line, problem in shown]
            if self._count > len(shown):
                lines.append(f"... and {self._count - len(shown):,} more.")
            raise InputError("\n".join(lines))

    def _quoted(self, text: str) -> str:
        return "" if self._confidential else f" {text[:40]!r}"

    def _numbers(self, column: Column, texts: pd.Series) -> "pd.Series[float]":
        unique, name = list(texts.unique()), column.name
        mark = self._mark(column, texts, unique)
        parsed = {text: parse_number(text, mark) for text in unique}
        values = texts.map(parsed).astype(float)
        unreadable = texts.isin([text for text in unique if parsed[text] is None])
        self.reject(unreadable | np.isinf(values), name, "is not a finite number")
        if not column.nullable:
            self.reject(values.isna() & ~unreadable, name, "is missing")
        if column.minimum is not None:
            low = values <= column.minimum if column.strict else values < column.minimum
            self.reject(low, name, column.too_small)
        if column.type == "whole":
            self.reject(values % 1 > 0, name, "is not a whole number")
            self.reject(values >= 2**31, name, "is too large")
        return values

    def _mark(self, column: Column, texts: pd.Series, unique: list[str]) -> DecimalMark:
        """Take the decimal mark from the option, the column, the file or the column's meaning."""
        own = self._marks[column.name]
        # A number that a workbook or a data file stores as one needs no option.
        if self._decimal and (self._sheet.separator or set(own) != {"."}):
            return self._decimal
        if len(own) == 2:
            other = self._quoted(own["."]) or " another value"
            cause = f"has a decimal comma, but{other} in the same column has a point"
            self.reject(texts == own[","], column.name, cause)
            return "."
        shown = set(own) or {mark for marks in self._marks.values() for mark in marks}
        unsure = undecided(unique)
        if not unsure or len(shown) == 1:
            return next(iter(shown), ".")
        written = {text[-4] for text in unsure}
        comma_separated = self._sheet.separator == ","
        if column.type == "real" and written == {"."} and self._sheet.separator != ";":
            return "."
        if column.type == "real" and written == {","} and self._sheet.separator == ";":
            return ","
        if column.type != "real" and (
            written == {","} or (written == {"."} and not comma_separated)
        ):
            example = column.name + self._quoted(unsure[0])
            self._sheet.notes.append(f"read {example} as having a thousands separator")
            return "." if written == {","} else ","
        cause = "could hold a decimal mark or a thousands separator; say which with --decimal"
        self.reject(texts == unsure[0], column.name, cause)
        return "."


def _code(text: str, column: Column) -> str | None:
    """Undo what a spreadsheet does to a code: 01 becomes 1, 1.0, ="01" or '01; 10180, 10,180."""
    text = re.sub(r"""^(?:="(.*)"|'(.*))$""", r"\1\2", text)
    if text.lower() in MISSING:
        return column.default
    if column.name == "state" and text.lower() in _STATE_CODES:
        return _STATE_CODES[text.lower()]
    if grouped := _GROUPED.fullmatch(text):
        digits = grouped["digits"].replace(grouped["mark"], "")
        text = digits if column.width - 1 <= len(digits) <= column.width else text
    if column.width and re.fullmatch(r"[0-9]+[.,]0{1,2}|[0-9](\.[0-9]+)?[eE]\+?0?[0-9]", text):
        number = Decimal(text.replace(",", "."))
        text = str(int(number)) if number == int(number) else text
    if not column.width and re.fullmatch(r"[0-9]+\.0", text):
        text = text.removesuffix(".0")
    if text.isdigit() and (len(text) >= column.padded_from or text == "0"):
        return text.zfill(column.width)
    return {"upper": text.upper(), "lower": text.lower(), None: text}[column.case]
