"""The specifications that a series is run with, and how one is fixed for the year."""

import re

import numpy as np

from smallarea.core.arrays import Floats
from smallarea.core.months import add_months
from smallarea.core.x13_spec import Spec, words
from smallarea.tables.seasonal import weeks
from smallarea.tables.seasonal.shocks import shocks
from smallarea.tables.seasonal.x13 import Output

# Months of factors past a series' end. A benchmark's are in use for about sixteen.
LEAD = 24
_AIRLINE = "(0 1 1)(0 1 1)"
# A shorter average takes more of the last year's noise for a change of season.
_FILTER = "s3x9"
_OUTLIER = re.compile(r"\n(?:Auto)?Outlier\$([A-Za-z]+[0-9]{4}\.\w+):")
_MONTH_NAMES = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_MISSING = "-99999"


def usual_spec(first: str, values: Floats) -> Spec:
    """Return the airline model, with a search for outliers and a test of the weeks' effect."""
    spec = simple_spec(first, values) | {"arima": {"model": _AIRLINE}}
    if names := weeks.estimable(first, len(values)):
        tested = {"user": _listed(names), "aictest": "user"}
        spec["regression"] = spec.get("regression", {}) | tested
    return spec | {"outlier": {"types": "(ao ls)"}}


def simple_spec(first: str, values: Floats) -> Spec:
    """Return a specification with nothing to search for, and no iteration that could fail."""
    logged = bool(np.nanmin(values) > 0)
    months = shocks(np.log(values) if logged else values)
    shifts = [f"ls{_dated(add_months(first, int(count)))}" for count in months]
    return {
        "transform": {"function": "log" if logged else "none"},
        **({"regression": {"variables": _listed(shifts)}} if shifts else {}),
        "arima": {"model": _AIRLINE, "ma": "(0.1f, 0.7f)"},
        "x11": {"mode": "mult" if logged else "add", "seasonalma": _FILTER},
    }


def filters_alone(values: Floats) -> Spec:
    """Return X-11 with no model, for a series so regular that a model has no error to fit."""
    return {"x11": {"mode": "mult" if np.nanmin(values) > 0 else "add", "seasonalma": _FILTER}}


def office_spec(spec: Spec, values: Floats) -> Spec:
    """Fill in what an office left out: a transform to suit its mode, a model, and X-11."""
    additive = spec.get("x11", {}).get("mode") == "add" or not np.nanmin(values) > 0
    filled = {"transform": {"function": "none" if additive else "log"}} | spec
    if "automdl" not in spec:
        filled.setdefault("arima", {"model": _AIRLINE})
    if "seats" not in spec:
        untransformed = filled["transform"].get("function", "none") == "none"
        filled["x11"] = ({"mode": "add"} if untransformed else {}) | spec.get("x11", {})
    return filled


def fixed_spec(spec: Spec, output: Output) -> Spec:
    """Return `spec` with each choice that it left to X-13 made as X-13 made it."""
    fixed = {
        name: dict(given) for name, given in spec.items() if name not in ("automdl", "outlier")
    }
    if "transform" in spec:
        fixed["transform"] = {"function": "log" if _is_logged(output) else "none"}
    regression = fixed.pop("regression", {})
    variables = words(regression.pop("variables", ""))
    if "automdl" in spec:
        fixed["arima"] = {"model": output.value("arimamdl")}
        variables += ["const"] * ("\nConstant$" in output.diagnostics and "const" not in variables)
    if variables := variables + outliers(output, found_only=True):
        regression["variables"] = _listed(variables)
    if "user" in (tests := words(regression.get("aictest", ""))):
        tests.remove("user")
        regression["aictest"] = _listed(tests)
        if output.value("aictest.u") != "yes":
            regression.pop("user", None)
        if not tests:
            del regression["aictest"]
            regression.pop("aicdiff", None)
    if "x11" in fixed:
        fixed["x11"].setdefault("mode", "mult" if _is_logged(output) else "add")
        if chosen := output.value("sfmsr"):
            fixed["x11"]["seasonalma"] = f"s{chosen}"
    return fixed | ({"regression": regression} if regression else {})


def watching(spec: Spec, month: str) -> Spec:
    """Add a search for outliers from `month` on, so that a new shock stays out of the factors."""
    search = {"types": "(ao ls)", "span": f"({_dated(month)}, )"}
    return spec | {"outlier": search} if "arima" in spec else spec


def with_data(spec: Spec, first: str, values: Floats, lead: int) -> Spec:
    """Return all that X-13 is given. Only numbers and dates are added."""
    modelled = "arima" in spec or "automdl" in spec
    if not modelled:
        seen = np.flatnonzero(np.isfinite(values))
        values = np.interp(np.arange(len(values)), seen, values[seen])
    numbers = "\n".join(map("{:.12g}".format, values.tolist())).replace("nan", _MISSING)
    whole = {"series": {"start": _dated(first), "period": "12", "data": f"(\n{numbers})"}} | spec
    if modelled:
        whole["forecast"] = {"maxlead": str(lead)}
    if names := tuple(words(spec.get("regression", {}).get("user", ""))):
        rows = weeks.regressors(first, len(values) + lead, names).tolist()
        table = "\n".join(" ".join(map("{:g}".format, row)) for row in rows)
        given = {"usertype": "td", "start": _dated(first), "data": f"(\n{table})"}
        whole["regression"] = spec["regression"] | given
    if variables := words(spec.get("regression", {}).get("variables", "")):
        # In the last month a shift is the same as a spike, and X-13's text build takes only that.
        last = _dated(add_months(first, len(values) - 1))
        spiked = [f"ao{last}" if name == f"ls{last}" else name for name in variables]
        whole["regression"] = whole["regression"] | {"variables": _listed(spiked)}
    return whole


def is_additive(fixed: Spec) -> bool:
    if "x11" in fixed:
        return fixed["x11"]["mode"] == "add"
    return fixed["transform"]["function"] == "none"


def outliers(output: Output, found_only: bool = False) -> list[str]:
    """List a run's outliers as a specification names them, such as `ls2020.04`, by date."""
    named = []
    for match in _OUTLIER.finditer(output.diagnostics):
        if match[0].startswith("\nAuto") or not found_only:
            stem, month = match[1].lower().split(".")
            number = int(month) if month.isdecimal() else _MONTH_NAMES.index(month) + 1
            named.append(f"{stem}.{number:02d}")
    return sorted(named, key=lambda name: name[-len("YYYY.MM") :])


def _is_logged(output: Output) -> bool:
    return "Log(y)" in (output.value("transform"), output.value("aictrans"))


def _dated(month: str) -> str:
    return month.replace("-", ".")


def _listed(items: tuple[str, ...] | list[str]) -> str:
    return f"({' '.join(items)})"
