"""Estimators of metro areas' ratios, over repeated samples of one simulated population."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from smallarea.ces.from_reports.atypical import added_back
from smallarea.ces.from_reports.month import with_direct_estimates
from smallarea.ces.inputs import DOMAIN, CesInputs, Window
from smallarea.ces.jobs import job_rows, plan_fits
from smallarea.core.names import PAIRINGS, STATEWIDE, Pairing
from smallarea.core.seeds import derive_seed
from smallarea.core.settings import Settings
from smallarea.core.settings.ces import CesSettings
from smallarea.evaluation.simulators import reports as simulated
from smallarea.evaluation.simulators.establishments import Population, select_sample
from smallarea.evaluation.study import Study, Tables
from smallarea.fitting.jobs import run_fit
from smallarea.fitting.request import Request
from smallarea.fitting.rows import domain_rows

_BENCHMARK, _MONTHS, _SAMPLES = "2024-09", 12, 120
_MODELS = ("fh", "pooled", "unit_linear", "unit_normal", "unit_mixture")
_AS_RATIOS = {"estimate": "model_ratio", "lower": "model_ratio_lower", "upper": "model_ratio_upper"}


@dataclass(frozen=True)
class _Draw:
    """One sample of one month, with the true ratios of its domains."""

    number: int
    inputs: CesInputs
    truth: "pd.Series[float]"
    study: Study


def run(study: Study) -> Tables:
    """Return each estimator's error and coverage over the metro areas that have a sample."""
    rows = pd.concat(study.map(_estimates, list(_draws(study))))
    rows["squared_error"] = (100 * (rows["estimate"] - rows["truth"])) ** 2
    rows["covered"] = rows["truth"].between(rows["lower"], rows["upper"])
    rows["estimator"] = rows["estimator"] + ", " + rows["pairing"]
    samples = rows.groupby(["estimator", "sample"], sort=False)[
        ["squared_error", "covered", "fallback"]
    ].mean()
    means, errors = (samples.groupby("estimator", sort=False).agg(how) for how in ("mean", "sem"))
    by_sample = samples["squared_error"].unstack("estimator")
    table = {
        "mse": means["squared_error"],
        "mse_se": errors["squared_error"],
        "se_of_gap_to_direct": by_sample.sub(by_sample["direct, design"], axis=0).sem(),
        "se_of_gap_to_best": by_sample.sub(by_sample[by_sample.mean().idxmin()], axis=0).sem(),
        "coverage": means["covered"],
        "fallbacks": means["fallback"],
    }
    return {"metro_areas": pd.DataFrame(table, index=means.index).reset_index()}


def _draws(study: Study) -> Iterator[_Draw]:
    """Yield independent samples, taking the cycle's months in turn."""
    population = next(simulated.made_up_populations(_BENCHMARK, _MONTHS, study.seed))
    levels = pd.concat(
        simulated.true_levels(population, now).assign(month=month)
        for now, month in enumerate(population.months)
    )
    for number in range(study.replicates or _SAMPLES):
        now = population.months.index(_BENCHMARK) + 1 + number % _MONTHS
        rng = np.random.default_rng(derive_seed(study.seed, "sample", number))
        before, after = (
            levels[levels["month"] == month].set_index(DOMAIN)["employment"]
            for month in population.months[now - 1 : now + 1]
        )
        inputs = _inputs(population, levels, now, rng)
        yield _Draw(number, replace(inputs, previous=before.reset_index()), after / before, study)


def _inputs(
    population: Population, levels: pd.DataFrame, now: int, rng: np.random.Generator
) -> CesInputs:
    sample = select_sample(population, simulated.frame_month(population, _BENCHMARK), rng)
    window = Window.of(population.months[now], CesSettings())
    return CesInputs(
        window,
        census=levels[levels["month"] <= _BENCHMARK],
        direct=pd.DataFrame(columns=["month", *DOMAIN], dtype="str"),
        surveyed=frozenset([population.industry]),
        reports=simulated.ces_reports(population, sample.responding(rng), now),
        birth_death=simulated.birth_death(population, now, rng),
    )


def _estimates(draw: _Draw) -> pd.DataFrame:
    found = []
    for pairing in PAIRINGS:
        inputs = with_direct_estimates(draw.inputs, CesSettings(pairing=pairing))
        direct = added_back(inputs.direct.set_index(DOMAIN), inputs.atypical)
        direct = direct.drop(STATEWIDE, level="area")
        half_width = ndtri(0.95) * np.sqrt(direct["variance"].fillna(0.0))
        estimates = {
            "replicate variance": pd.DataFrame(
                {"estimate": direct["ratio"], "fallback": False}
            ).assign(lower=direct["ratio"] - half_width, upper=direct["ratio"] + half_width)
        }
        for model in ("direct", *(draw.study.models or _MODELS)):
            # The unit models take design weights whatever the pairing.
            if pairing == "design" or not model.startswith("unit_"):
                estimates[model] = _fitted(draw, inputs, model, pairing).reindex(direct.index)
        found += [
            rows.assign(estimator=name, pairing=pairing, truth=draw.truth, sample=draw.number)
            for name, rows in estimates.items()
        ]
    return pd.concat(found).astype({"fallback": float})


def _fitted(draw: _Draw, inputs: CesInputs, model: str, pairing: Pairing) -> pd.DataFrame:
    ces = CesSettings(model=model, pairing=pairing)
    seed = derive_seed(draw.study.seed, draw.number)
    settings = Settings(seed=seed, sampling=draw.study.sampling, ces=ces)
    job = plan_fits(inputs, Request("ces", inputs.window.month, "final", settings))[-1]
    domains = inputs.benchmark().index
    rows = domain_rows(run_fit(job), settings).set_axis(domains[job_rows(domains, job)])
    whole = added_back(rows.rename(columns=_AS_RATIOS), inputs.atypical)
    return whole.rename(columns={ratio: name for name, ratio in _AS_RATIOS.items()})
