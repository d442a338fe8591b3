"""Either survey's estimates under one set of column names."""

from smallarea.store.releases import StoredRelease

_COLUMNS = {
    "ces": {
        "area": "area",
        "element": "''",
        "direct": "direct_ratio",
        "model_estimate": "model_ratio",
        "model_se": "model_ratio_se",
        "model_lower": "model_ratio_lower",
        "model_upper": "model_ratio_upper",
        "level": "employment",
        "change": "employment - previous_employment",
        "percent": "100 * (ratio - 1)",
        "direct_percent": "100 * (direct_ratio - 1)",
        "model_percent": "100 * (model_ratio - 1)",
    },
    "jolts": {
        "area": "''",
        "element": "element",
        "direct": "direct",
        "model_estimate": "model_estimate",
        "model_se": "CASE WHEN method <> 'direct' THEN se END",
        "model_lower": "CASE WHEN method <> 'direct' THEN lower END",
        "model_upper": "CASE WHEN method <> 'direct' THEN upper END",
        "level": "estimate",
        "change": "CAST(NULL AS float8)",
        "percent": "100 * rate",
        "direct_percent": "100 * direct / employment",
        "model_percent": "100 * model_estimate / employment",
    },
}
_FIGURES = ("lower", "upper", "direct_variance", "fitted_variance", "p_value")
_LABELS = (
    "release_id, state, industry, method, model, respondents, thin_data, flag_reason, "
    "fallback_reason, suppressed"
)
KEY = "state, area, element, industry"
TOTAL_INDUSTRY = {"ces": "00000000", "jolts": "000000"}
PERCENT_MEANING = {"ces": "Change over the month, %", "jolts": "Rate, %"}


def estimates_of(release: StoredRelease, confidential: bool) -> str:
    """Return a subquery over all releases of the survey, with suppressed figures blank or not."""
    columns = _COLUMNS[release.survey] | {name: name for name in _FIGURES}
    selected = ", ".join(
        f"{value} AS {name}"
        if confidential or name in ("area", "element")
        else f"CASE WHEN suppressed IS NULL THEN {value} END AS {name}"
        for name, value in columns.items()
    )
    return f"(SELECT {_LABELS}, {selected} FROM {release.survey}_estimates)"
