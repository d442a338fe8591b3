"""Reference months, which are `YYYY-MM` text everywhere and so sort by date."""

import re
from datetime import datetime, time
from zoneinfo import ZoneInfo

from smallarea.core.errors import InputError

MONTH_PATTERN = r"^[12][0-9]{3}-(0[1-9]|1[0-2])$"


def checked_month(text: str) -> str:
    """Return `text` if it is a month."""
    if not re.fullmatch(MONTH_PATTERN, text):
        raise InputError(f"{text!r} is not a month. Write it as YYYY-MM, such as 2023-04.")
    return text


def checked_time(text: str, zone: str) -> datetime:
    """Return an ISO time, in `zone` unless it has an offset. A date alone means that day's end."""
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f"{text!r} is not a time. Write it as 2024-03-01T09:30.") from None
    if len(text) <= len("YYYY-MM-DD"):
        moment = datetime.combine(moment, time.max)
    return moment if moment.tzinfo else moment.replace(tzinfo=ZoneInfo(zone))


def add_months(month: str, count: int) -> str:
    """Return the month `count` months later."""
    year, index = divmod(int(month[:4]) * 12 + int(month[5:]) - 1 + count, 12)
    return f"{year:04d}-{index + 1:02d}"


def month_range(first: str, last: str) -> list[str]:
    """List the months from `first` to `last`, both included."""
    if checked_month(first) > checked_month(last):
        raise InputError(f"The first month, {first}, is after the last, {last}.")
    months = [first]
    while months[-1] < last:
        months.append(add_months(months[-1], 1))
    return months


def benchmark_before(month: str, benchmark_month: int) -> str:
    """Return the latest benchmark month strictly before `month`."""
    return add_months(month, -((int(month[5:]) - benchmark_month - 1) % 12 + 1))
