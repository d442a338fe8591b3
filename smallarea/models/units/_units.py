"""What the two unit-level models share, which is all but the distribution of a unit."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtr

from smallarea.core.arrays import Floats
from smallarea.core.seeds import derive_seed
from smallarea.core.settings.fitting import Sampling
from smallarea.models.area_data import AreaData, needs_domains
from smallarea.models.base import Model, Posterior
from smallarea.models.unit_reports import UnitReports
from smallarea.models.units._influences import Influences, ratios
from smallarea.models.variance_function import smoothed_variances
from smallarea.sampling import engines

_FEWEST_UNITS = 30
_COMPONENTS = 2


@dataclass(frozen=True)
class Linearised:
    """A program's data. A domain's matched-sample ratio is `state_ratio + unit * d`."""

    stan: dict[str, Any]
    state_ratio: Floats
    unit: float
    known: Floats
    x: Floats
    unseen_sd: Floats


def linearise(data: AreaData, reports: UnitReports) -> Linearised:
    """Replace each report by its influence on its state's ratio, and standardise."""
    domain, weight, sampled = reports.domain, reports.weight, data.sampled
    state, states, count = reports.state[domain], int(reports.state.max()) + 1, len(sampled)
    weighted_before = weight * reports.previous_employment
    found = Influences.of(reports)
    u, state_ratio = found.u, found.state_ratio

    ones, random = np.ones(len(u)), weight > 1
    fraction = ratios(domain, ones, weight, count)
    in_sample = fraction * ratios(domain, u, ones, count)
    spare = ratios(domain[random], weight[random] - 1, ones[random], count)
    # States are sampled at different rates, so each is put on the scale of its mean weight.
    state_spare = ratios(state[random], weight[random] - 1, ones[random], states)
    influence = ((weight - 1) * u / state_spare[state])[random]
    one_job = np.median(((weight - 1) / (found.mean_size[domain] * state_spare[state]))[random])
    spread = max(float(np.sqrt(np.mean(influence**2))), float(one_job))

    variance = smoothed_variances(data)
    unit = float(np.sqrt(variance[sampled].mean()))
    has_random = np.bincount(domain[random], minlength=count) > 0
    gain = spare / np.where(has_random, 1 - fraction, np.inf) / state_spare[reports.state]
    overall = np.sum(weight * reports.employment) / weighted_before.sum()
    known = (overall - state_ratio) / unit
    x = np.column_stack([reports.last_year, reports.usual])
    x = (x - np.average(x[domain], axis=0, weights=weighted_before)) / unit
    direct = (data.estimate - reports.offset - state_ratio) / unit
    position, certain = np.cumsum(sampled), sampled & ~has_random
    stan = {
        "S": states,
        "A": int(sampled.sum()),
        "state": reports.state[sampled] + 1,
        "known": known[sampled],
        "x": x[sampled],
        "gain": gain[sampled] * unit / spread,
        "in_sample": in_sample[sampled] / unit,
        "J": int(random.sum()),
        "area": position[domain[random]],
        "u": influence / spread,
        # Employment moves in whole jobs, so no component is narrower than a typical unit's step.
        "least_sd": float(one_job / spread),
        "C": int(certain.sum()),
        "certain": position[certain],
        "certain_d": direct[certain],
        "certain_sd": np.sqrt(variance[certain]) / unit,
    }
    return Linearised(
        stan, state_ratio, unit, known, x, found.unseen_variance(reports) ** 0.5 / unit
    )


def problem(program: str, given: dict[str, Any], components: int | None = None) -> engines.Problem:
    """Return a program on its data. Only the mixture has a number of `components`."""
    if program == "unit_mixture":
        given = given | {"K": components or _COMPONENTS}
    return engines.Problem(engines.load_program(program), given)


def fit(program: str, data: AreaData, sampling: Sampling, seed: int) -> Posterior:
    reports = data.reports
    assert reports is not None
    model = linearise(data, reports)
    draws = engines.sample(problem(program, model.stan, data.clusters), sampling, seed)
    state_effect = draws["state_sd"][..., None] * draws["state_score"][..., reports.state]
    prior_mean = model.known + draws["mu"][..., None] + draws["slopes"] @ model.x.T + state_effect
    tau = np.sqrt(draws["tau2"])[..., None]
    rng = np.random.default_rng(derive_seed(seed, "theta"))
    d = rng.normal(prior_mean, tau)
    d[..., data.sampled] = draws["d"]
    lift = draws["lift"][..., None] if program == "unit_mixture" else 0.0
    d, prior_mean = rng.normal(d + lift, model.unseen_sd), prior_mean + lift

    def restored(departure: Floats) -> Floats:
        return model.state_ratio + model.unit * departure + reports.offset

    # An outlying report inflates its own domain's variance, so screening uses the smoothed one.
    theta, variance = restored(d), smoothed_variances(data)
    spread = np.sqrt(variance + (model.unit * tau) ** 2)
    return Posterior(
        mean=theta.mean(axis=(0, 1)),
        sd=theta.std(axis=(0, 1)),
        fitted_variance=variance,
        tail=ndtr((data.estimate - theta) / np.sqrt(variance)).mean(axis=(0, 1)),
        left_out_tail=ndtr((data.estimate - restored(prior_mean)) / spread).mean(axis=(0, 1)),
        draws=theta,
        engine=draws.engine,
        divergences=draws.divergences,
        approximate=draws.approximate,
    )


def unsuitable(data: AreaData) -> str | None:
    if data.reports is None:
        return "it needs the reports of metro areas"
    if (units := int(np.sum(data.reports.weight > 1))) < _FEWEST_UNITS:
        return f"too few sampled units ({units}, needs {_FEWEST_UNITS})"
    return needs_domains(spare=2)(data)


def unit_model(name: str, fallback: str) -> Model[AreaData]:
    return Model(name, partial(fit, name), unsuitable, fallback, programs=(name,), unit_level=True)
