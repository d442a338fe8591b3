"""Our own model, which pools earlier months and other industries, with robust errors."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp, ndtr

from smallarea.core.arrays import Floats
from smallarea.core.seeds import derive_seed
from smallarea.core.settings.fitting import Sampling
from smallarea.models.area_data import (
    AreaData,
    Scale,
    in_units_of,
    independent_columns,
    needs_domains,
)
from smallarea.models.base import Model, Posterior
from smallarea.models.left_out import spaced
from smallarea.models.plausible import PRIOR_FREEDOM, weight_of_the_usual
from smallarea.models.shrinkage import shrink, tail_without_own_estimate
from smallarea.models.signals import Signals
from smallarea.models.variance_function import with_smoothed_variances
from smallarea.sampling import engines

# Weights and relative variances. Errors are near a Student t with 6 degrees of freedom.
ERRORS = np.array([[0.88, 0.117, 0.003], [0.72, 2.6, 20.0]])
EFFECTS = np.array([[0.93, 0.07], [0.9, 6.0]])
_WEIGHTS = np.outer(EFFECTS[0], ERRORS[0]).ravel()
_EFFECT_FACTORS, _ERROR_FACTORS = (
    each.ravel() for each in np.meshgrid(EFFECTS[1], ERRORS[1], indexing="ij")
)
# The prior spread of a correction to each domain's own forecast, as a share of it.
_SLOPE_SPREAD = 0.12
# Degrees of freedom. An industry's error has short tails, so a large surprise is taken as real.
_LONG_TAILS, _SHORT_TAILS = 3.0, 1000.0


@dataclass(frozen=True)
class Design:
    """The model's inputs in units of the root mean sampling variance. `y` is less `expected`."""

    y: Floats
    x: Floats
    state_signal: Floats
    effect_variance: Floats
    v: Floats
    log_tau_centre: float
    log_tau_spread: float
    freedom: Floats | float = _LONG_TAILS


def problem(design: Design, chains: int = 4, seed: int = 1) -> engines.Problem:
    """Return the program on the sampled domains, with starts scattered about a rough fit."""
    sampled = np.isfinite(design.y)
    data = {
        name: value[sampled] if np.ndim(value) else value
        for name, value in vars(design).items()
        if name != "freedom"
    }
    data["freedom"] = design.freedom * np.ones(design.x.shape[1])
    data |= {"N": int(sampled.sum()), "P": design.x.shape[1], "K": len(_WEIGHTS)}
    data |= {
        "log_weights": np.log(_WEIGHTS),
        "effect_factor": _EFFECT_FACTORS,
        "error_factor": _ERROR_FACTORS,
    }
    rng, middle = np.random.default_rng(derive_seed(seed, "start")), np.median(data["y"])
    rough = np.r_[middle / design.x[0, 0], np.zeros(design.x.shape[1] - 1)]
    starts = [
        {
            "beta": rough + rng.uniform(-0.5, 0.5, len(rough)),
            "log_tau": design.log_tau_centre + rng.uniform(-0.5, 1),
            "log_bias": rng.uniform(-0.2, 0.2),
            "loading": rng.uniform(0.5, 1.5),
        }
        for _ in range(chains)
    ]
    return engines.Problem(engines.load_program("pooled"), data, tuple(starts))


def summarise(design: Design, draws: engines.Draws, seed: int) -> Posterior:
    """Return the posterior of each domain's value less `expected`."""
    mean, effect, error = _components(design, draws)
    gap = np.nan_to_num(design.y - mean)[..., None]
    joint = np.log(_WEIGHTS) + np.isfinite(design.y)[:, None] * _log_density(gap, effect + error)
    noise = np.random.default_rng(derive_seed(seed, "labels")).gumbel(size=joint.shape)
    label = np.argmax(joint + noise, axis=-1, keepdims=True)
    effect, error = (np.take_along_axis(each, label, axis=-1)[..., 0] for each in (effect, error))
    posterior = shrink(
        design.y, mean, effect, error, draws, seed, _left_out_tail(design, spaced(draws))
    )
    assert posterior.draws is not None
    # A replicate gets a new error, or an outlier would explain itself.
    variance = np.exp(draws["log_bias"])[..., None] * design.v
    score = (design.y - posterior.draws)[..., None] / np.sqrt(variance[..., None] * ERRORS[1])
    return replace(
        posterior,
        tail=(ndtr(score) @ ERRORS[0]).mean(axis=(0, 1)),
        fitted_variance=variance.mean(axis=(0, 1)),
        details={"tau": float(np.exp(draws["log_tau"]).mean())},
    )


