"""A sheet's numeric columns: their decimal mark, their dress, and what in them is missing."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from smallarea.core.names import DecimalMark
from smallarea.inputs.kinds import Column
from smallarea.inputs.missing import MISSING, missing_codes
from smallarea.inputs.numbers import Dress, Written, dressed, marks_shown, parse_digits, undecided
from smallarea.inputs.problems import Problems, some_of
from smallarea.inputs.sheet import Sheet

_HOW_READ: dict[Dress, str] = {
    "currency": "dropped the currency sign of",
    "margin": "dropped the ± of",
    "brackets": "read brackets as a minus sign in",
    "footnote": "dropped the footnote mark of",
}
_ROUNDED_BY_A_SPREADSHEET = re.compile(r"[0-9](?:[.,][0-9]{1,2})?E\+(?:0[4-9]|[1-9][0-9])")


class NumberReader:
    """Reads numbers, and notes how. `percents` names the columns that were written as such."""

    def __init__(
        self, sheet: Sheet, numeric: Sequence[str], decimal: DecimalMark | None, problems: Problems
    ) -> None:
        self._sheet, self._decimal, self._problems = sheet, decimal, problems
        self._marks = {name: marks_shown(list(sheet.cells[name].unique())) for name in numeric}
        self.percents: set[str] = set()

    def read(self, column: Column, fraction: bool) -> "pd.Series[float]":
        name, texts = column.name, self._sheet.cells[column.name]
        written = dressed(texts.unique())
        digits = {
            text: written[text].digits if text in written else text for text in texts.unique()
        }
        mark = self._mark(column, digits)
        parsed = {text: parse_digits(each, mark) for text, each in digits.items()}
        values = texts.map(parsed).astype(float)
        unreadable = texts.isin([text for text, value in parsed.items() if value is None])
        self._reject(unreadable | np.isinf(values), name, "is not a finite number")
        values = self._undressed(column, values, written, fraction)
        coded = missing_codes(
            np.asarray(values, dtype=float),
            counts=column.type != "real",
            signed=column.minimum is None,
        )
        values = values.mask(coded)
        self._account_for_missing(column, values.isna() & ~unreadable)
        self._check_range(column, values)
        return values

    def _reject(self, bad: "pd.Series[bool]", name: str, cause: str) -> None:
        self._problems.reject(self._sheet.cells[name], bad, name, cause)

    def _note(self, name: str, cells: "pd.Series[bool]", verb: str, ending: str = "") -> None:
        if count := int(cells.sum()):
            example = self._problems.quoted(self._sheet.cells[name][cells.to_numpy()].iloc[0])
            such = f", such as{example}" if example else ""
            self._sheet.notes.append(f"{name}: {verb} {_values(count)}{such}{ending}")

    def _undressed(
        self, column: Column, values: pd.Series, written: Mapping[str, Written], fraction: bool
    ) -> pd.Series:
        name, texts = column.name, self._sheet.cells[column.name]

        def wearing(dress: Dress) -> "pd.Series[bool]":
            return texts.isin([text for text in written if dress in written[text].dress])

        if column.type != "real":
            rounded = list(filter(_ROUNDED_BY_A_SPREADSHEET.fullmatch, texts.unique()))
            self._note(name, texts.isin(rounded), "a spreadsheet may have rounded")
        if not any(each.dress for each in written.values()):
            return values
        for dress, verb in _HOW_READ.items():
            self._note(name, wearing(dress) & values.notna(), verb)
        footnotes = texts.str.fullmatch(r"\([1-9]\)").astype(bool)
        if (values % 1 > 0).any() and footnotes.equals(values < 0):
            cause = "could be a footnote or a negative number; empty it, or write a minus sign"
            self._reject(footnotes, name, cause)
        return self._percents(column, values, wearing("percent") & values.notna(), fraction)

    def _percents(
        self, column: Column, values: pd.Series, percent: "pd.Series[bool]", fraction: bool
    ) -> pd.Series:
        name = column.name
        if not percent.any():
            return values
        if column.type != "real":
            self._reject(percent, name, "is a percentage, where a count is needed")
            return values.where(~percent, 1.0)
        if fraction:
            self._note(name, percent, "read a percent as a fraction (12% is 0.12) in")
            return values.where(~percent, [float(f"{each / 100:.15g}") for each in values])
        self.percents.add(name)
        self._note(name, percent, "read a percent as written (12% is 12) in")
        # Tables often put the sign on their first row alone, and then the rest are as large.
        bare = ~percent & (values.abs() > 0)
        if bare.any() and 10 * values[bare].abs().median() < values[percent].abs().median():
            self._reject(bare, name, "looks like a fraction, but others here are percentages")
        return values

    def _account_for_missing(self, column: Column, missing: "pd.Series[bool]") -> None:
        name, texts = column.name, self._sheet.cells[column.name]
        if not missing.any():
            return
        if not column.nullable:
            self._reject(missing, name, "stands for a missing value, and this column needs one")
            return
        marks = texts[missing.to_numpy()].value_counts()
        marks = marks[[text.lower() not in MISSING - {"-"} for text in marks.index]]
        if len(marks):
            listed = some_of((f"{text} in {count:,}" for text, count in marks.items()), 5)
            shown = "" if self._problems.confidential else f": {listed}"
            self._sheet.notes.append(
                f"{name}: read {_values(int(marks.sum()))} as withheld or missing{shown}"
            )

    def _check_range(self, column: Column, values: pd.Series) -> None:
        if column.minimum is not None:
            low = values <= column.minimum if column.strict else values < column.minimum
            self._reject(low, column.name, column.too_small)
        if column.type == "whole":
            self._reject(values % 1 > 0, column.name, "is not a whole number")
            self._reject(values >= 2**31, column.name, "is too large")

    def _mark(self, column: Column, digits: Mapping[str, str]) -> DecimalMark:
        """Take the decimal mark from the option, the column, the file or the column's meaning."""
        name, separator, quoted = column.name, self._sheet.separator, self._problems.quoted
        own, texts = self._marks[name], self._sheet.cells[name]
        # A number that a workbook or a data file stores as one needs no option.
        if self._decimal and (separator or set(own) != {"."}):
            return self._decimal
        if len(own) == 2:
            other = quoted(own["."]) or " another value"
            cause = f"has a decimal comma, but{other} in the same column has a point"
            self._reject(texts == own[","], name, cause)
            return "."
        shown = set(own) or {mark for marks in self._marks.values() for mark in marks}
        unsure = undecided(list(digits.values()))
        if not unsure or len(shown) == 1:
            return next(iter(shown), ".")
        written = {each[-4] for each in unsure}
        example = next(text for text, each in digits.items() if each == unsure[0])
        if column.type == "real" and written == {"."} and separator != ";":
            return "."
        if column.type == "real" and written == {","} and separator == ";":
            return ","
        if column.type != "real" and (written == {","} or (written == {"."} and separator != ",")):
            self._sheet.notes.append(
                f"read {name}{quoted(example)} as having a thousands separator"
            )
            return "." if written == {","} else ","
        cause = "could hold a decimal mark or a thousands separator; say which with --decimal"
        self._reject(texts == example, name, cause)
        return "."


def _values(count: int) -> str:
    return f"{count:,} value{'s' * (count != 1)}"
