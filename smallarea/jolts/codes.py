"""JOLTS codes, and how its industries nest."""

from collections.abc import Collection, Iterator

from smallarea.core.names import DOMAIN_KEYS
from smallarea.tables.hierarchy import Tree, parents_of

DOMAIN = DOMAIN_KEYS["jolts"]
NATION = "00"
ALL_INDUSTRIES = "000000"
OPENINGS, QUITS, LAYOFFS, OTHER, SEPARATIONS = "JO", "QU", "LD", "OS", "TS"
SEPARATION_PARTS = (QUITS, LAYOFFS, OTHER)

_PARTS = {
    "100000": "110099 230000 300000 400000 510000 510099 540099 600000 700000 810000",
    "300000": "320000 340000",
    "400000": "420000 440000 480099",
    "510099": "520000 530000",
    "600000": "610000 620000",
    "700000": "710000 720000",
    "900000": "910000 920000",
    "920000": "923000 929000",
}
_PARENT = {part: whole for whole, parts in _PARTS.items() for part in parts.split()}
_ALL_PARTS = {ALL_INDUSTRIES: "100000 900000", **_PARTS}
INDUSTRIES = Tree(ALL_INDUSTRIES, parents_of(_ALL_PARTS, 6), frozenset(_ALL_PARTS))


def counted_in_total(industries: Collection[str]) -> set[str]:
    """Return the industries to add up: those inside no other, and none if the total is given."""
    if ALL_INDUSTRIES in industries:
        return set()
    return {code for code in industries if not any(each in industries for each in _above(code))}


def overlap(one: str, other: str) -> bool:
    """Say whether two industries have jobs in common."""
    return (
        one == other
        or ALL_INDUSTRIES in (one, other)
        or one in _above(other)
        or other in _above(one)
    )


def make_up_nonfarm(industries: Collection[str]) -> bool:
    """Say whether these industries cover all that BLS's own total does."""
    leaves = set(_PARENT) - set(_PARTS)
    return ALL_INDUSTRIES in industries or all(
        any(each in industries for each in (leaf, *_above(leaf))) for leaf in leaves
    )


def _above(industry: str) -> Iterator[str]:
    while industry in _PARENT:
        industry = _PARENT[industry]
        yield industry
