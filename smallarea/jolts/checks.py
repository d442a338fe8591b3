"""The suites for a JOLTS run."""

import numpy as np
import pandas as pd

from smallarea.core.months import add_months
from smallarea.core.settings.jolts import JoltsSettings
from smallarea.inputs.kinds import JOLTS_CROSSWALK, JOLTS_DIRECT, JOLTS_OFFICIAL, JOLTS_REGIONS
from smallarea.inputs.unit_checks import forbid_changes_of_units
from smallarea.inputs.validation.suites import Suite
from smallarea.jolts.codes import (
    ALL_INDUSTRIES,
    DOMAIN,
    NATION,
    SEPARATION_PARTS,
    SEPARATIONS,
)
from smallarea.jolts.domains import state_domains
from smallarea.jolts.inputs import JoltsInputs, first_modelled
from smallarea.jolts.official import scale_to_totals, unused
from smallarea.jolts.sums import Sums
from smallarea.jolts.tables import Tables, month_tables
from smallarea.tables.hierarchy import Tree

_CENSUS_REGIONS = ("NE", "MW", "SO", "WE")
# These catch thousands taken for units, and rates for levels. No real month comes near them.
_LARGEST_MISMATCH, _LARGEST_RATE = 30.0, 2.0
_LARGEST_EMPLOYMENT_GAP = 0.05


def input_suites(inputs: JoltsInputs, settings: JoltsSettings) -> list[Suite]:
    """Return the checks on each table by itself, and on the settings."""
    found = [
        _direct(inputs, settings),
        Suite.of_input(JOLTS_REGIONS, inputs.regions),
        Suite.of_input(JOLTS_CROSSWALK, inputs.crosswalk),
        _industries(inputs, settings),
    ]
    if inputs.official is not None:
        official = Suite.of_input(JOLTS_OFFICIAL, inputs.official)
        official.require(
            f"jolts.scale_to_official is set, but {inputs.month} has no official totals",
            official.rows["total"].notna(),
        )
        found.append(official)
    return found


def joined_suites(inputs: JoltsInputs) -> list[Suite]:
    """Return the checks on employment, on the tables to be fitted, and on official totals."""
    domains = state_domains(inputs)
    employment = Suite("employment", domains, ["state", "industry"])
    source = f"CES release {inputs.ces_release} lacks an industry that jolts_crosswalk names"
    if inputs.ces_release is None:
        source = f"CES has no release for {inputs.month}"
    usable = domains["employment"].between(0, np.inf, inclusive="neither")
    employment.forbid(f"not supplied, and {source}", ~usable)
    if not usable.all():
        return [employment]
    borrowed = f"taken from CES release {inputs.ces_release}"
    employment.forbid(borrowed, domains["from_ces"], fatal=False)
    tables = month_tables(inputs.direct_in(inputs.month), domains)
    sums = Sums.of(tables, domains, inputs.industries)
    found = [employment, _tables(tables, sums), _nesting(tables, sums, inputs.industries)]
    if inputs.official is not None:
        found.append(_official(inputs.official, sums))
    return found


def _direct(inputs: JoltsInputs, settings: JoltsSettings) -> Suite:
    modelled = inputs.direct["month"] >= first_modelled(inputs.month, settings)
    suite = Suite.of_input(JOLTS_DIRECT, inputs.direct[modelled])
    rows, month = suite.rows, inputs.month
    now, sampled = rows["month"] == month, rows["estimate"].notna()
    is_state = rows["state"].isin(inputs.regions["state"])
    is_total = rows["state"].isin([NATION, *inputs.regions["region"]])
    retired = rows["state"].isin(_CENSUS_REGIONS) & ~is_total
    suite.require(f"empty month: no state's estimate for {month}", now & sampled & is_state)
    suite.forbid("not a state or a region of jolts_regions", ~(is_state | is_total | retired))
    suite.forbid("ignored: a region that jolts_regions no longer has", now & retired, fatal=False)
    suite.forbid("respondents is not a whole number", rows["respondents"] % 1 > 0)
    suite.forbid("an estimate with no respondents", sampled & (rows["respondents"] == 0))
    suite.forbid("respondents, but the estimate is missing", ~sampled & (rows["respondents"] > 0))
    suite.forbid(
        "a positive estimate with no employment", (rows["employment"] == 0) & (rows["estimate"] > 0)
    )
    suite.forbid("not estimated: no employment", now & (rows["employment"] == 0), fatal=False)
    largest = rows.groupby(["month", "state", "industry"])["employment"].transform("max")
    suite.forbid("employment differs between elements", is_state & (rows["employment"] < largest))

    fit = [rows[name] for name in ("month", "element", "industry")]
    predicted = is_state & (rows["synthetic"] > 0) & (rows["employment"] != 0)
    suite.forbid(
        "no state of this industry and element has a positive synthetic value",
        ~predicted.groupby(fit).transform("any"),
    )
    estimate, synthetic = (
        rows[name].where(predicted & sampled).groupby(fit[:2]).transform("sum")
        for name in ("estimate", "synthetic")
    )
    suite.forbid(
        "estimates and synthetic values are far apart; are both levels, in the same units?",
        (estimate > 0) & ~(estimate / synthetic).between(1 / _LARGEST_MISMATCH, _LARGEST_MISMATCH),
    )
    suite.forbid(
        "total separations are not quits plus layoffs plus other; the sum is published",
        now & _breaks_identity(rows),
        fatal=False,
    )
    forbid_changes_of_units(suite, JOLTS_DIRECT)
    return suite


