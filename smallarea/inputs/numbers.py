"""Numbers as people write them. A form that could mean two things is never guessed silently."""

import re
from collections.abc import Collection, Iterable
from typing import Literal, NamedTuple

from smallarea.core.names import DecimalMark
from smallarea.inputs.missing import is_mark

Dress = Literal["percent", "currency", "margin", "brackets", "footnote"]
_SPACES_IN_GROUPS = re.compile(r"(?<=[0-9])[ \u00a0\u202f\u2009'\u2019](?=[0-9]{3}(?![0-9]))")
_EITHER_WAY = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:\{group}[0-9]{{3}})+)(?:\{mark}[0-9]*)?"
        rf"|\{mark}[0-9]+)(?:[eE][+-]?[0-9]+)?"
    )
    for mark, group in ((".", ","), (",", "."))
}
_PLAIN = re.compile(r"[+-]?[0-9.,]*[0-9][.,]?(?:[eE][+-]?[0-9]+)?")
_NARROW = {0xFEE0 + ord(each): each for each in "0123456789.-%"}
_CURRENCY = r"(?:[A-Z]{0,2}\$|[€£¥₹]|USD|EUR|GBP|CAD|CHF)"
# K, M and B are left out: they multiply.
_FOOTNOTE = r"[(\[](?:[ac-jln-z](?:, ?[a-z])*|[0-9]{1,2})[)\]]|[*†‡]+"
# Each is taken off once at most, and from the outside in.
_DRESSES: tuple[tuple[Dress, re.Pattern[str]], ...] = (
    ("footnote", re.compile(rf"(?i)(.*[0-9%)])\s*(?:{_FOOTNOTE})")),
    ("footnote", re.compile(r"(?i)(.*[0-9%])(?:\s*[pr]|\s+[eu])")),
    ("footnote", re.compile(r"(?i)[(\[][pre][)\]]\s*(.+)")),
    ("margin", re.compile(r"(?:±|\+/?-)\s*(.+)")),
    ("currency", re.compile(rf"([-+(]?)\s*{_CURRENCY}\s*(.+)")),
    ("currency", re.compile(rf"(.+?)\s*{_CURRENCY}(\)?)")),
    ("percent", re.compile(r"(.+?)\s*%(\)?)")),
    ("brackets", re.compile(r"\(\s*([0-9.,].*?)\s*\)")),
)


class Written(NamedTuple):
    """A number's sign and digits, and what was written around them."""

    digits: str
    dress: frozenset[Dress] = frozenset()


def without_text_guard(text: str) -> str:
    """Undo the ="01" and '01 that make a spreadsheet keep a cell as text, and wide digits."""
    text = text if text.isascii() else text.translate(_NARROW)
    return re.sub(r"""^(?:="(.*)"|'(.*))$""", r"\1\2", text) if text[:1] in "='" else text


def dressed(texts: Iterable[str]) -> dict[str, Written]:
    """Return each text that is more than plain digits, taken apart. A mark has no digits."""
    return {text: _undress(text) for text in texts if not _PLAIN.fullmatch(text)}


def _undress(text: str) -> Written:
    text = without_text_guard(text)
    if is_mark(text):
        return Written("")
    text, found = re.sub("[\u2212\u2013]", "-", _SPACES_IN_GROUPS.sub("", text)), set[Dress]()
    for dress, form in _DRESSES:
        if dress not in found and (match := form.fullmatch(text)):
            text = "-" * (dress == "brackets") + "".join(match.groups())
            found.add(dress)
    return Written(text, frozenset(found))


def parse_digits(digits: str, mark: DecimalMark) -> float | None:
    """Return the number, NaN for no digits, or None if they make no number."""
    if not digits:
        return float("nan")
    if not _FORMS[mark].fullmatch(digits):
        return None
    return float(digits.replace("," if mark == "." else ".", "").replace(",", "."))


def is_number(text: str) -> bool:
    """Say whether a cell holds a number under either decimal mark, in any dress."""
    digits = text if _PLAIN.fullmatch(text) else _undress(text).digits
    return any(form.fullmatch(digits) for form in _FORMS.values())


def marks_shown(texts: Collection[str]) -> dict[DecimalMark, str]:
    """Return each decimal mark that some value proves, with the first such value."""
    shown: dict[DecimalMark, str] = {}
    written = dressed(texts)
    for text in texts:
        if "." in text or "," in text:
            digits = written[text].digits if text in written else text
            point, comma = (bool(_FORMS[mark].fullmatch(digits)) for mark in ".,")
            # Those who put a dollar or a pound sign first write a point.
            if point and (not comma or re.match(r"[-(]?[$£]", text)):
                shown.setdefault(".", text)
            elif comma and not point:
                shown.setdefault(",", text)
    return shown


def undecided(texts: Collection[str]) -> list[str]:
    """Return the values, such as 1,234, that read differently under the two marks."""
    return [text for text in texts if _EITHER_WAY.fullmatch(text)]
