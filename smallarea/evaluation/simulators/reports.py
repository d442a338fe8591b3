"""The files that an office would have, for a simulated population whose truth is known."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from smallarea.core.arrays import Ints
from smallarea.core.errors import InputError
from smallarea.core.months import add_months, month_range
from smallarea.core.names import STATEWIDE
from smallarea.core.seeds import derive_seed
from smallarea.evaluation.simulators.ces import STATES
from smallarea.evaluation.simulators.establishments import (
    Population,
    Sample,
    grow_population,
    select_sample,
)

MADE_UP_INDUSTRIES = {"20000000": "230000", "42000000": "440000"}
_LARGEST_FRAME = 1_000_000
_MONTHLY_RATES = {"jo": 0.05, "qu": 0.025, "ld": 0.005, "os": 0.003}

Tables = dict[str, pd.DataFrame]


def made_up_populations(
    benchmark: str,
    months: int,
    seed: int,
    states: int = 8,
    metros: int = 5,
    industries: Sequence[str] = tuple(MADE_UP_INDUSTRIES),
) -> Iterator[Population]:
    """Yield populations with three years of history. States and areas have their own growth."""
    calendar = month_range(add_months(benchmark, -36), add_months(benchmark, months))
    places = pd.MultiIndex.from_tuples(
        [
            (state, f"9{state}{metro:02d}" if metro else STATEWIDE)
            for state in STATES[:states]
            for metro in range(metros + 1)
        ],
        names=["state", "area"],
    )
    for industry in industries:
        rng = np.random.default_rng(derive_seed(seed, "population", industry))
        shape = (len(places), len(calendar))
        season = np.sin(np.arange(shape[1]) * np.pi / 6 + rng.uniform(0, 2 * np.pi))
        statewide = np.repeat(rng.normal(0, 0.003, (states, shape[1])), metros + 1, axis=0)
        growth = (
            rng.gamma(3, 0.004, (shape[0], 1)) * season + statewide + rng.normal(0, 0.003, shape)
        )
        path = rng.lognormal(8.8, 0.8, (shape[0], 1)) * np.exp(growth.cumsum(axis=1))
        yield grow_population(industry, pd.DataFrame(path, places, calendar), False, rng)


def populations_following(
    census: pd.DataFrame, benchmark: str, months: int, seed: int
) -> Iterator[Population]:
    """Yield populations whose totals are the census's, from up to a year before the benchmark.

    Domains with a gap are left out. A state's jobs outside its listed areas form a place too.
    """
    last = add_months(benchmark, months)
    if not {benchmark, last} <= set(census["month"]):
        raise InputError(f"The census has to cover {benchmark}, the benchmark, to {last}.")
    calendar = month_range(max(add_months(benchmark, -12), census["month"].min()), last)
    for industry, rows in census.groupby("industry"):
        path = rows.pivot(index=["state", "area"], columns="month", values="employment")
        path = path.reindex(columns=calendar).where(lambda levels: levels > 0).dropna()
        whole = path.index.get_level_values("area") == STATEWIDE
        in_areas = path[~whole].groupby("state").sum()
        rest = path[whole].sub(in_areas, level="state").fillna(path[whole])
        path = pd.concat([path[~whole], rest.dropna().clip(lower=1)]).sort_index()
        if len(path):
            rng = np.random.default_rng(derive_seed(seed, "population", industry))
            yield grow_population(str(industry), path, True, rng)


def office_files(
    populations: Iterator[Population], benchmark: str, jolts_codes: Mapping[str, str], seed: int
) -> Tables:
    """Return the input tables by name, and the true values as `truth/ces` and `truth/jolts`."""
    parts: dict[str, list[pd.DataFrame]] = defaultdict(list)
    for population in populations:
        rng = np.random.default_rng(derive_seed(seed, "sample", population.industry))
        sample = select_sample(population, frame_month(population, benchmark), rng)
        code = jolts_codes.get(population.industry)
        tendency = rng.lognormal(0, 0.2, len(STATES) * 2)[population.places["state"].astype(int)]
        for now, month in enumerate(population.months):
            tables = {"truth/ces" if month > benchmark else "census": true_levels(population, now)}
            if month > benchmark:
                tables["ces_reports"] = ces_reports(population, sample.responding(rng), now)
                tables["birth_death"] = birth_death(population, now, rng)
            if month > benchmark and code:
                flows = _flows(population, now, tendency[population.place], rng)
                jolts = _jolts(population, sample.responding(rng), now, flows)
                tables |= {name: rows.assign(industry=code) for name, rows in jolts.items()}
            for name, rows in tables.items():
                dated = add_months(month, -12) if name == "establishments" else month
                parts[name].append(rows.assign(month=dated)[["month", *rows.columns]])
    if not parts:
        raise InputError("No domain of the census has employment in all the months needed.")
    return {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()}


def frame_month(population: Population, benchmark: str) -> str:
    """Return the month that the sample is drawn in: long enough ago for units to have grown."""
    return max(add_months(benchmark, -6), population.months[0])


def true_levels(population: Population, now: int) -> pd.DataFrame:
    """Return each domain's employment."""
    levels = _domains(population.totals(population.employment[now]))
    return levels.rename(columns={"value": "employment"}).astype({"employment": int})


