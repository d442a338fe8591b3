"""Replay a CES cycle under each model, with no database, and score it against the truth."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from smallarea.ces.estimates import estimate_month
from smallarea.ces.inputs import CesInputs, Window
from smallarea.ces.jobs import plan_fits
from smallarea.errors import InputError
from smallarea.evaluation.scoring import coverage, errors_in_jobs, total_coverage, with_truth
from smallarea.evaluation.study import Study, Tables
from smallarea.fitting import FitJob, FitResult, run_fit
from smallarea.inputs.reading import read_frames
from smallarea.models import model_names
from smallarea.request import Request
from smallarea.results import fit_rows
from smallarea.settings import CesSettings, Settings


def run(study: Study) -> Tables:
    """Return each model's errors, coverage and cost, and its errors by industry."""
    if study.data is None or study.truth is None:
        raise InputError("This study needs --data (census and ces_direct) and --truth (levels).")
    frames, truth = read_frames([study.data]), read_frames([study.truth])["census"]
    months = sorted(set(truth["month"]))
    overall, by_industry = {}, {}
    for model in study.models or [name for name in model_names("ces") if name != "direct"]:
        settings = Settings(seed=study.seed, sampling=study.sampling, ces=CesSettings(model=model))
        estimates, fits = zip(*_replay(study, frames, months, settings), strict=True)
        published = pd.concat(estimates)
        rows = with_truth(published, truth)
        for name, ratio in (("direct", "direct_ratio"), (model, "model_ratio")):
            overall[name] = errors_in_jobs(rows, ratio)
            by_industry[name] = {
                industry: errors_in_jobs(part, ratio)["change_error"]
                for industry, part in rows.groupby("industry")
            }
        overall[model] |= coverage(rows) | _health(pd.concat(fits))
        overall[model]["total_coverage"] = total_coverage(published, rows)
    return {
        "overall": pd.DataFrame(overall).T.rename_axis("model").reset_index(),
        "change_error_by_industry": pd.DataFrame(by_industry).rename_axis("industry").reset_index(),
    }


def _replay(
    study: Study, frames: dict[str, pd.DataFrame], months: list[str], settings: Settings
) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    inputs = [
        CesInputs.within(Window.of(month, settings.ces), frames["census"], frames["ces_direct"])
        for month in months
    ]
    plans = [
        plan_fits(each, Request("ces", each.window.month, "final", settings)) for each in inputs
    ]
    finished = iter(study.map(_fit, [job for plan in plans for job in plan]))
    previous = None
    for each, plan in zip(inputs, plans, strict=True):
        results = [next(finished) for _ in plan]
        previous = estimate_month(replace(each, previous=previous), results, settings)
        yield previous.assign(month=each.window.month), fit_rows(results)


def _fit(job: FitJob) -> FitResult:
    """Fit, and drop the draws that only the gate needs: a whole cycle is held at once."""
    result = run_fit(job)
    return replace(result, posterior=replace(result.posterior, variance_draws=None))


def _health(fits: pd.DataFrame) -> dict[str, float]:
    return {
        "fits": len(fits),
        "retried": float((fits["attempts"].map(len) > 1).sum()),
        "fallbacks": float(fits["fallback"].sum()),
        "seconds_per_fit": float(fits["seconds"].mean()),
    }
