"""A simulated population of establishments, and stratified samples of it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from smallarea.core.arrays import Bools, Floats, Ints

_MEAN_SIZE, _LOG_SIZE_SD = 20, 1.5
# Each size class's lower bound, and the share of it that is sampled.
_SAMPLING_RATES = {0: 0.02, 10: 0.04, 20: 0.08, 50: 0.15, 100: 0.3, 250: 0.6, 500: 1.0}
_RESPONSE_RATE = 0.8
_LARGE_MOVES, _TURNOVER, _STRIKES = 0.004, 0.002, 0.002


@dataclass(frozen=True)
class Population:
    """One industry's establishments. `employment` has a row for each month, and is 0 when shut.

    `place` gives each establishment's row in `places`, which has the columns state and area.
    """

    industry: str
    months: list[str]
    places: pd.DataFrame
    place: Ints
    employment: Ints
    on_strike: Bools

    def units(self, chosen: Ints) -> pd.DataFrame:
        """Return the codes of some establishments."""
        rows = self.places.iloc[self.place[chosen]].reset_index(drop=True)
        names = f"U{self.industry}-" + pd.Series(chosen).astype(str)
        return rows.assign(unit=names, industry=self.industry)[["unit", *rows.columns, "industry"]]

    def totals(self, values: Ints | Floats) -> pd.DataFrame:
        """Return the places with the sum of a value for each establishment, as `value`."""
        sums = np.bincount(self.place, values, len(self.places))
        return self.places.assign(industry=self.industry, value=sums)


@dataclass(frozen=True)
class Sample:
    """The establishments selected, with their strata and design weights."""

    chosen: Ints
    stratum: Ints
    weight: Floats

    def responding(self, rng: np.random.Generator) -> "Sample":
        """Return those that report in one month. Weights are not adjusted for the rest."""
        kept = rng.random(len(self.chosen)) < _RESPONSE_RATE
        return Sample(self.chosen[kept], self.stratum[kept], self.weight[kept])


def grow_population(
    industry: str, path: pd.DataFrame, exact: bool, rng: np.random.Generator
) -> Population:
    """Simulate establishments along `path`, which has a row for each place and a column a month.

    If `exact`, each place's total equals the path. Otherwise the path gives only its expected
    growth, and the establishments' own moves come on top.
    """
    levels = path.to_numpy(dtype=float).round().astype(np.int64)
    parts = [_grow_place(level, exact, rng) for level in levels]
    return Population(
        industry,
        list(path.columns),
        path.index.to_frame(index=False),
        place=np.repeat(np.arange(len(parts)), [part[0].shape[1] for part in parts]),
        employment=np.concatenate([part[0] for part in parts], axis=1),
        on_strike=np.concatenate([part[1] for part in parts], axis=1),
    )


def select_sample(population: Population, frame_month: str, rng: np.random.Generator) -> Sample:
    """Draw a simple random sample in each state and size class, as they stood in `frame_month`."""
    size = population.employment[population.months.index(frame_month)]
    units = rng.permutation(np.flatnonzero(size > 0))
    size_class = np.digitize(size[units], list(_SAMPLING_RATES)) - 1
    state = pd.factorize(population.places["state"])[0][population.place[units]]
    strata = pd.Series(units).groupby([state, size_class])
    count = strata.transform("size").to_numpy()
    rate = np.array(list(_SAMPLING_RATES.values()))[size_class]
    wanted = np.minimum(count, np.maximum(2, np.round(rate * count)))
    kept = strata.cumcount().to_numpy() < wanted
    return Sample(units[kept], size_class[kept] + 1, (count / wanted)[kept])


def _grow_place(level: Ints, exact: bool, rng: np.random.Generator) -> tuple[Ints, Bools]:
    count = max(1, round(level[0] / _MEAN_SIZE))
    shares = rng.lognormal(0, _LOG_SIZE_SD, count)
    births = rng.poisson(_TURNOVER * count, len(level))
    employment = np.zeros((len(level), count + births[1:].sum()), dtype=np.int32)
    on_strike = np.zeros(employment.shape, dtype=bool)
    size = np.zeros(employment.shape[1], dtype=np.int64)
    size[:count] = 1 + rng.multinomial(max(level[0] - count, 0), shares / shares.sum())
    employment[0], opened = size, count
    for month in range(1, len(level)):
        before = size.sum()
        size = _moved(size, rng)
        size[opened : opened + births[month]] = rng.geometric(0.25, births[month])
        opened += births[month]
        on_strike[month] = (size >= 200) & (rng.random(len(size)) < _STRIKES)
        striking = np.where(on_strike[month], size // 2, 0)
        growth = round(before * (level[month] / max(level[month - 1], 1) - 1))
        gap = level[month] - (size - striking).sum() if exact else growth
        size = _spread(size - striking, int(gap), rng) + striking
        employment[month] = size - striking
    return employment.astype(np.int64, copy=False), on_strike


def _moved(size: Ints, rng: np.random.Generator) -> Ints:
    """Leave most as they are; move some a little and a few a lot, and shut a few small ones."""
    count = len(size)
    small = rng.random(count) < np.minimum(0.08 * np.sqrt(size), 0.8)
    step = rng.choice([-1, 1], count) * (1 + rng.poisson(0.01 * size))
    large = rng.random(count) < _LARGE_MOVES
    spread = 1.2 / np.maximum(size, 1) ** 0.2
    factor = np.where(large, rng.lognormal(-(spread**2) / 2, spread), 1.0)
    shut = (size == 0) | ((size < 20) & (rng.random(count) < _TURNOVER))
    return np.where(shut, 0, np.maximum(np.round(size * factor) + small * step, 1)).astype(np.int64)


def _spread(size: Ints, jobs: int, rng: np.random.Generator) -> Ints:
    """Add or remove jobs, each job held being as likely as any other to be copied or lost."""
    if jobs > 0:
        shares = size / size.sum() if size.any() else np.full(len(size), 1 / len(size))
        return size + rng.multinomial(jobs, shares)
    return size - rng.multivariate_hypergeometric(size, min(-jobs, int(size.sum())))