def ces_reports(population: Population, sample: Sample, now: int) -> pd.DataFrame:
    """Return a month's CES reports. A strike's start and its end are both atypical."""
    before, current = population.employment[now - 1 : now + 1, sample.chosen]
    rows = population.units(sample.chosen).assign(
        stratum=sample.stratum,
        weight=sample.weight,
        employment=current,
        previous_employment=before,
        atypical=np.asarray(population.on_strike[now - 1 : now + 1, sample.chosen].any(axis=0)),
    )
    return pd.DataFrame(rows[before > 0])


def birth_death(population: Population, now: int, rng: np.random.Generator) -> pd.DataFrame:
    """Return a noisy forecast of the jobs gained by births less those lost by deaths."""
    before, current = population.employment[now - 1 : now + 1]
    net = population.totals(np.where((before == 0) | (current == 0), current - before, 0))
    net["value"] += rng.normal(0, 0.0003 * population.totals(before)["value"]).round()
    return _domains(net).rename(columns={"value": "net_jobs"}).astype({"net_jobs": int})


def _domains(places: pd.DataFrame) -> pd.DataFrame:
    """The statewide place holds only the jobs outside the areas, but its domain holds them all."""
    whole = places.groupby("state")["value"].transform("sum")
    return places.assign(value=places["value"].where(places["area"] != STATEWIDE, whole))


def _flows(
    population: Population, now: int, tendency: np.ndarray, rng: np.random.Generator
) -> dict[str, Ints]:
    """Return each establishment's JOLTS elements. Hires less separations is its change."""
    before, current = population.employment[now - 1 : now + 1]
    churn = tendency * rng.gamma(1.0, 1.0, len(current)) * np.where(current > before, 1.5, 1.0)
    flows = {name: rng.poisson(rate * churn * current) for name, rate in _MONTHLY_RATES.items()}
    flows["ld"] += np.maximum(before - current - flows["qu"] - flows["ld"] - flows["os"], 0)
    flows["ts"] = flows["qu"] + flows["ld"] + flows["os"]
    return flows | {"hi": current - before + flows["ts"]}


def _jolts(population: Population, sample: Sample, now: int, flows: dict[str, Ints]) -> Tables:
    def by_state(values: Ints) -> "pd.Series[int]":
        return population.totals(values).groupby("state")["value"].sum().astype(int)

    current = population.employment[now]
    reports = population.units(sample.chosen).drop(columns="area")
    reports = reports.assign(
        stratum=reports["state"] + "-" + pd.Series(sample.stratum).astype(str),
        weight=sample.weight,
        employment=current[sample.chosen],
        **{name: values[sample.chosen] for name, values in flows.items()},
    )
    truth = pd.concat(
        {name.upper(): by_state(each) for name, each in flows.items()}, names=["element"]
    )
    truth_rows = truth.rename("level").reset_index().assign(industry="")
    # Rows with no estimate, which only give each state's employment.
    employment = truth_rows.drop(columns="level").assign(
        estimate=np.nan,
        variance=np.nan,
        respondents=0,
        employment=truth_rows["state"].map(by_state(current)),
        synthetic=np.nan,
    )
    tables = {
        "jolts_reports": reports[reports["employment"] > 0],
        "jolts_employment": employment,
        "truth/jolts": truth_rows,
    }
    if now > 12 and len(current) * (len(population.months) - 13) <= _LARGEST_FRAME:
        before, lagged = population.employment[now - 13 : now - 11]
        open_then = np.flatnonzero(lagged > 0)
        tables["establishments"] = (
            population.units(open_then)
            .drop(columns="area")
            .assign(employment=lagged[open_then], previous_employment=before[open_then])
        )
    return tables
