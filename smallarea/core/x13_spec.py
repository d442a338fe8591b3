"""An X-13 specification as data: what may be said in one, and how it is read and written.

An office's text never reaches X-13 as typed. It is parsed, and written again from words and
numbers alone, under the arguments listed here. None of those names a file.
"""

import re
import textwrap
from functools import lru_cache

# By spec, then by argument. A value is in X-13's own notation.
Spec = dict[str, dict[str, str]]

_ARGUMENTS = {
    "transform": "function aicdiff",
    "regression": "variables user aictest aicdiff tcrate",
    "arima": "model ar ma",
    "automdl": "maxorder maxdiff diff acceptdefault checkmu mixed balanced ljungboxlimit",
    "estimate": "maxiter tol exact",
    "outlier": "types critical method span tcrate",
    "x11": "mode seasonalma trendma sigmalim calendarsigma sigmavec",
    "seats": "noadmiss qmax rmod xl epsphi finite",
}
_WORD = r"[a-z0-9.+/\[\]-]{1,40}"
_BLOCK = re.compile(r"\s*([a-z0-9]+)\s*\{([^{}]*)\}\s*")
_ARGUMENT = re.compile(r"\s*([a-z]+)\s*=\s*((?:\([^()]*\)\s*)+|[^\s()=]+)\s*")
_WEEKS = re.compile(r"weeks(0[1-9]|1[0-2])")
# X-13 refuses a line of more than 132 characters.
_WIDTH = 100


@lru_cache(maxsize=256)
def parse_spec(text: str) -> Spec:
    """Read a specification, or raise a ValueError that says what is wrong with it.

    The result is shared between callers, and must not be changed.
    """
    spec: Spec = {}
    for name, body in _pairs(_BLOCK, re.sub(r"#[^\n]*", "", text).lower(), "name{...}"):
        if name not in _ARGUMENTS:
            raise ValueError(f"{name}{{}} cannot be given. Choose from: {', '.join(_ARGUMENTS)}")
        if name in spec:
            raise ValueError(f"{name}{{}} is given twice")
        spec[name] = {}
        for argument, value in _pairs(_ARGUMENT, body, f"argument=value in {name}{{}}"):
            if argument not in (known := _ARGUMENTS[name].split()):
                raise ValueError(f"{name}{{}} takes {', '.join(known)}, and not {argument}")
            if not all(re.fullmatch(_WORD, word) for word in words(value)):
                raise ValueError(f"{argument} in {name}{{}} may hold only plain words and numbers")
            spec[name][argument] = " ".join(value.replace(",", ", ").split())
    for one, other in (("x11", "seats"), ("arima", "automdl")):
        if one in spec and other in spec:
            raise ValueError(f"give {one}{{}} or {other}{{}}, and not both")
    if spec.get("transform", {}).get("function", "log") not in ("log", "none", "auto"):
        raise ValueError("function in transform{} is log, none or auto")
    if spec.get("x11", {}).get("mode", "mult") not in ("mult", "add", "logadd"):
        raise ValueError("mode in x11{} is mult, add or logadd")
    if not all(map(_WEEKS.fullmatch, words(spec.get("regression", {}).get("user", "")))):
        raise ValueError("user in regression{} takes the regressors weeks01 to weeks12")
    if not spec:
        raise ValueError("the specification is empty")
    return spec


def spec_text(spec: Spec) -> str:
    """Return a specification in X-13's notation, on one line."""
    return " ".join(
        f"{name}{{{' '.join(f'{argument}={value}' for argument, value in arguments.items())}}}"
        for name, arguments in spec.items()
    )


def spec_file(spec: Spec) -> str:
    """Return a specification in lines that X-13 can read."""
    lines = []
    for name, arguments in spec.items():
        lines.append(f"{name}{{")
        for argument, value in arguments.items():
            line = f"{argument}={value}"
            short = len(line) <= _WIDTH or "\n" in line
            lines += [line] if short else textwrap.wrap(line, _WIDTH, break_on_hyphens=False)
        lines.append("}")
    return "\n".join(lines) + "\n"


def words(value: str) -> list[str]:
    """Return the items of a value, which may be a list."""
    return re.findall(r"[^\s(),]+", value)


def _pairs(pattern: re.Pattern[str], text: str, expected: str) -> list[tuple[str, str]]:
    pairs, position, text = [], 0, text.strip()
    while position < len(text):
        if (found := pattern.match(text, position)) is None:
            raise ValueError(f"expected {expected} at {text[position : position + 20]!r}")
        pairs.append((found[1], found[2]))
        position = found.end()
    return pairs
