"""From a sheet's text to typed columns, collecting every bad cell before giving up."""

import re
from collections.abc import Sequence

import pandas as pd

from smallarea.core.names import DecimalMark
from smallarea.inputs.codes import clean_code, lost_digits, own_codes, postal_states
from smallarea.inputs.dates import NO_MONTH, parse_months
from smallarea.inputs.kinds import Column
from smallarea.inputs.missing import MISSING, is_sign
from smallarea.inputs.number_columns import NumberReader
from smallarea.inputs.problems import Problems, some_of
from smallarea.inputs.sheet import Sheet

_FLAGS = dict.fromkeys(("1", "1.0", "true", "t", "yes", "y"), True) | dict.fromkeys(
    ("0", "0.0", "false", "f", "no", "n", *MISSING), False
)
SPREADSHEET_ERROR = re.compile(r"#+|#[A-Z/0]+[!?]|Err:[0-9]{3}")
_LOST_DIGITS = (
    "has lost digits in a spreadsheet; format the column as text in the original, and save it again"
)


class ColumnReader:
    """Converts the columns of one sheet. `finish` raises if any cell was bad."""

    def __init__(
        self,
        sheet: Sheet,
        numeric: Sequence[str],
        decimal: DecimalMark | None,
        confidential: bool = False,
    ) -> None:
        self._sheet, self._problems = sheet, Problems(sheet.path, confidential)
        self.numbers = NumberReader(sheet, numeric, decimal, self._problems)

    def read(self, column: Column, fraction: bool = False) -> pd.Series:
        """Return a column. In one that holds a `fraction`, 12% is 0.12."""
        texts = self._sheet.cells[column.name]
        if column.numeric:
            return self.numbers.read(column, fraction)
        if column.type == "flag":
            flags = texts.str.lower().map(_FLAGS)
            self.reject(flags.isna(), column.name, "is not true or false")
            return flags.eq(True)
        if column.type == "month":
            months = texts.map(parse_months(list(texts.unique()))).astype("str")
            left_empty = (texts == "") & column.nullable
            self.reject(months.isna() & ~left_empty, column.name, NO_MONTH)
            return months
        return self._codes(column, texts)

    def labels(self, name: str) -> pd.Series:
        """Return a column of names as they are written, unless a spreadsheet has damaged them."""
        self._reject_damaged(name, numeric=False)
        return self._sheet.cells[name]

    def reject(self, bad: "pd.Series[bool]", name: str, cause: str) -> None:
        """Record that the cells marked `bad` in a column cannot be used."""
        self._problems.reject(self._sheet.cells[name], bad, name, cause)

    def reject_duplicates(self, keys: pd.DataFrame) -> None:
        """Record each line that has the key of an earlier one."""
        repeated = keys[keys.duplicated(keep=False).to_numpy()].fillna("")
        lines = pd.Series(repeated.index)
        first = lines.groupby([repeated[name].to_numpy() for name in keys]).transform("first")
        later = lines[repeated.duplicated().to_numpy()].drop_duplicates()

        def problem(position: int) -> str:
            key = " ".join(" ".join(map(str, repeated.iloc[position])).split())
            shown = "" if self._problems.confidential else f" ({key})"
            return f"duplicate key{shown}, also on row {first[position]}"

        self._problems.add(zip(later.tolist(), map(problem, later.index), strict=True), len(later))

    def finish(self) -> None:
        self._problems.finish()

    def _codes(self, column: Column, texts: pd.Series) -> pd.Series:
        name = column.name
        sound = ~self._reject_damaged(name, numeric=column.width > 0)
        cleaned = {text: clean_code(text, column) for text in texts.unique()}
        codes = texts.map(cleaned).astype("str")
        if not column.nullable:
            self.reject(codes.isna(), name, "is empty")
        if name == "state":
            codes = self._with_fips(codes, regions=bool(re.match(column.pattern, "MW")))
        distinct = set(codes[sound].dropna().unique())
        marks = set(filter(is_sign, distinct))
        self.reject(codes.isin(marks), name, "marks a missing value, and is no code")
        wrong = {code for code in distinct - marks if not re.match(column.pattern, code)}
        self.reject(codes.isin(wrong), name, f"is not {column.form}")
        if own := own_codes(distinct, column):
            listed = f"{len(own):,} of them" if self._problems.confidential else some_of(own)
            self._sheet.notes.append(f"{name} codes that are not BLS's, kept as your own: {listed}")
        return codes

    def _reject_damaged(self, name: str, numeric: bool) -> "pd.Series[bool]":
        texts = self._sheet.cells[name]
        distinct = texts.unique()
        errors = texts.isin(list(filter(SPREADSHEET_ERROR.fullmatch, distinct)))
        short = texts.isin([text for text in distinct if lost_digits(text, numeric)])
        self.reject(errors, name, "is a spreadsheet's error")
        self.reject(short, name, _LOST_DIGITS)
        return errors | short

    def _with_fips(self, codes: pd.Series, regions: bool) -> pd.Series:
        postal = postal_states(list(codes.dropna().unique()), regions)
        self.reject(
            codes.isin([code for code, fips in postal.items() if fips is None]),
            "state",
            "could be Nebraska or the Northeast; give the states as FIPS codes",
        )
        if not postal:
            return codes
        self._sheet.notes.append("read postal codes as states")
        return codes.replace({code: fips for code, fips in postal.items() if fips})
