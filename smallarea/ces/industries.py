"""CES's industries, as BLS's list for states and areas (`sm.industry`) has them.

A code is a supersector and then a NAICS code, filled with zeros. The tables leave those zeros off.
"""

import re

from smallarea.tables.hierarchy import Tree, parents_of

ALL_INDUSTRIES = "00000000"

# Wholes that are these parts and no more. Retail's and information's depend on the NAICS edition.
_PARTS = {
    "00": "05 90",
    "05": "06 08",
    "06": "15 30",
    "08": "40 50 55 60 65 70 80",
    "10": "101133 1021",
    "15": "10 20",
    "20": "20236 20237 20238",
    "30": "31 32",
    "31": "31321 31327 31331 31332 31333 31334 31335 31336 31337 31339",
    "32": "32311 32312 32313 32314 32315 32316 32322 32323 32324 32325 32326",
    "40": "41 42 43",
    "41": "41423 41424 41425",
    "43": "4322 43400089",
    "55": "5552 5553",
    "60": "6054 6055 6056",
    "6056": "60561 60562",
    "65": "6561 6562",
    "6562": "65620013 65624",
    "65620013": "65621 65622 65623",
    "70": "7071 7072",
    "7071": "70711 70712 70713",
    "7072": "70721 70722",
    "80": "80811 80812 80813",
    "90": "9091 9092 9093",
    "9091": "90912994 90913366 9091622 9091911 9091912",
    "9092": "90921611 90922",
    "9093": "90931611 90932",
}
# Parts that the digits do not place, of wholes that have others too.
_SOME_PARTS = {"43400089": "4348 4349", "90931611": "90936111 90936112", "90932": "9093115"}
_SPECIAL_AGGREGATES = {
    "07": "08 90",
    "10210013": "10211 10213",
    "20230067": "20236 20237",
    "31330012": "31331 31332",
    "31330035": "31333 31335",
    "31330045": "31334 31335",
    "31330049": "31334 31339",
    "32310012": "32311 32312",
    "32310035": "32313 32314 32315",
    "32320023": "32322 32323",
    "32320045": "32324 32325",
    "32320046": "32324 32326",
    "42440082": "42448 42452",
    "43480023": "43484 43492 43493",
    "55520012": "55521 55522",
    "55520045": "55524 55525",
    "90912991": "90912994 90913366 9091622 9091912",
    "90912993": "90912994 90913366 9091622 9091911",
    "90919118": "90913366 9091911",
    "90919119": "90913366 9091622 9091911",
    "9094": "9092 9093",
    "90940001": "9092 9093",
    # NAICS sectors that are a whole supersector.
    **{"2023": "20", "4142": "41", "8081": "80"},
    # Where mining and construction are published as one, construction's parts take its code.
    **{
        f"15{naics}": f"20{naics}"
        for naics in ("236", "2361", "237", "238", "2381", "2382", "2383")
    },
}
# National security and county government cut across the other parts of their governments.
_LOOSE = {"90912811": "90910000", "90939012": "90930000"}
_TOTALS = {
    "00": "Total nonfarm",
    "05": "Total private",
    "06": "Goods-producing",
    "07": "Service-providing",
    "08": "Private service-providing",
    "10": "Mining and logging",
    "20": "Construction",
    "30": "Manufacturing",
    "40": "Trade, transportation and utilities",
    "41": "Wholesale trade",
    "42": "Retail trade",
    "43": "Transportation and utilities",
    "50": "Information",
    "55": "Financial activities",
    "60": "Professional and business services",
    "65": "Education and health services",
    "70": "Leisure and hospitality",
    "80": "Other services",
    "90": "Government",
    "31": "Durable goods",
    "32": "Non-durable goods",
}
_OTHER_NAMES = {
    "15": "Mining, logging and construction",
    "5552": "Finance and insurance",
    "5553": "Real estate, rental and leasing",
    "6054": "Professional, scientific and technical services",
    "6055": "Management of companies",
    "6056": "Administrative, support and waste services",
    "6561": "Educational services",
    "6562": "Health care and social assistance",
    "7071": "Arts, entertainment and recreation",
    "7072": "Accommodation and food services",
    "9091": "Federal government",
    "9092": "State government",
    "9093": "Local government",
}


def _filled(code: str) -> str:
    return code.ljust(8, "0")


def _naics_parent(code: str) -> str | None:
    """Drop a NAICS code's last digit, down to its sector, which is part of its supersector."""
    if not re.fullmatch(r"[0-9]{8}", code) or _filled(code[:2]) not in _SUPERSECTORS:
        return None
    digits = code.rstrip("0")[:-1]
    if _is_special(code):
        digits = code[:4] if _filled(code[:4]) in _PARENTS else code[:2]
    return _LOOSE.get(code) or _filled(digits if len(digits) >= 4 else code[:2])


def _is_special(code: str) -> bool:
    """BLS numbers a group of a sector's industries as that sector, 00 and two more digits."""
    return re.fullmatch(r"[0-9]{4}00(?!00)[0-9]{2}", code) is not None


def _is_loose(code: str) -> bool:
    """An unlisted part of a whole that its listed parts make up must overlap some of them."""
    unlisted = code not in _PARENTS and code not in _SUMS
    return unlisted and (_is_special(code) or _naics_parent(code) in _CLOSED)


_CLOSED = frozenset(map(_filled, _PARTS))
_PARENTS = parents_of(_PARTS, 8) | parents_of(_SOME_PARTS, 8)
_SUPERSECTORS = {code for code in _PARENTS if code.endswith("000000")}
_SUMS = {
    _filled(code): tuple(map(_filled, parts.split())) for code, parts in _SPECIAL_AGGREGATES.items()
}
INDUSTRIES = Tree(
    root=ALL_INDUSTRIES,
    parents=_PARENTS,
    closed=_CLOSED,
    sums=_SUMS,
    infer=_naics_parent,
    loose=_is_loose,
)
# The totals that are published wherever their parts are.
TOTALS = frozenset(map(_filled, _TOTALS))
NAMES = {_filled(code): name for code, name in (_TOTALS | _OTHER_NAMES).items()}
