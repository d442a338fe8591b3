"""The ways a table says that it has no value: blanks, agencies' marks, and numeric codes."""

import re

import numpy as np

from smallarea.core.arrays import Bools, Floats

# What programs write for an empty cell.
MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", ".", "-", "\\n", "<na>"})
_WORDS = (
    "suppressed|withheld|confidential|redacted|masked|missing|unreliable|unavailable|unknown"
    "|no data|not (?:available|applicable|disclosable|disclosed|published|reported|shown)"
)
# These can be nothing else. A lone letter can also be somebody's code.
_SIGNS = rf"[-*.:_†‡^\u2012-\u2015…]+|[(\[] ?(?:[a-z./*-]{{1,4}}|{_WORDS}) ?[)\]]"
_SIGN = re.compile(_SIGNS, re.IGNORECASE)
_MARK = re.compile(
    rf"{_SIGNS}|(?:data )?(?:{_WORDS})|[cdfnsuxz]|n[./]?[acdmprs]\.?"
    # SAS and Stata, Eurostat, a dash with a footnote, a small count withheld, a withheld zero.
    r"|\.[a-z]|: ?[a-z]{1,3}|- ?\(\w{1,2}\)|< ?[0-9]{1,2}|0(?:\.0+)? ?\((?:[dnsx]|n[ad])\)",
    re.IGNORECASE,
)
_CENSUS_BUREAU = -111_111_111.0 * np.arange(1, 10)
_RUN_OF_ONE_DIGIT = re.compile(r"-?(?:9{3,}(?:\.9+)?|9{2,}[78])|-(?:([5-8])\1{2,}|99|88|77)")
_FAR_FROM_THE_REST = 10


def is_mark(text: str) -> bool:
    """Say whether a cell of a numeric column stands for a withheld or missing value."""
    return text.lower() in MISSING or bool(_MARK.fullmatch(text))


def is_sign(text: str) -> bool:
    """Say whether a cell is a mark, such as (D), that could be no code or name."""
    return bool(_SIGN.fullmatch(text))


def missing_codes(values: Floats, *, counts: bool = False, signed: bool = True) -> Bools:
    """Mark the numbers, such as -666666666 and 9999, that stand for a missing value.

    A short one could be real, so it is a code only where nothing else in the column comes near it.
    `counts` of jobs vary so widely that theirs must be longer.
    """
    distinct = np.unique(values[np.abs(values) >= 77])
    distinct = distinct[np.isfinite(distinct)]
    # Single precision, or a spreadsheet's -6.67E+08, leaves a long code a little off.
    error = np.abs(distinct[:, None] / _CENSUS_BUREAU - 1).min(axis=1)
    certain = distinct[(error < 1e-6) | (distinct == 999_999_999)]
    short = distinct[np.isin(np.abs(distinct) % 10 // 1, (5, 6, 7, 8, 9))]
    runs = [each for each in short.tolist() if _RUN_OF_ONE_DIGIT.fullmatch(f"{each:.15g}")]
    likely = np.r_[[each for each in runs if not counts or not 0 < each < 99_997]]
    likely = np.r_[likely, distinct[error < 0.005]]
    rest = np.abs(values[np.isfinite(values) & ~np.isin(values, np.r_[certain, likely])])
    reach = _FAR_FROM_THE_REST * rest.max() if rest.any() else np.inf
    far = (np.abs(likely) > reach) | ((likely < 0) & (not signed))
    return np.isin(values, np.r_[certain, likely[far]])
