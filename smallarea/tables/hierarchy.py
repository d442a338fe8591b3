"""How codes nest: which hold which, which overlap, and which make up a whole."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import pandas as pd

from smallarea.core.errors import InputError
from smallarea.inputs.validation.findings import origin


@dataclass(frozen=True)
class Cover:
    """Parts of a whole that have no job in common. They are `complete` if they leave none out."""

    parts: tuple[str, ...]
    complete: bool


@dataclass
class _Answers:
    """What a tree has worked out. Every place of a table asks much the same."""

    paths: dict[str, tuple[str, ...]] = field(default_factory=dict)
    relations: dict[tuple[str, str], tuple[bool, bool]] = field(default_factory=dict)
    covers: dict[tuple[str, frozenset[str]], list[Cover]] = field(default_factory=dict)


def _under_the_root(code: str) -> None:
    return None


def _never(code: str) -> bool:
    return False


@dataclass(frozen=True, eq=False)
class Tree:
    """Codes under one `root`.

    `parents` gives a part's whole, and `infer` that of any other code, where None is the root.
    A `closed` whole is its listed parts and no more. `sums` are special aggregates, which cut
    across the tree: each is the sum of some of its codes. A `loose` code is an unknown part of its
    parent, so it may overlap anything else in it, unless an office has `placed` it.
    """

    root: str
    parents: Mapping[str, str] = field(default_factory=dict)
    closed: frozenset[str] = frozenset()
    sums: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    infer: Callable[[str], str | None] = _under_the_root
    loose: Callable[[str], bool] = _never
    placed: frozenset[str] = frozenset()

    @cached_property
    def _known(self) -> _Answers:
        return _Answers()

    def with_rows(self, rows: pd.DataFrame) -> "Tree":
        """Lay an office's `code` and `parent` rows over the tree. Its own wholes are closed."""
        if rows.empty:
            return self
        given = dict(zip(rows["code"], rows["parent"].fillna(self.root), strict=True))
        own = {code for code in given.values() if code != self.root and not self.knows(code)}
        tree = replace(
            self,
            parents={**self.parents, **given},
            closed=self.closed | own,
            sums={code: each for code, each in self.sums.items() if code not in given},
            placed=frozenset(given),
        )
        faults = {
            "has two parents": rows.groupby("code")["parent"].transform("nunique") > 1,
            "is part of itself": rows["code"].map(
                lambda code: code in (self.root, *tree.above(code))
            ),
            "is under a special aggregate, which has no parts of its own": rows["parent"].isin(
                tree.sums
            ),
        }
        for cause, bad in faults.items():
            if named := [f"{row['code']}{origin(row)}" for row in rows[bad].to_dict("records")]:
                raise InputError(f"In the hierarchy, a code {cause}: {', '.join(named[:10])}.")
        return tree

    def knows(self, code: str) -> bool:
        """Say whether a code has a place of its own, and is not merely put under the root."""
        listed = code == self.root or code in self.parents or code in self.sums
        return listed or self.infer(code) is not None

    def above(self, code: str) -> tuple[str, ...]:
        """Return a code's parent, that one's parent, and so on. A cycle ends where it closes."""
        if code not in self._known.paths:
            path, last = list[str](), code
            while last != self.root:
                last = self.parents.get(last) or self.infer(last) or self.root
                if last in path:
                    break
                path.append(last)
            self._known.paths[code] = tuple(path)
        return self._known.paths[code]

    def holds(self, outer: str, inner: str) -> bool:
        """Say whether every job of `inner` is in `outer`. A code holds itself."""
        return self._relation(outer, inner)[0]

    def overlap(self, one: str, other: str) -> bool:
        """Say whether two codes may have jobs in common."""
        return self._relation(one, other)[1]

    def outermost(self, codes: Collection[str]) -> frozenset[str]:
        """Return as much of `codes` as can be added up with no job counted twice."""
        return frozenset(self._disjoint(self._largest_first(codes)))

    def covers(self, whole: str, codes: Collection[str]) -> list[Cover]:
        """Return the ways in which the other `codes` divide a whole, the fullest first.

        There is more than one only where special aggregates cut across one another.
        """
        inside = frozenset(code for code in codes if self._is_part(code, whole))
        if (whole, inside) not in self._known.covers:
            self._known.covers[whole, inside] = self._divide(whole, self._largest_first(inside))
        return self._known.covers[whole, inside]

    def is_made_of(self, whole: str, codes: Collection[str]) -> bool:
        """Say whether `codes` together hold every job of a whole."""
        members = {member for code in codes for member in self._members(code)}

        def covered(code: str) -> bool:
            if code in members or not members.isdisjoint(self.above(code)):
                return True
            parts = self._listed_parts.get(code, ()) if code in self.closed else ()
            return bool(parts) and all(map(covered, parts))

        return all(map(covered, self._members(whole)))

    @cached_property
    def _listed_parts(self) -> dict[str, list[str]]:
        parts: dict[str, list[str]] = {}
        for part, whole in self.parents.items():
            parts.setdefault(whole, []).append(part)
        return parts

    def _divide(self, whole: str, inside: list[str]) -> list[Cover]:
        found: list[tuple[str, ...]] = []
        for first in inside:
            if not any(self.holds(part, first) for parts in found for part in parts):
                found.append(tuple(sorted(self._disjoint([first, *inside]))))
        covers = [Cover(parts, self.is_made_of(whole, parts)) for parts in found]
        return sorted(covers, key=lambda cover: not cover.complete)

    def _relation(self, one: str, other: str) -> tuple[bool, bool]:
        if (one, other) not in self._known.relations:
            ours, theirs = (
                self.above(code)[:1] if self._is_loose(code) else self._members(code)
                for code in (one, other)
            )
            meet = any(a in (b, *self.above(b)) or b in self.above(a) for a in ours for b in theirs)
            self._known.relations[one, other] = meet and self.is_made_of(other, [one]), meet
        return self._known.relations[one, other]

    def _is_loose(self, code: str) -> bool:
        return code not in self.placed and self.loose(code)

    def _members(self, code: str) -> tuple[str, ...]:
        return self.sums.get(code, (code,))

    def _is_part(self, code: str, whole: str) -> bool:
        """Of two codes for the same jobs, one is taken as the other's only part."""
        if not self.holds(whole, code):
            return False
        return not self.holds(code, whole) or self._rank(code) > self._rank(whole)

    def _rank(self, code: str) -> tuple[int, bool, str]:
        depth = min(len(self.above(member)) for member in self._members(code))
        return depth, code not in self.sums, code

    def _largest_first(self, codes: Collection[str]) -> list[str]:
        """A special aggregate gives way to the codes of the tree that it cuts across."""

        def order(code: str) -> tuple[int, bool, tuple[int, bool, str]]:
            wholes = sum(self._is_part(code, other) for other in codes)
            return wholes, code in self.sums or self._is_loose(code), self._rank(code)

        return sorted(codes, key=order)

    def _disjoint(self, codes: list[str]) -> Iterator[str]:
        taken: list[str] = []
        for code in codes:
            if not any(self.overlap(code, other) for other in taken):
                taken.append(code)
                yield code


def parents_of(parts: Mapping[str, str], width: int) -> dict[str, str]:
    """Turn each whole's spaced list of parts around. Codes are filled with zeros to `width`."""
    return {
        part.ljust(width, "0"): whole.ljust(width, "0")
        for whole, listed in parts.items()
        for part in listed.split()
    }
