"""How CES's places nest: divisions in metro areas, and areas in states unless they cross one."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import pandas as pd

from smallarea.core.names import STATEWIDE
from smallarea.tables.hierarchy import Tree, parents_of

Place = tuple[str, str]

# From BLS's list `sm.area`, with the codes that the later delineations gave the same areas.
_PARTS = {
    "12580": "92581",
    "14460": "14454 15764 40484",
    "16980": "16974 16984 20994 23844 29404 29414",
    "19100": "19124 23104",
    "19820": "19804 47644 47664",
    "28140": "92811 92812",
    "31080": "11244",
    "31100": "31084 42044",
    "33100": "22744 33124 48424",
    "35620": "20524 20764 29484 35004 35084 35614 35644",
    "35644": "93561 93562 93563",
    "37964": "97961",
    "37980": "15804 33874 37964 48864",
    "41860": "36084 41884 42034",
    "42660": "21794 42644 45104",
    "47900": "11694 13644 23224 43524 47764 47894",
    "47894": "94781 94783",
    "71650": "71654 72104 73104 73604 74204 74804 74854 75404 76524 78254",
}
# A later code for an area whose parts are listed under its earlier one.
_RENAMED = {"31100": "31080", "35644": "35614"}
_CROSSING = """
10900 12260 14460 16740 16860 16980 17140 17300 17980 19340 20260 21780 22020 22220 22900 24220
25180 26580 28140 28700 29100 29404 31140 32820 33460 34820 35084 35614 35620 35644 36540 37620
37980 38900 41140 41180 41540 43580 43780 45500 47260 47764 47894 47900 48540 48864 49020 49660
71650 73604 74204 74804 75404 76450 76900 77200 77350 78100 79600
"""


@dataclass(frozen=True)
class Places:
    """`areas` nests codes. An area that is `crossing` is listed under a state, but is not in it."""

    areas: Tree
    crossing: frozenset[str]

    def with_rows(self, rows: pd.DataFrame) -> "Places":
        """Lay an office's `code`, `parent` and `crosses_states` rows over these."""
        if rows.empty:
            return self
        rows = rows.assign(code=rows["code"].str.zfill(5), parent=rows["parent"].str.zfill(5))
        crossing = self.crossing - set(rows["code"]) | set(rows.loc[rows["crosses_states"], "code"])
        # Only the census can say that an area's divisions make it up.
        return Places(replace(self.areas.with_rows(rows), closed=frozenset()), crossing)

    def holders(self, place: Place, among: "Listed") -> Iterator[Place]:
        """Yield the listed places that hold all of a place, itself included.

        A report or an event in a crossing area names the state that it is really in.
        """
        state, area = place
        for code in dict.fromkeys((area, *self.areas.above(area))):
            states = among.get(code, ())
            if state in states:
                yield state, code
            elif code in self.crossing:
                yield from ((each, code) for each in list(states)[:1])

    def parts(self, places: Collection[Place]) -> dict[Place, list[Place]]:
        """Return each place's largest parts. A division can be in a state and a crossing area."""
        among, found = listed(places), dict[Place, list[Place]]()
        for place in sorted(places):
            wholes = [each for each in self.holders(place, among) if each != place]
            metros = [each for each in wholes if each[1] != STATEWIDE]
            in_state = all(area in self.crossing for _, area in metros)
            states = wholes[len(metros) :] if in_state and place[1] not in self.crossing else []
            for whole in metros[:1] + states:
                found.setdefault(whole, []).append(place)
        return found


Listed = dict[str, dict[str, None]]


def listed(places: Collection[Place]) -> Listed:
    """Return the states that each area code is listed under, in order."""
    states: Listed = {}
    for state, area in sorted(places):
        states.setdefault(area, {})[state] = None
    return states


PLACES = Places(Tree(STATEWIDE, parents_of(_PARTS, 5) | _RENAMED), frozenset(_CROSSING.split()))
