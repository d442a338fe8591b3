"""Either survey's estimates under one set of column names."""

from smallarea.core.names import NOT_ADJUSTED
from smallarea.store.releases import StoredRelease

_IF_ADJUSTED = f"CASE WHEN adjustment NOT IN {NOT_ADJUSTED} THEN {{}} END".format
_COLUMNS = {
    "ces": {
        "area": "area",
        "element": "''",
        "direct": "direct_ratio",
        "model_estimate": "model_ratio",
        "model_se": "model_ratio_se",
        "model_lower": "model_ratio_lower",
        "model_upper": "model_ratio_upper",
        "usual": "usual_ratio",
        "forecast": "forecast_ratio",
        "level": "employment",
        "change": "employment - previous_employment",
        "percent": "100 * (ratio - 1)",
        "direct_percent": "100 * (direct_ratio - 1)",
        "model_percent": "100 * (model_ratio - 1)",
        "event_jobs": "event_jobs",
        "earlier_event_jobs": "event_jobs_to_date - event_jobs",
        "adjusted": _IF_ADJUSTED("adjusted_employment"),
        "adjusted_change": _IF_ADJUSTED("adjusted_change"),
    },
    "jolts": {
        "area": "''",
        "element": "element",
        "direct": "direct",
        "model_estimate": "model_estimate",
        "model_se": "CASE WHEN method <> 'direct' THEN se END",
        "model_lower": "CASE WHEN method <> 'direct' THEN lower END",
        "model_upper": "CASE WHEN method <> 'direct' THEN upper END",
        "usual": "usual_estimate",
        "forecast": "forecast_estimate",
        "level": "estimate",
        "change": "change",
        "percent": "100 * rate",
        "direct_percent": "100 * direct / employment",
        "model_percent": "100 * model_estimate / employment",
        "event_jobs": "CAST(NULL AS float8)",
        "earlier_event_jobs": "CAST(NULL AS float8)",
        "adjusted": _IF_ADJUSTED("adjusted_estimate"),
        "adjusted_change": "CAST(NULL AS float8)",
    },
}
_SHARED = (
    "release_id, state, industry, method, model, respondents, thin_data, flag_reason, "
    "fallback_reason, suppressed, withheld, partial, lower, upper, direct_variance, "
    "fitted_variance, p_value, surprise_chance, expected_gain, change_se, change_significant, "
    "year_change, year_change_significant, adjustment"
)
KEY = "state, area, element, industry"
ELEMENTS = ("JO", "HI", "TS", "QU", "LD", "OS")
TOTAL_INDUSTRY = {"ces": "00000000", "jolts": "000000"}
PERCENT_MEANING = {"ces": "Change over the month, %", "jolts": "Rate, %"}


def estimates_of(release: StoredRelease, confidential: bool) -> str:
    """Return a subquery over the survey's releases.

    Unless `confidential` it reads the released views, so no page can show what they blank.
    """
    view = "" if confidential else "cleared_" if release.trial else "published_"
    own = ", ".join(f"{value} AS {name}" for name, value in _COLUMNS[release.survey].items())
    return f"(SELECT {_SHARED}, {own} FROM {view}{release.survey}_estimates)"
