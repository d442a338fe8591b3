"""Rows that hold no domain: labels or units under the header, and totals."""

import re
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from smallarea.inputs.columns import SPREADSHEET_ERROR
from smallarea.inputs.dates import parse_months
from smallarea.inputs.missing import is_mark, is_sign
from smallarea.inputs.numbers import is_number, parse_digits
from smallarea.inputs.problems import some_of
from smallarea.inputs.sheet import Sheet

_MOST_LABEL_ROWS = 3
_TOTAL = re.compile(r"(?i)\b(?:sub-?)?totals?\b|^(?:sum|all|overall|gesamt|summe):?$")
_TOTAL_DOMAIN = re.compile(
    r"(?i)(?:.*[ (-])?(?:sub-?)?totals?\)?:?|totals?[ ,:-]+(?:\(.*|(?:all|for|of)\b.*|u\.?s\.?)"
    r"|sum|overall|statewide|nationwide|all(?: (?!others?\b)[a-z]+s)?(?: combined)?"
)
_MULTIPLES = {
    1_000: re.compile(r"(?i)thousand|(?<![0-9,.])['\u2019]?000s?\b|\b1[,. ]?000s?\b"),
    1_000_000: re.compile(r"(?i)million"),
}


def without_labels(sheet: Sheet, figures: Sequence[str]) -> tuple[Sheet, dict[str, str]]:
    """Drop further header rows. Also returns what they say of each column.

    Such a row has words where a column has `figures`, and no number or month anywhere.
    """
    cells, labels = sheet.cells, []
    for _, row in cells.iloc[:-1].head(_MOST_LABEL_ROWS).iterrows():
        texts = [text for text in row if text and not re.fullmatch(r"\(?'?000\)?", text)]
        worded = any(not is_mark(row[name]) for name in figures if name in row)
        # A row of units may have only dashes, for `none`.
        if (
            not (worded or all(map(is_sign, filter(None, row))))
            or any(is_number(text) or SPREADSHEET_ERROR.fullmatch(text) for text in texts)
            or any(parse_months(texts).values())
        ):
            break
        labels.append(row)
    if not labels:
        return sheet, {}
    lines = cells.index[: len(labels)]
    sheet.notes.append(f"skipped labels or units under the header, on row {some_of(lines)}")
    said = {name: " ".join(row[name] for row in labels) for name in cells.columns}
    return replace(sheet, cells=cells.iloc[len(labels) :]), said


def multiple_named(text: str) -> int:
    """Return 1,000 for a label such as `jobs, in thousands`, and otherwise 1."""
    return next((number for number, words in _MULTIPLES.items() if words.search(text)), 1)


def without_totals(sheet: Sheet, key: Sequence[str], amounts: Sequence[str]) -> Sheet:
    """Drop an input's rows of totals: those that say so where the `key` is not whole.

    With a whole key, `Total` may be an office's own code.
    """
    cells = sheet.cells
    key = [name for name in key if name in cells]
    if not key or len(cells) < 2:
        return sheet
    blank = cells[key] == ""
    total = _unlabelled_sum(cells, blank.all(axis=1), amounts)
    for name in cells.columns:
        if name in key or blank.all(axis=1).any():
            says = cells[name].isin(list(filter(_TOTAL.search, cells[name].unique())))
            if name not in ("month", "year", "state"):
                says &= blank.any(axis=1) if name in key else blank.all(axis=1)
            total |= says
    if total.any():
        sheet.notes.append(total_note(cells.index[total.to_numpy()]))
    return replace(sheet, cells=cells[~total.to_numpy()])


def total_domains(domains: pd.Series) -> "pd.Series[bool]":
    """Mark the rows of a table of estimates that are named as a total over the others."""
    names = domains.astype(str)
    total = names.isin(list(filter(_TOTAL_DOMAIN.fullmatch, names.dropna().unique())))
    # Where most are so named, as in `Alabama total`, they are the domains.
    return total & (2 * total.sum() < len(total))


def total_note(rows: pd.Index) -> str:
    return f"skipped totals on row {some_of(rows.unique())}"


def _unlabelled_sum(
    cells: pd.DataFrame, keyless: "pd.Series[bool]", amounts: Sequence[str]
) -> "pd.Series[bool]":
    """Mark a last row that has no key, and in some column the sum of those above."""
    found = pd.Series(False, index=cells.index)
    if keyless.iloc[-1]:
        for name in amounts:
            values = cells[name].map(lambda text: parse_digits(text, ".")).astype(float)
            found.iloc[-1] |= abs(values.iloc[:-1].sum() - values.iloc[-1]) < 0.5
    return found
