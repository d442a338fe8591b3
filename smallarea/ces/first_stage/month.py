"""A month's inputs as the arrays that the first stage takes."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from smallarea.ces.first_stage.errors import survey_errors
from smallarea.ces.first_stage.past import Layout, direct_errors
from smallarea.ces.first_stage.signals import signals
from smallarea.ces.first_stage.variances import sampling_variances
from smallarea.ces.inputs import DOMAIN, CesInputs
from smallarea.core.arrays import Bools, Floats
from smallarea.core.months import month_range
from smallarea.models.signals import Signals
from smallarea.tables.hierarchy import Tree

_FEWEST_ERRORS = 12


@dataclass(frozen=True)
class FirstStage:
    """Each industry's signals, and the error of each direct estimate. Either may be empty."""

    signals: dict[str, Signals]
    direct_errors: dict[str, Floats]

    def direct_errors_of(self, rows: Bools) -> dict[str, Floats]:
        return {name: values[rows] for name, values in self.direct_errors.items()}


def first_stage(inputs: CesInputs, ratios: pd.DataFrame, with_signals: bool) -> FirstStage:
    """Join the census's `ratios` to the direct estimates, before the benchmark and since."""
    window, domains = inputs.window, ratios.index
    past = month_range(ratios.columns.min(), window.benchmark)
    change = ratios.reindex(columns=past).to_numpy(dtype=float) - 1
    ratio, variance, respondents = _direct(inputs, domains, month_range(past[0], window.month))
    error = ratio[:, : len(past)] - 1 - change
    has_past = _enough(error)
    if not (has_past or (with_signals and (variance > 0).any())):
        return FirstStage({}, {})
    codes, layout = _layout(inputs, domains)
    coverage = _coverage(inputs, domains)
    sampling = sampling_variances(
        variance, respondents, layout.industry, layout.employment, coverage
    )
    # A variance made from this month's reports follows their weights, as c / n cannot.
    sampling[:, -1] = np.where(
        (coverage > 0) & (variance[:, -1] > 0), variance[:, -1], sampling[:, -1]
    )
    learned = _learned(variance, respondents, layout) & has_past
    with threadpool_limits(limits=1):
        errors = survey_errors(
            error if has_past else np.nan * error,
            sampling,
            learned,
            layout.industry,
            layout.employment,
        )
        found = signals(change, ratio[:, len(past) :] - 1, errors, layout) if with_signals else None
        reported = np.bincount(layout.industry, coverage) > 0
        return FirstStage(
            {
                codes[at]: replace(told, from_reports=bool(reported[at]))
                for at, told in enumerate(found or [])
            },
            direct_errors(layout, errors) if has_past else {},
        )


def has_a_past(inputs: CesInputs, ratios: pd.DataFrame) -> bool:
    """Say whether enough direct estimates have met the census's `ratios` to size their errors."""
    return _enough(_direct(inputs, ratios.index, list(ratios.columns))[0] - ratios.to_numpy())


def _enough(error: Floats) -> bool:
    return bool(np.sum(np.abs(error) > 1e-12) >= _FEWEST_ERRORS)


def _direct(inputs: CesInputs, domains: pd.Index, months: list[str]) -> Floats:
    """Return the ratios, variances and respondents, each with a row for a domain."""
    rows = inputs.direct[inputs.direct["ratio"].notna()]
    domain = domains.get_indexer(pd.MultiIndex.from_frame(rows[DOMAIN]))
    month = pd.Index(months).get_indexer(pd.Index(rows["month"]))
    kept = (domain >= 0) & (month >= 0)
    found = np.full((3, len(domains), len(months)), np.nan)
    found[2] = 0
    values = rows[["ratio", "variance", "respondents"]].astype(float).to_numpy()
    found[:, domain[kept], month[kept]] = values[kept].T
    return found


def _learned(variance: Floats, respondents: Floats, layout: Layout) -> Bools:
    """Mark the domains that have no variance, and no count to take one from their industry's."""
    supplied = (variance[:, -12:] > 0).any(axis=1)
    in_industry = np.bincount(layout.industry, supplied)[layout.industry] > 0
    return np.asarray(~supplied & ~(in_industry & (respondents[:, -12:] > 0).any(axis=1)))


def _coverage(inputs: CesInputs, domains: pd.Index) -> Floats:
    """Return the share of each domain's jobs that reported, where the reports are at hand."""
    if (sample := inputs.sample) is None:
        return np.zeros(len(domains))
    rows = sample.rows
    jobs = np.bincount(rows["domain"], rows["previous_employment"], len(sample.level))
    share = pd.Series(jobs / sample.level, sample.domains)
    return np.asarray(share.reindex(domains).fillna(0.0), dtype=float)


def _layout(inputs: CesInputs, domains: pd.Index) -> tuple[list[str], Layout]:
    industry, found = pd.factorize(domains.get_level_values("industry"), sort=True)
    state, codes = pd.factorize(domains.get_level_values("state"))[0], list(found)
    employment = np.asarray(inputs.benchmark(), dtype=float)
    others, counted = _apart(inputs.industries, codes)
    return codes, Layout(
        industry.astype(np.int64), state.astype(np.int64), employment, others, counted
    )


def _apart(tree: Tree, codes: list[str]) -> tuple[Bools, Bools]:
    """Choose industries that share no job: with each industry, and among them all.

    A whole gives way to parts that make it up, and otherwise stands for the parts that it has.
    """
    overlap = np.array([[tree.overlap(one, other) for other in codes] for one in codes])

    def rank(at: int) -> tuple[bool, int]:
        near = [codes[each] for each in np.flatnonzero(overlap[at]) if each != at]
        parts = [code for code in near if tree.holds(codes[at], code)]
        return bool(parts) and tree.is_made_of(codes[at], parts), -len(parts)

    order = sorted(range(len(codes)), key=rank)

    def chosen(barred: Bools) -> Bools:
        taken = np.zeros(len(codes), dtype=bool)
        for at in order:
            if not barred[at]:
                taken[at], barred = True, barred | overlap[at]
        return taken

    return np.array([chosen(row) for row in overlap]), chosen(np.zeros(len(codes), dtype=bool))
