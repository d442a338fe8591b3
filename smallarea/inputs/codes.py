"""Codes as spreadsheets mangle them and as agencies print them."""

import re
from collections.abc import Collection
from decimal import Decimal

from smallarea.core.states import STATES
from smallarea.inputs.kinds import Column
from smallarea.inputs.missing import MISSING
from smallarea.inputs.numbers import without_text_guard

_GROUPED = re.compile(
    r"(?P<digits>[0-9]{1,3}(?P<mark>[,.'\s])[0-9]{3}(?:(?P=mark)[0-9]{3})*)(?:[.,]00?)?"
)
_SCIENTIFIC = re.compile(r"([0-9])(?:[.,]([0-9]+))?([eE])(\+?)([0-9]{1,3})")
_AS_A_NUMBER = r"[0-9]+[.,]0{1,2}|[0-9]([.,][0-9]+)?[eE]\+?0?[0-9]"
_WITH_AN_EXPONENT = r"[0-9]([.,][0-9]+)?E\+[01][0-9]"
_NUMBERED = ("unit", "employer", "stratum")
_DASH = r"[-_ \u2010-\u2014]"
# By the width of the code: a supersector, and then the rest.
_PRINTED_INDUSTRY = {
    8: re.compile(rf"[0-9]{{1,2}}{_DASH}(?:[0-9]{{6}}|[0-9]{{4}}{_DASH}[0-9]{{2}})"),
    6: re.compile(rf"[0-9]{{2}}{_DASH}[0-9]{{4}}"),
}
_DIGITS_OF_A_FLOAT = 15
_BY_NAME = {state.name.lower(): code for code, state in STATES.items()}
_BY_POSTAL = {state.postal: code for code, state in STATES.items()}
_NATION = ("US", "USA", "UNITED STATES", "TOTAL US")
_REGIONS = {"NE", "MW", "SO", "WE"}
_SUPERSECTORS = "00 05 06 07 08 10 15 20 30 31 32 40 41 42 43 44 50 55 60 65 70 80 90"


def clean_code(text: str, column: Column) -> str | None:
    """Undo what a spreadsheet does to a code: 01 becomes 1, 1.0, ="01" or '01; 10180, 10,180."""
    text = without_text_guard(text)
    if text.lower() in MISSING:
        return column.default
    if column.name == "state" and text.lower() in _BY_NAME:
        return _BY_NAME[text.lower()]
    if grouped := _GROUPED.fullmatch(text):
        digits = grouped["digits"].replace(grouped["mark"], "")
        numbered = column.name in _NUMBERED and grouped["mark"] != "."
        text = digits if numbered or column.width - 1 <= len(digits) <= column.width else text
    if (printed := _PRINTED_INDUSTRY.get(column.width)) and printed.fullmatch(text):
        text = re.sub(_DASH, "", text)
    if re.fullmatch(_AS_A_NUMBER if column.width else _WITH_AN_EXPONENT, text):
        number = Decimal(text.replace(",", "."))
        text = str(int(number)) if number == int(number) else text
    if not column.width and re.fullmatch(r"[0-9]+\.0", text):
        text = text.removesuffix(".0")
    if text.isdigit() and (len(text) >= column.padded_from or text == "0"):
        return text.zfill(column.width)
    return {"upper": text.upper(), "lower": text.lower(), None: text}[column.case]


def lost_digits(text: str, numeric: bool) -> bool:
    """Say whether scientific notation has cut a code short, as 6.05E+07 has 60540000.

    Unless the column's codes are `numeric`, 1E5 is taken for somebody's own code.
    """
    if not (match := _SCIENTIFIC.fullmatch(text)):
        return False
    decimals, exponent = match[2] or "", int(match[5])
    if not (numeric or match[4] or decimals):
        return False
    # R writes 2e+07 and 6.5e+07, but only where nothing is lost.
    exact = match[3] == "e" and len(decimals) <= 1 and decimals != "0"
    return exponent >= _DIGITS_OF_A_FLOAT or (len(decimals) < exponent and not exact)


def postal_states(codes: Collection[str], regions: bool) -> dict[str, str | None]:
    """Map the postal codes in a column of states to FIPS codes, or to None where in doubt.

    A column that may hold `regions` is postal only if nothing in it says otherwise.
    """
    letters = {code: code.upper().replace(".", "").removeprefix("US-") for code in codes}
    found: dict[str, str | None] = {
        code: _BY_POSTAL[each] for code, each in letters.items() if each in _BY_POSTAL
    }
    if not regions:
        return found
    nation: dict[str, str | None] = {code: "00" for code in codes if letters[code] in _NATION}
    others = {letters[code] for code in codes if code not in found | nation} - {"00"}
    if others - _REGIONS:
        return {}
    if {letters[code] for code in found} <= {"NE"}:
        return nation
    return nation | {
        code: None if others and letters[code] == "NE" else fips for code, fips in found.items()
    }


def own_codes(codes: Collection[str], column: Column) -> list[str]:
    """Return the states and industries that cannot be BLS's."""
    if column.name == "state":
        return sorted(code for code in codes if code.isdigit() and code not in {*STATES, "00"})
    if column.name != "industry":
        return []
    form = r"(?:" + _SUPERSECTORS.replace(" ", "|") + ")" if column.width == 8 else "[0-9]{2}"
    return sorted(
        code for code in codes if not re.fullmatch(rf"{form}[0-9]{{{column.width - 2}}}", code)
    )
