"""The suites for a CES run."""

import pandas as pd

from smallarea.ces.first_stage.month import has_a_past
from smallarea.ces.inputs import DOMAIN, CesInputs, Window
from smallarea.ces.predictor import census_ratios
from smallarea.core.months import add_months
from smallarea.core.settings.ces import CesSettings
from smallarea.inputs.kinds import CENSUS, CES_DIRECT
from smallarea.inputs.unit_checks import forbid_changes_of_units
from smallarea.inputs.validation.suites import Suite

# The median ratio of a whole survey stayed above 0.8 even in April 2020.
_PLAUSIBLE_MEDIAN = (0.5, 2.0)


def suites(inputs: CesInputs, settings: CesSettings, bridge: bool = False) -> list[Suite]:
    """Return the checks on the census, the direct estimates, the chain and the settings."""
    domains = inputs.benchmark().index.unique()
    found = [
        _census(inputs),
        _direct(inputs, domains, settings, bridge),
        _settings(domains, settings),
    ]
    if inputs.previous is not None:
        found.append(_chain(inputs.previous, domains, inputs.window))
    return found


def _among(rows: pd.DataFrame, domains: pd.Index) -> "pd.Series[bool]":
    return pd.Series(pd.MultiIndex.from_frame(rows[DOMAIN]).isin(domains), index=rows.index)


def _census(inputs: CesInputs) -> Suite:
    suite = Suite.of_input(CENSUS, inputs.census)
    rows, window = suite.rows, inputs.window
    benchmark = rows["month"] == window.benchmark
    usable = benchmark & (rows["employment"] > 0)
    surveyed = rows["industry"].isin(inputs.surveyed)
    reported = inputs.direct[
        (inputs.direct["month"] == window.month) & inputs.direct["ratio"].notna()
    ]
    sampled = _among(rows, pd.MultiIndex.from_frame(reported[DOMAIN]))
    suite.require(f"no rows for the benchmark month {window.benchmark}", usable)
    suite.forbid("not estimated: no benchmark employment", benchmark & ~usable, fatal=False)
    suite.forbid("not estimated: an industry outside the survey", usable & ~surveyed, fatal=False)
    suite.forbid("no sample, so predicted by the model", usable & surveyed & ~sampled, fatal=False)
    forbid_changes_of_units(suite, CENSUS)
    return suite


def _direct(inputs: CesInputs, domains: pd.Index, settings: CesSettings, bridge: bool) -> Suite:
    suite = Suite.of_input(CES_DIRECT, inputs.direct)
    rows, window = suite.rows, inputs.window
    now, sampled = rows["month"] == window.month, rows["ratio"].notna()
    if bridge:
        suite.forbid("the month has estimates, and needs no bridge", now & sampled)
    else:
        suite.require(
            f"empty month: no ratio for {window.month} at this closing; if none will come, "
            "--bridge predicts the month",
            now & sampled,
        )
    supplied = now & sampled & rows["variance"].notna()
    if supplied.any():
        suite.require(f"no positive variance in {window.month}", supplied & (rows["variance"] > 0))
    elif (now & sampled).any():
        suite.require(
            f"no variances in {window.month}, and no past errors to learn them from; load a "
            f"`variance` column, or the direct estimates and the census of the year to "
            f"{window.benchmark}",
            now & sampled & _has_a_past(inputs, domains),
        )
    unknown = now & sampled & ~_among(rows, domains)
    uncounted = unknown & _never_counted(rows, inputs)
    suite.forbid(f"no benchmark in the census of {window.benchmark}", unknown & ~uncounted)
    suite.forbid("not estimated: the census has never had the domain", uncounted, fatal=False)
    suite.forbid("respondents is not a whole number", rows["respondents"] % 1 > 0)
    suite.forbid("a ratio with no respondents", sampled & (rows["respondents"] == 0))
    suite.forbid("respondents, but the ratio is missing", ~sampled & (rows["respondents"] > 0))
    median = rows.groupby("month")["ratio"].transform("median")
    suite.forbid(
        "the month's ratios are far from 1; are they percentages or changes?",
        sampled & ~median.between(*_PLAUSIBLE_MEDIAN),
    )
    for name in sorted({*settings.covariates, *settings.cluster_covariates} - {"predictor"}):
        values = rows.reindex(columns=[name])[name].astype(float)
        suite.forbid(
            f"the covariate {name} is missing", now & sampled & ~(values.abs() < float("inf"))
        )
    suite.forbid(
        "zero or missing variance, so treated as unobserved",
        now & sampled & ~(rows["variance"] > 0) & bool(supplied.any()),
        fatal=False,
    )
    return suite


def _never_counted(rows: pd.DataFrame, inputs: CesInputs) -> "pd.Series[bool]":
    """Mark the survey's standing domains that the census lacks, though it has their codes.

    A mistyped code, a missing place and a short benchmark month are none of these.
    """
    counted = inputs.census[DOMAIN].drop_duplicates()
    standing = rows.loc[rows["month"] <= inputs.window.benchmark, DOMAIN].drop_duplicates()
    places = pd.MultiIndex.from_frame(counted[["state", "area"]])
    known = standing["industry"].isin(counted["industry"]) & pd.MultiIndex.from_frame(
        standing[["state", "area"]]
    ).isin(places)
    lacking = standing[known & ~_among(standing, pd.MultiIndex.from_frame(counted))]
    return _among(rows, pd.MultiIndex.from_frame(lacking))


def _has_a_past(inputs: CesInputs, domains: pd.Index) -> bool:
    """Duplicate rows are passed over here, for their own check to name."""
    census = inputs.census.drop_duplicates(["month", *DOMAIN])
    return has_a_past(inputs, census_ratios(census, domains))


def _settings(domains: pd.Index, settings: CesSettings) -> Suite:
    known = {"/".join(map(str, domain)) for domain in domains}
    known |= set(domains.get_level_values("industry"))
    keys = pd.DataFrame({"key": [*settings.methods, *settings.models]}, dtype="str")
    suite = Suite("settings", keys, ["key"])
    suite.forbid(
        "ces.methods or ces.models names something that is not estimated",
        ~keys["key"].isin(known),
        fatal=False,
    )
    return suite


def _chain(previous: pd.DataFrame, domains: pd.Index, window: Window) -> Suite:
    suite = Suite("previous release", domains.to_frame(index=False), DOMAIN)
    levels = previous[previous["cycle_method"].notna()]
    chained = _among(suite.rows, pd.MultiIndex.from_frame(levels[DOMAIN]))
    remedy = (
        f"run `smallarea backfill --survey ces --from {add_months(window.benchmark, 1)} "
        f"--to {window.month}`"
    )
    if previous.empty:
        gap = f"{add_months(window.month, -1)} is not published"
        suite.require(
            f"{gap}; {remedy}, with --bridge first for a month that has no inputs", chained
        )
    else:
        suite.forbid(f"no level to chain from; {remedy}", ~chained)
    return suite