def fit(data: AreaData, sampling: Sampling, seed: int) -> Posterior:
    told = data.signals or _without_first_stage(data)
    unit = float(np.sqrt(told.sampling_variance[data.sampled].mean()))
    # With signals the first covariate, the papers' predictor, has been bettered.
    covariates = data.covariates[:, data.signals is not None :]
    slopes = independent_columns(in_units_of(data.estimate, covariates), data.sampled)
    terms = np.broadcast_arrays(told.common_sd, told.common_error_sd, _SLOPE_SPREAD * told.own)
    design = Design(
        y=(data.estimate - told.expected - told.bias) / unit,
        x=np.column_stack([*terms, slopes * (0.3 if data.signals else 1.0)]) / unit,
        state_signal=np.broadcast_to(told.state_signal / unit, len(slopes)),
        effect_variance=told.effect_variance / unit**2,
        v=told.sampling_variance / unit**2,
        log_tau_centre=min(told.log_scale, 0.0),
        log_tau_spread=told.log_scale_spread,
        freedom=np.where(np.arange(len(terms) + slopes.shape[1]) == 1, _SHORT_TAILS, _LONG_TAILS),
    )
    draws = engines.sample(problem(design, sampling.chains, seed), sampling, seed)
    seen = Scale(0.0, unit).restore(summarise(design, draws, seed))
    value = _with_what_the_survey_misses(seen, told, draws, seed)
    columns = {}
    if told.usual is not None and told.carry is not None and told.shared_carry is not None:
        before_own_estimate = unit * _components(design, draws)[0] + _adjustment(told, draws)
        columns = {
            "usual_ratio": told.usual,
            "forecast_ratio": before_own_estimate.mean(axis=(0, 1)),
            "model_carry": told.carry,
            "model_shared_carry": told.shared_carry,
        }
    details = value.details | {"first_stage": data.signals is not None}
    return replace(value, columns=columns, details=details)


def _adjustment(told: Signals, draws: engines.Draws) -> Floats:
    """Return, by draw, what turns the fitted part of an estimate into a domain's ratio."""
    real, error = (draws["beta"][..., column, None] for column in (0, 1))
    surprise = real * told.common_sd + error * told.common_error_sd
    # A large surprise is a new shock, and says little of earlier months.
    earlier = told.revision_gain * surprise / np.maximum((3 + real**2) / 4, 1)
    revision = told.revision + earlier.mean(axis=(0, 1))
    return np.asarray(told.expected + revision - error * told.common_error_sd)


def _with_what_the_survey_misses(
    seen: Posterior, told: Signals, draws: engines.Draws, seed: int
) -> Posterior:
    assert seen.draws is not None
    scale = np.exp(draws["log_tau"] + max(told.log_scale, 0.0)).mean()
    grown = told.growing_variance * max(scale - 1, 0.0)
    unseen = told.unseen_variance + grown / 2
    if told.from_reports:
        # A sample usually misses the rare large moves, so a quiet one leaves them to the rest.
        unshown = np.maximum(-np.expm1(2 * draws["log_tau"]), 0).mean()
        unseen = unseen + unshown * told.effect_variance
    adjustment = _adjustment(told, draws)
    shift = adjustment.mean(axis=(0, 1))
    spread = (adjustment - shift) * (adjustment - shift + 2 * (seen.draws - seen.mean))
    sd = np.sqrt(np.maximum(seen.sd**2 + spread.mean(axis=(0, 1)), seen.sd**2 / 4) + unseen)
    noise = np.random.default_rng(derive_seed(seed, "unseen")).standard_normal(seen.draws.shape)
    return replace(
        seen,
        mean=seen.mean + shift,
        sd=sd,
        shared_sd=np.sqrt(told.shared_share) * sd,
        draws=seen.draws + adjustment + np.sqrt(unseen) * noise,
        fitted_variance=np.exp(draws["log_bias"]).mean() * told.error_variance + grown,
    )


def _without_first_stage(data: AreaData) -> Signals:
    """With no history to pool, it is a robust Fay-Herriot model on smoothed variances."""
    variance, estimates = with_smoothed_variances(data).variance, data.estimate[data.sampled]
    typical, ones = float(variance[data.sampled].mean()), np.ones(len(variance))
    # A variance too small to be chance, for its number of respondents, is a near-census's.
    freedom = np.where(data.variance_observed, np.fmax(data.respondents - 1, 1), 0)
    own = np.fmin(np.where(data.variance_observed, data.variance, np.nan), variance)
    trust = weight_of_the_usual(own, freedom, variance) / PRIOR_FREEDOM
    variance = np.where(trust < 0.5, own, variance)
    return Signals(
        expected=np.median(estimates) * ones,
        common_sd=np.sqrt(typical + estimates.var()) * ones,
        effect_variance=typical * ones,
        sampling_variance=variance,
        error_variance=variance,
    )


def _components(design: Design, draws: engines.Draws) -> tuple[Floats, Floats, Floats]:
    """Return each draw's prior means, and the effects' and errors' variances in each pair."""
    tau, bias = (np.exp(draws[name])[..., None] for name in ("log_tau", "log_bias"))
    mean = draws["beta"] @ design.x.T + tau * draws["loading"][..., None] * design.state_signal
    effect, error = tau**2 * design.effect_variance, bias * design.v
    return mean, effect[..., None] * _EFFECT_FACTORS, error[..., None] * _ERROR_FACTORS


def _log_density(gap: Floats, variance: Floats) -> Floats:
    return np.asarray(-0.5 * (np.log(variance) + gap**2 / variance))


def _left_out_tail(design: Design, draws: engines.Draws) -> Floats:
    mean, effect, error = _components(design, draws)
    gap, variance = np.nan_to_num(design.y - mean)[..., None], effect + error
    density = logsumexp(_log_density(gap, variance), axis=-1, b=_WEIGHTS)
    return tail_without_own_estimate(ndtr(gap / np.sqrt(variance)) @ _WEIGHTS, density)


def _unsuitable(data: AreaData) -> str | None:
    if data.signals is None:
        return needs_domains(spare=2)(data)
    return None if data.sampled.any() else "too few sampled domains (0, needs 1)"


MODEL = Model(
    "pooled", fit, _unsuitable, fallback="fhs", programs=("pooled",), months=12, takes_signals=True
)
