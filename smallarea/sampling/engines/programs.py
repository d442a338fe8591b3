"""Stan programs as both engines receive them, and what they return."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import Any, Literal

from smallarea.core.arrays import Floats

_INCLUDE = re.compile(r"^[ \t]*#include[ \t]+(\S+)[ \t]*$", re.MULTILINE)


@dataclass(frozen=True)
class Program:
    """A program's whole source, with its includes written out."""

    name: str
    source: str

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.source.encode()).hexdigest()


@dataclass(frozen=True)
class Problem:
    """A program with its data. `inits` holds, for each chain, a value for every parameter."""

    program: Program
    data: Mapping[str, Any]
    inits: tuple[Mapping[str, Any], ...] | None = None
    metric: Literal["diag_e", "dense_e"] = "diag_e"


@dataclass(frozen=True)
class Draws:
    """Each variable as an array of shape (chains, draws, *declared shape)."""

    variables: dict[str, Floats] = field(repr=False)
    engine: str
    divergences: int = 0
    approximate: bool = False

    def __getitem__(self, name: str) -> Floats:
        return self.variables[name]


def expand_includes(source: str) -> str:
    """Write out each `#include`, so that one text, and its hash, is the whole program."""
    return _INCLUDE.sub(lambda match: _read(match[1]), source)


def _read(path: str) -> str:
    return expand_includes(files("smallarea.stan").joinpath(path).read_text(encoding="utf-8"))


@cache
def load_program(name: str) -> Program:
    """Return `stan/<name>.stan`."""
    return Program(name, _read(f"{name}.stan"))
