"""Replay a CES cycle under each model, with no database, and score it against the truth."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from smallarea.ces.estimates import estimate_month
from smallarea.ces.inputs import CesInputs, Window
from smallarea.ces.jobs import plan_fits
from smallarea.errors import InputError
from smallarea.evaluation.clock import cpu_seconds
from smallarea.evaluation.scoring import coverage, errors_in_jobs, total_coverage, with_truth
from smallarea.evaluation.study import Study, Tables
from smallarea.fitting import FitJob, FitResult, finish
from smallarea.inputs.reading import read_frames
from smallarea.models import model_names
from smallarea.request import Request
from smallarea.results import fit_rows
from smallarea.settings import CesSettings, Settings


def run(study: Study) -> Tables:
    """Return each model's errors, coverage and cost: overall, by industry and by month."""
    if study.data is None or study.truth is None:
        raise InputError("This study needs --data (census and ces_direct) and --truth (levels).")
    frames, truth = read_frames([study.data]), read_frames([study.truth])["census"]
    months = sorted(set(truth["month"]))
    overall, by_industry, by_month = {}, {}, {}
    for model in study.models or [name for name in model_names("ces") if name != "direct"]:
        settings = Settings(seed=study.seed, sampling=study.sampling, ces=CesSettings(model=model))
        estimates, fits = zip(*_replay(study, frames, months, settings), strict=True)
        published, fitted = pd.concat(estimates), pd.concat(fits)
        rows = with_truth(published, truth)
        for name, ratio in (("direct", "direct_ratio"), (model, "model_ratio")):
            overall[name] = errors_in_jobs(rows, ratio)
            by_industry[name] = pd.DataFrame(
                {key: errors_in_jobs(part, ratio) for key, part in rows.groupby("industry")}
            ).T
        overall[model] |= coverage(rows) | _health(fitted)
        overall[model]["total_coverage"] = total_coverage(published, rows)
        by_month[model] = pd.DataFrame(
            {"month": month, **_monthly_scores(part), **_health(fitted[fitted["month"] == month])}
            for month, part in rows.groupby("month")
        )
    tables = {"overall": pd.DataFrame(overall).T.rename_axis("model").reset_index()}
    for error in ("level_error", "change_error"):
        table = pd.DataFrame({name: errors[error] for name, errors in by_industry.items()})
        tables[f"{error}_by_industry"] = table.rename_axis("industry").reset_index()
    monthly = pd.concat(by_month, names=["model", None]).reset_index("model")
    return tables | {"by_month": monthly.reset_index(drop=True)}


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
        results, costs = zip(*(next(finished) for _ in plan), strict=True)
        previous = estimate_month(replace(each, previous=previous), results, settings)
        fits = fit_rows(results).assign(month=each.window.month, cpu_seconds=list(costs))
        yield previous.assign(month=each.window.month), fits


def _fit(job: FitJob) -> tuple[FitResult, float]:
    """Return a fit and its CPU seconds."""
    started = cpu_seconds()
    return finish(job), cpu_seconds() - started


def _monthly_scores(rows: pd.DataFrame) -> dict[str, float]:
    """Score one month's ratios alone, in jobs on the true level of the month before."""
    errors = {
        f"{name}_error": float(
            ((rows[f"{name}_ratio"] - rows["true_ratio"]).abs() * rows["true_previous"]).mean()
        )
        for name in ("direct", "model")
    }
    return errors | {"ratio_coverage": coverage(rows)["ratio_coverage"]}


def _health(fits: pd.DataFrame) -> dict[str, float]:
    """A fit has passed if its own model met the gate, at the first attempt or the longer one."""
    return {
        "fits": len(fits),
        "retried": float((fits["attempts"].map(len) > 1).sum()),
        "fallbacks": float(fits["fallback"].sum()),
        "passed": 1 - float(fits["fallback"].mean()),
        "seconds_per_fit": float(fits["seconds"].mean()),
        "cpu_seconds_per_fit": float(fits["cpu_seconds"].mean()),
    }
