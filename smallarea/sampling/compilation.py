"""How sampler code is compiled and cached."""

import hashlib
import inspect
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

FunctionT = TypeVar("FunctionT", bound=Callable[..., Any])

# Sums may be reordered so that they vectorise. Infinities and NaN keep their meaning.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}
_fingerprints: dict[str, str] = {}


def compiled(function: FunctionT) -> FunctionT:
    """Compile on first use and cache on disk. Division by zero gives infinity, as in NumPy."""
    return _compile(function, inline="never")


def inlined(function: FunctionT) -> FunctionT:
    """Compile into each caller. A function that takes a function can be cached only this way."""
    return _compile(function, inline="always")


def _compile(function: FunctionT, inline: str) -> FunctionT:
    # Numba notices edits to a function's own file only, and would run stale copies of what it
    # calls from other files. It names its cache after the function, so the name covers them.
    function.__qualname__ += f"_{_fingerprint(function.__module__)[:8]}"
    jit = numba.njit(cache=True, error_model="numpy", fastmath=_FAST_MATH, inline=inline)
    return cast(FunctionT, jit(function))


def _fingerprint(name: str) -> str:
    """Hash a module's source with that of every module of ours that it imports names from."""
    if name not in _fingerprints:
        module = sys.modules[name]
        origins = {str(getattr(value, "__module__", "")) for value in vars(module).values()}
        parts = sorted(each for each in origins - {name} if each.startswith("smallarea."))
        text = inspect.getsource(module) + "".join(_fingerprint(part) for part in parts)
        _fingerprints[name] = hashlib.sha256(text.encode()).hexdigest()
    return _fingerprints[name]