def _breaks_identity(rows: pd.DataFrame) -> "pd.Series[bool]":
    domain = [rows[name] for name in ("month", "state", "industry")]
    parts = rows["estimate"].where(rows["element"].isin(SEPARATION_PARTS)).groupby(domain)
    excess, given = parts.transform("sum") - rows["estimate"], parts.transform("count")
    rounding = 2 + 0.001 * rows["estimate"]
    wrong = (excess > rounding) | ((given == len(SEPARATION_PARTS)) & (-excess > rounding))
    return (rows["element"] == SEPARATIONS) & wrong


def _industries(inputs: JoltsInputs, settings: JoltsSettings) -> Suite:
    now, before = (
        set(inputs.direct_in(add_months(inputs.month, lag))["industry"].dropna()) for lag in (0, -1)
    )
    codes = pd.Series(sorted(now | before | set(settings.models)), dtype="str", name="industry")
    suite = Suite("industries", codes.to_frame(), ["industry"])
    dropped = "given last month but not this, so left out of the all-industry totals"
    suite.forbid(dropped, codes.isin(before - now), fatal=False)
    unknown = "named in jolts.models, but not estimated"
    suite.forbid(unknown, codes.isin(set(settings.models) - now), fatal=False)
    return suite


def _tables(tables: Tables, sums: Sums) -> Suite:
    suite = Suite("domains", pd.concat(tables, names=["industry", "element"]).reset_index(), DOMAIN)
    rows = suite.rows
    given = rows["is_state"] & ~rows["implied"]
    rate = (rows["synthetic"] / rows["employment"]).where(given)
    suite.forbid(
        "synthetic values far exceed employment; is employment in thousands?",
        rate.groupby([rows["industry"], rows["element"]]).transform("median") > _LARGEST_RATE,
    )
    totals = sums.published.to_frame().query(f"industry == '{ALL_INDUSTRIES}'")["element"]
    notes = {
        "no sample, so predicted by the model": given & rows["estimate"].isna(),
        "zero count, or zero or missing variance, so the variance is treated as unobserved": (
            given & rows["estimate"].notna() & ~((rows["variance"] > 0) & (rows["estimate"] > 0))
        ),
        "no synthetic value, so the other states' rate is used": given & rows["no_synthetic"],
        "a total that covers other states than those given, so it is not used": rows[
            "other_states"
        ],
        "synthetic values add up to this estimate, so all regions take one synthetic rate": rows[
            "benchmarked"
        ],
        "other separations are implied by the total": rows["is_state"] & rows["implied"],
        "no all-industry total, since an industry lacks this element": (
            (rows["state"] == NATION) & ~rows["element"].isin(totals)
        ),
    }
    for cause, marked in notes.items():
        suite.forbid(cause, marked, fatal=False)
    return suite


def _nesting(tables: Tables, sums: Sums, tree: Tree) -> Suite:
    fitted = pd.DataFrame(list(tables), columns=["industry", "element"])
    parts = fitted[fitted["element"].isin(SEPARATION_PARTS)].groupby("industry").size()
    summed = set(parts.index[parts == len(SEPARATION_PARTS)])
    apart = fitted[
        (fitted["element"] == SEPARATIONS)
        & fitted["industry"].map(
            lambda code: code not in summed and not summed.isdisjoint(tree.above(code))
        )
    ]
    rows = pd.concat([sums.wholes, apart.assign(state=NATION)])
    suite = Suite("nested industries", rows.reset_index(drop=True), DOMAIN)
    suite.forbid(
        "employment is over 5% from the sum of its parts', which is published",
        (suite.rows["covered"] - 1).abs() > _LARGEST_EMPLOYMENT_GAP,
        fatal=False,
    )
    suite.forbid(
        "not reconciled with its parent, which has quits, layoffs and other separations",
        suite.rows["covered"].isna(),
        fatal=False,
    )
    return suite


def _official(official: pd.DataFrame, sums: Sums) -> Suite:
    suite = Suite("official totals", official, DOMAIN)
    rows = suite.rows
    reasons = unused(sums, rows)
    for reason in sorted(set(reasons.dropna())):
        suite.forbid(f"not used: {reason}", reasons == reason, fatal=False)
    used = reasons.isna()
    suite.require("none of the totals can be used", used)
    unknown = used & (sums.positions(rows) < 0)
    suite.forbid("no estimate is made for this total", unknown)
    if used.any() and not unknown.any():
        start = sums.cells[["employment"]].to_numpy(dtype=float)
        missed = pd.Series(scale_to_totals(start, sums, rows[used])[1], index=rows.index[used])
        suite.forbid(
            "contradicts other totals; if by rounding, leave out one that the rest imply",
            missed.reindex(rows.index, fill_value=False),
        )
    return suite
