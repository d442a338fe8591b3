"""Months as people and spreadsheets spell them."""

import calendar
import re
from collections.abc import Collection
from datetime import date, timedelta

NO_MONTH = "is not one certain month; write YYYY-MM"
_NAMES = [name.lower() for name in calendar.month_name[1:]]
_YEAR = r"(?P<year>[12][0-9]{3})"
_TIME = r"(?:[ t][0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:\.[0-9]+)?)? ?(?:[ap]m|z|[+-][0-9:]+)?)?"
_NAME = r"(?P<name>[a-z]{3,9})\.?"
_FORMS = [
    re.compile(form)
    for form in (
        _YEAR + r"(?:[-/]|[- ]?m)(?P<month>[0-9]{1,2})",
        # One digit after a point is refused: a spreadsheet turns 2022.10 into 2022.1.
        _YEAR + r"\.(?P<month>[0-9]{2})",
        _YEAR + r"[-/.](?P<month>[0-9]{1,2})[-/.](?P<day>[0-9]{1,2})" + _TIME,
        _YEAR + r"(?P<month>[0-9]{2})(?P<day>[0-9]{2})?(?:\.0)?",
        r"(?P<month>[0-9]{1,2})[-/.]" + _YEAR,
        _YEAR + r"[- /]?" + _NAME,
        _NAME + r"(?: (?P<day>[0-9]{1,2}),)?[- /,]*" + _YEAR,
        r"(?P<day>[0-9]{1,2})[- .]*" + _NAME + r"[- ]?(?P<year>[0-9]{2}|[0-9]{4})" + _TIME,
        _NAME + r"[- ]'?(?P<year>[0-9]{2})",
    )
]
_DAY_AND_MONTH = re.compile(r"([0-9]{1,2})[-/.]([0-9]{1,2})[-/.]([0-9]{4}|[0-9]{2})" + _TIME)
_SPREADSHEET_EPOCH = date(1899, 12, 30)


def parse_months(texts: Collection[str]) -> dict[str, str | None]:
    """Map each spelling to `YYYY-MM`, or to None where it is no month or could be two.

    Dates such as 01/02/2024 are read in the one order of day and month that suits them all.
    """
    months = {text: _parse(text.lower()) for text in texts}
    numeric = {text: match for text in texts if (match := _DAY_AND_MONTH.fullmatch(text.lower()))}
    readings = [
        {text: _date(match[3], match[month], match[day]) for text, match in numeric.items()}
        for month, day in ((1, 2), (2, 1))
    ]
    possible = [reading for reading in readings if all(reading.values())]
    # A monthly series is dated on the first of each month.
    likely = [each for each in possible if all(day and day.day == 1 for day in each.values())]
    for text in numeric:
        meanings = {_month(reading[text]) for reading in likely or possible}
        months[text] = meanings.pop() if len(meanings) == 1 else None
    return months


def month_of_year(text: str) -> int | None:
    """Return 4 for a month that has no year: 4, 04, M04, Apr or April."""
    text = text.lower().removesuffix(".0").removesuffix(".")
    if re.fullmatch(r"[a-z]{3,9}", text):
        text = _number_of(text)
    digits = re.fullmatch(r"m?([0-9]{1,2})", text)
    return int(digits[1]) if digits and 1 <= int(digits[1]) <= 12 else None


def _parse(text: str) -> str | None:
    if re.fullmatch(r"[2-6][0-9]{4}(\.0)?", text):
        day = _SPREADSHEET_EPOCH + timedelta(days=float(text))
        at_an_end = day.day in (1, calendar.monthrange(day.year, day.month)[1])
        return _month(day) if at_an_end else None
    for form in _FORMS:
        if match := form.fullmatch(text):
            parts = match.groupdict()
            month = parts.get("month") or _number_of(parts["name"])
            return _month(_date(parts["year"], month, parts.get("day") or "1"))
    return None


def _number_of(name: str) -> str:
    return str(next((n for n, full in enumerate(_NAMES, 1) if full.startswith(name)), 0))


def _date(year: str, month: str, day: str) -> date | None:
    # POSIX's rule for two-digit years.
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
    try:
        return date(century + int(year), int(month), int(day))
    except ValueError:
        return None


def _month(day: date | None) -> str | None:
    return None if day is None else f"{day.year:04d}-{day.month:02d}"
