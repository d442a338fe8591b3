"""The finite population and sample of Savitsky, Gershunskaya and Crankshaw, Appendix A."""

from dataclasses import replace

import numpy as np

from smallarea.core.arrays import Bools, Floats, Ints
from smallarea.models.counts._data import CountData

_UNITS_BY_TYPE = np.array([39_000, 30_000, 20_000, 10_000, 1_000])
# Every region holds the five types in equal numbers.
DOMAIN_TYPE = np.arange(50) % 5
_REGION = np.minimum(np.arange(50) // 10, 3)
_MEAN_EMPLOYMENT = np.array([2, 10, 20, 40, 100, 1000])
# The paper does not print these shares. They give its sample size of about 817.
_SIZE_SHARES = np.array([0.70, 0.11, 0.09, 0.07, 0.02, 0.01])
_SAMPLING_RATES = np.array([0.00025, 0.00075, 0.00125, 0.0025, 0.0075, 0.0125])
_SLOPE, _DOMAIN_VARIANCE, _UNIT_VARIANCE = 0.7, 0.1, 1.0
# The paper tried `mv` on autocorrelated data, and does not say how correlated.
_KEPT_A_MONTH = 0.8


def survey_of_population(
    rng: np.random.Generator, rarity: float = 1, months: int = 1
) -> tuple[CountData, Floats]:
    """Return one sample's direct estimates and the true totals. Rates are divided by `rarity`.

    Each earlier month has a population and sample of its own, whose domains' effects are
    correlated with the next month's.
    """
    predictor = rng.uniform(0.02, 0.3, len(DOMAIN_TYPE))
    effect, surveys = rng.standard_normal(len(predictor)), []
    for _ in range(months):
        log_rate = _SLOPE * np.log(predictor) + np.sqrt(_DOMAIN_VARIANCE) * effect
        surveys.append(_survey(rng, predictor, log_rate, rarity))
        effect = rng.normal(_KEPT_A_MONTH * effect, np.sqrt(1 - _KEPT_A_MONTH**2))
    (latest, truth), *earlier = surveys
    return replace(latest, history=tuple(data for data, _ in reversed(earlier))), truth


def _survey(
    rng: np.random.Generator, predictor: Floats, log_rate: Floats, rarity: float
) -> tuple[CountData, Floats]:
    units = np.rint(np.outer(_UNITS_BY_TYPE[DOMAIN_TYPE], _SIZE_SHARES)).astype(np.int64)
    domain, size = np.divmod(np.repeat(np.arange(units.size), units.ravel()), len(_SIZE_SHARES))
    employment = rng.poisson(_MEAN_EMPLOYMENT[size]).astype(float)
    noise = rng.normal(-_UNIT_VARIANCE / 2, np.sqrt(_UNIT_VARIANCE), len(domain))
    count = rng.poisson(employment * np.exp(log_rate[domain] + noise) / rarity).astype(float)

    stratum = _REGION[domain] * len(_SIZE_SHARES) + size
    sample, weight = _stratified_sample(stratum, rng)
    member = np.vstack([np.arange(4)[:, None] == _REGION, np.ones(len(units))])
    covers = np.vstack([np.eye(len(units)), member])
    strata = stratum.max() + 1
    stratum_units = np.bincount(domain * strata + stratum, minlength=len(units) * strata)
    stratum_units = stratum_units.reshape(len(units), strata)
    domain_employment = np.bincount(domain, employment).astype(float)
    reports = np.column_stack([count[sample], employment[sample], weight])
    direct = [
        _direct(reports, stratum[sample], row[domain[sample]] > 0, row @ stratum_units, total)
        for row, total in zip(covers, covers @ domain_employment, strict=True)
    ]
    estimate, variance, respondents = np.array(direct).T
    synthetic = predictor * domain_employment / rarity
    data = CountData(estimate, variance, respondents, domain_employment, synthetic, member)
    return data, covers @ np.bincount(domain, count)


def _stratified_sample(stratum: Ints, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """Sample each stratum with replacement, and return the units and their weights."""
    chosen, weights = [], []
    for label in range(stratum.max() + 1):
        units = np.flatnonzero(stratum == label)
        n = round(len(units) * _SAMPLING_RATES[label % len(_SAMPLING_RATES)])
        chosen.append(rng.choice(units, n))
        weights.append(np.full(n, len(units) / n))
    return np.concatenate(chosen), np.concatenate(weights)


def _direct(
    reports: Floats, stratum: Ints, inside: Bools, stratum_units: Floats, total_employment: float
) -> tuple[float, float, float]:
    """Return a domain's ratio estimate, its linearised variance and its sample size."""
    count, employment, weight = reports[inside].T
    if weight @ employment == 0:
        return np.nan, np.nan, 0
    rate = weight @ count / (weight @ employment)
    residual, variance = count - rate * employment, 0.0
    for label in np.unique(stratum[inside]):
        # A stratum with one respondent has no variance to contribute.
        if len(values := residual[stratum[inside] == label]) > 1:
            variance += stratum_units[label] ** 2 * values.var(ddof=1) / len(values)
    return total_employment * rate, variance, len(count)
