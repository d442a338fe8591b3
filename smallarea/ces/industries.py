"""How CES industry codes nest, so that no job is counted twice in a total."""

import re
from functools import cache

ALL_INDUSTRIES = "00000000"

_GOODS = {"06", "10", "15", "20", "30", "31", "32"}
_PRIVATE_SERVICES = {"08", "40", "41", "42", "43", "50", "55", "60", "65", "70", "80"}
# The groups of supersectors that the digits of a code do not show.
_GROUPS = {
    "05": _GOODS | _PRIVATE_SERVICES,
    "06": _GOODS,
    "07": _PRIVATE_SERVICES | {"90"},
    "08": _PRIVATE_SERVICES,
    "15": {"10", "20"},
    "30": {"31", "32"},
    "40": {"41", "42", "43"},
}


def contains(outer: str, inner: str) -> bool:
    """Say whether one industry is part of another. Codes that are not CES's never nest."""
    if outer == inner:
        return False
    if outer == ALL_INDUSTRIES:
        return True
    if not re.fullmatch(r"[0-9]{16}", outer + inner) or len(outer) != len(inner):
        return False
    detail = outer[2:].rstrip("0")
    if not detail and inner[:2] in _GROUPS.get(outer[:2], ()):
        return True
    return inner.startswith(outer[:2] + detail)


@cache
def outermost(industries: frozenset[str]) -> frozenset[str]:
    """Return the industries that are part of no other, and so can be added up."""
    kept = {code for code in industries if not any(contains(other, code) for other in industries)}
    # Total private overlaps service-providing without either holding the other.
    if {"05000000", "07000000"} <= kept:
        return outermost(industries - {"07000000"})
    return frozenset(kept)
