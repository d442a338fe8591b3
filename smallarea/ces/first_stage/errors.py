"""How large the survey's errors are, from the months that the census has since counted."""

from dataclasses import dataclass

import numpy as np

from smallarea.ces.first_stage.groups import (
    effect_scales,
    outlier_factor,
    robust_means,
    size_curve,
    totals,
)
from smallarea.core.arrays import Bools, Floats, Ints
from smallarea.models.plausible import shrunk_variance

# With long tails, a mean square has two degrees of freedom for every three months.
_FREEDOM_A_MONTH = 2 / 3
# Errors of up to this many times their usual variance are ordinary, as at a quarter's turn.
_ORDINARY = 2.0
_LARGEST_SQUARE, _LEAST_SPREAD = 16.0, 0.03


@dataclass(frozen=True)
class Errors:
    """Series of past errors, and their `variance` in a usual month, up to the one being estimated.

    A past month's errors had `shock` times that variance, and a lone outlier's `wild` times more.
    """

    error: Floats
    variance: Floats
    shock: Floats
    wild: Floats


@dataclass(frozen=True)
class SurveyErrors:
    """A domain's error is its `own`, plus its `loading` times its industry's `common` one.

    `whole` is its variance. `averaged` is the part of the common one's that is only the mean of
    the domains' own errors. A `learned` domain has no supplied variance behind its figures.
    In this calendar month, errors have had `calendar` times their usual variance.
    """

    own: Errors
    common: Errors
    loading: Floats
    whole: Floats
    averaged: Floats
    learned: Bools
    calendar: float


def survey_errors(
    error: Floats, sampling: Floats, learned: Bools, industry: Ints, employment: Floats
) -> SurveyErrors:
    """Size the past `error`: as a multiple of its `sampling` variance, or alone if `learned`."""
    past = error.shape[1]
    shock = np.ones(error.shape)
    # One job is the least that a level can be wrong by.
    squares = error**2 + employment[:, None] ** -2.0
    multiples = np.where(learned[:, None], np.nan, squares / sampling[:, :past])
    for _ in range(3):
        whole = sampling * _sizes(multiples, shock, industry, employment)[:, None]
        if learned.any():
            whole[learned] = _sizes(squares, shock, industry, employment, -0.5)[learned, None]
        scale = effect_scales(error, whole[:, :past], np.zeros(error.shape), industry)
        by_industry = np.maximum(scale**2 / _ORDINARY, 1)
        shock = by_industry[industry]
    # No one domain may stand for its industry, however well it is measured.
    typical = np.exp(totals(np.log(whole), industry) / np.bincount(industry)[:, None])
    floored = np.maximum(whole, typical[industry] / 10)
    mean, _ = robust_means(error, floored[:, :past] * shock, industry)
    averaged = 1 / totals(1 / floored, industry)
    common, by_industry = _common_sizes(mean, averaged, by_industry)
    # A domain cannot share more error than it has.
    loading = np.sqrt(np.minimum(whole[:, -1] / common[industry, -1] / 2, 1))
    own = np.maximum(whole - loading[:, None] ** 2 * (common - averaged)[industry], whole / 2)
    return SurveyErrors(
        _described(error - loading[:, None] * mean[industry], own, shock),
        _described(mean, common, by_industry),
        loading,
        whole,
        averaged,
        learned,
        _calendar(error**2 / (whole[:, :past] * shock), 1 / shock**2, whole.shape[1] - 1),
    )


def _common_sizes(mean: Floats, averaged: Floats, shock: Floats) -> tuple[Floats, Floats]:
    """Return the usual variance of the industries' mean errors, and each month's multiple of it.

    A shock can throw the means off by far more than it does single domains.
    """
    past, alike = mean.shape[1], np.zeros(len(mean), dtype=np.int64)
    least = shock = np.maximum(shock, np.median(shock, axis=0))
    for _ in range(3):
        beyond = _sizes(mean**2 / averaged[:, :past] + 1e-9, shock, alike, np.ones(len(mean)))
        variance = np.maximum(beyond, 1)[:, None] * averaged
        scale = effect_scales(mean, variance[:, :past], np.zeros(mean.shape), alike)
        shock = np.maximum(least, scale**2 / _ORDINARY)
    return variance, shock


def _calendar(squares: Floats, weight: Floats, month: int) -> float:
    weight = np.where(np.isfinite(squares), weight, 0)
    weighted = weight * np.minimum(np.nan_to_num(squares), _LARGEST_SQUARE)
    same, prior = slice(month % 12, None, 12), 2 / _LEAST_SPREAD
    usual = (weighted.sum() + prior) / (weight.sum() + prior)
    return float((weighted[:, same].sum() / usual + prior) / (weight[:, same].sum() + prior))


def _described(error: Floats, variance: Floats, shock: Floats) -> Errors:
    wild = outlier_factor(error**2 / (variance[:, : error.shape[1]] * shock))
    return Errors(error, variance, shock, wild)


def _sizes(
    squares: Floats,
    shock: Floats,
    industry: Ints,
    employment: Floats,
    slope: float | None = None,
) -> Floats:
    """Return each row's mean square, shrunk toward a curve in employment by how much rows differ.

    With no `slope` to expect, the squares are multiples of a supplied variance, and 1 is expected.
    """
    weight = np.where(np.isfinite(squares), 1 / shock, 0)
    months = weight.sum(axis=1)
    if not months.any():
        return np.ones(len(squares))
    freedom, usual = _FREEDOM_A_MONTH * months, np.nan_to_num(squares / shock)
    # The log of a mean square is low by about this much, and has twice it as its variance.
    noise = 1 / np.maximum(freedom, 1)
    size = np.full(len(squares), np.inf)
    for _ in range(3):
        own = np.sum(weight * np.minimum(usual, _LARGEST_SQUARE * size[:, None]), axis=1)
        own = np.where(months > 0, own / np.maximum(months, 1e-9), 1.0)
        curve = size_curve(np.log(own) + noise, months, industry, employment, slope or 0.0)
        if slope is None:
            curve *= freedom.sum() / (freedom.sum() + 2 / _LEAST_SPREAD)
        gaps = np.minimum((np.log(own) + noise - curve) ** 2, _LARGEST_SQUARE * noise + 1)
        spread = max(np.average(gaps - 2 * noise, weights=months), _LEAST_SPREAD)
        size = shrunk_variance(own, freedom, np.exp(curve), 2 / spread)
    return size
