"""Numbers as people write them. A form that could mean two things is never guessed silently."""

import re
from collections.abc import Collection, Iterable

from smallarea.core.names import DecimalMark

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", ".", "-", "\\n", "<na>"})
_SPACES_IN_GROUPS = re.compile(r"(?<=[0-9])[ \u00a0\u202f\u2009'\u2019](?=[0-9]{3}(?![0-9]))")
_EITHER_WAY = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:\{group}[0-9]{{3}})+)(?:\{mark}[0-9]*)?"
        rf"|\{mark}[0-9]+)(?:[eE][+-]?[0-9]+)?"
    )
    for mark, group in ((".", ","), (",", "."))
}


def _tidy(text: str) -> str:
    return _SPACES_IN_GROUPS.sub("", text).replace("\u2212", "-")


def parse_number(text: str, mark: DecimalMark) -> float | None:
    """Return the number, NaN for a missing value, or None if `text` is neither."""
    if text.lower() in MISSING:
        return float("nan")
    text = _tidy(text)
    if not _FORMS[mark].fullmatch(text):
        return None
    return float(text.replace("," if mark == "." else ".", "").replace(",", "."))


def marks_shown(texts: Iterable[str]) -> dict[DecimalMark, str]:
    """Return each decimal mark that some value proves, with the first such value."""
    shown: dict[DecimalMark, str] = {}
    for text in texts:
        if "." in text or "," in text:
            tidy = _tidy(text)
            point, comma = (bool(_FORMS[mark].fullmatch(tidy)) for mark in ".,")
            if point != comma:
                shown.setdefault("." if point else ",", text)
    return shown


def undecided(texts: Collection[str]) -> list[str]:
    """Return the values, such as 1,234, that read differently under the two marks."""
    return [text for text in texts if _EITHER_WAY.fullmatch(text)]
