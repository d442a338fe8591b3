"""What each CES fit is told by earlier months, and by this month in the other industries.

Nothing that an industry is told depends on this month's estimates of it, or of any that overlap it.
"""

from dataclasses import fields

import numpy as np

from smallarea.ces.first_stage.census import movements
from smallarea.ces.first_stage.cycle import Reading, added_error, read_industry, read_nation
from smallarea.ces.first_stage.errors import SurveyErrors
from smallarea.ces.first_stage.outlook import Outlook, outlooks
from smallarea.ces.first_stage.past import Layout, carry, learn, missed_share
from smallarea.ces.first_stage.sharing import EARLIER, ESTIMATE, NOW, Prediction, evidence, predict
from smallarea.core.arrays import Bools, Floats, Ints
from smallarea.models.signals import Signals

# The log scale of a month's effects is expected from last month's, and from the other industries'.
_SCALE_KEPT_A_MONTH, _SCALE_SHARED, _SCALE_SPREAD = 0.6, 0.4, 0.15
_FEWEST_YEARLY_PAIRS = 3


def signals(
    change: Floats, estimates: Floats, errors: SurveyErrors, layout: Layout
) -> list[Signals] | None:
    """Return each industry's signals, or None if the census is too short to give any.

    `change` is the census's ratio less 1, and `estimates` the survey's in the months since.
    """
    counted = np.isfinite(change)
    if np.sum(np.any(counted[:, 12:] & counted[:, :-12], axis=0)) < _FEWEST_YEARLY_PAIRS:
        return None
    industry, past = layout.industry, change.shape[1]
    moves = movements(change, industry, layout.employment)
    whole_error = errors.own.error + errors.loading[:, None] * errors.common.error[industry]
    missed = missed_share(change, whole_error, moves[0])
    own_parts, common_parts = learn(layout, errors, moves, missed)
    rows = [np.flatnonzero(industry == each) for each in range(industry.max() + 1)]
    ahead = outlooks(moves[0], errors.own, own_parts, missed * errors.loading, industry)
    readings, months = zip(
        *(
            read_industry(outlook, estimates[own], errors.learned[own])
            for outlook, own in zip(ahead, rows, strict=True)
        ),
        strict=True,
    )
    means, variances, scales = (
        np.array([getattr(each, name) for each in months]) for name in ("mean", "variance", "scale")
    )
    codes = np.arange(len(rows))
    ahead = outlooks(moves[1], errors.common, common_parts, np.full(len(rows), missed), codes)
    noise = np.fmax(variances - errors.averaged[:, past:], 0)
    nation = _nation(read_nation(_joined(list(ahead)), means, noise, layout.counted), layout)

    last_scale = np.c_[[moves[0].scale[own[0], -1] for own in rows], scales][:, -2]
    sampled_scale = np.where(np.isfinite(means[:, -1]), np.log(scales[:, -1]), np.nan)
    log_scale = _SCALE_KEPT_A_MONTH * np.log(last_scale)
    log_scale += _SCALE_SHARED * _of_the_others(sampled_scale, layout.others)
    states = layout.state.max() + 1
    said = np.array(
        [evidence(readings[at], layout.state[own], states) for at, own in enumerate(rows)]
    )
    found = []
    for at, own in enumerate(rows):
        shock = max(np.expm1(2 * log_scale[at]), 0) * readings[at].seen
        told = np.tensordot(layout.others[at], said, 1) + said[at, 0]
        domains = predict(readings[at], shock, layout.state[own], told)
        found.append(_signals(domains, nation.of(0 * own + at), log_scale[at], errors, own, at))
    return found


def _nation(reading: Reading, layout: Layout) -> Prediction:
    """Predict each industry's mean, as a group of one that hears from the others."""
    codes, volatility = np.arange(len(layout.others)), reading.outlook.volatility
    said = evidence(reading, codes, len(codes))
    size = np.where(
        np.isfinite(reading.estimates[:, -1]), reading.shock[:, -1] / volatility, np.nan
    )
    told = np.einsum("ij,wjrs->wirs", layout.others, said) + said[0]
    return predict(reading, _of_the_others(size, layout.others) * volatility, codes, told)


def _signals(
    own: Prediction,
    common: Prediction,
    log_scale: float,
    errors: SurveyErrors,
    rows: Ints,
    industry: int,
) -> Signals:
    """Recast two predictions as the fit's terms: what the survey sees, its error, and the rest."""
    loading, averaged = errors.loading[rows], errors.averaged[industry, -1]
    seen, error, unseen = _seen_and_not(own, errors.own.variance[rows, -1])
    common_seen, common_error, common_unseen = _seen_and_not(common, np.full(len(rows), averaged))
    (left, shared), (common_left, common_shared) = own.left, common.left
    left, shared = (
        domain + loading[:, None, None] ** 2 * industry
        for domain, industry in ((left, common_left), (shared, common_shared))
    )
    bias = [each.mean[:, ESTIMATE] - each.mean[:, NOW] for each in (own, common)]
    expected = 1 + own.mean[:, NOW] + common.mean[:, NOW]
    surprise_variance = common.covariance[:, ESTIMATE, ESTIMATE]
    expected_scale = np.exp(max(log_scale, 0))
    growth = errors.whole[rows, -1] * errors.learned[rows]
    return Signals(
        expected=expected - own.signal[:, NOW],
        usual=expected - own.signal[:, NOW] - common.signal[:, NOW],
        own=(own.mean[:, NOW] - own.signal[:, NOW]) * np.sqrt(expected_scale),
        common_sd=np.sqrt(common_seen),
        state_signal=own.signal[:, NOW],
        effect_variance=seen,
        # A month's extra error is the census's own noise, as at a quarter's turn. That is about
        # half of the error, so it grows twice as fast.
        unseen_variance=(unseen + loading**2 * common_unseen) * max(errors.calendar, 1) ** 2,
        bias=bias[0] + loading * bias[1],
        common_error_sd=loading * np.sqrt(np.maximum(common_error - averaged, 0)),
        sampling_variance=error + growth * added_error(expected_scale, errors.learned[rows]),
        error_variance=errors.whole[rows, -1],
        growing_variance=growth,
        revision=own.signal[:, EARLIER] + loading * common.signal[:, EARLIER],
        revision_gain=loading * common.covariance[:, EARLIER, ESTIMATE] / surprise_variance,
        shared_share=np.clip(shared[:, NOW, NOW] / left[:, NOW, NOW], 0, 1),
        carry=carry(left[:, NOW, EARLIER], left[:, NOW, NOW], left[:, EARLIER, EARLIER]),
        shared_carry=carry(
            shared[:, NOW, EARLIER], shared[:, NOW, NOW], shared[:, EARLIER, EARLIER]
        ),
        log_scale=log_scale,
        log_scale_spread=_SCALE_SPREAD + abs(log_scale) / 2,
    )


def _seen_and_not(found: Prediction, error_variance: Floats) -> tuple[Floats, Floats, Floats]:
    """Return three independent variances: in both estimate and change, then in each alone.

    They leave the change as uncertain, given the estimate, as it is.
    """
    change, both, estimate = (
        found.covariance[:, a, b] for a, b in ((NOW, NOW), (NOW, ESTIMATE), (ESTIMATE, ESTIMATE))
    )
    error = np.clip(
        estimate - both, np.minimum(0.3 * error_variance, estimate / 2), 0.98 * estimate
    )
    seen = estimate - error
    return seen, error, np.maximum(change - (both**2 + seen * error) / estimate, 0)


def _joined(each: list[Outlook]) -> Outlook:
    return Outlook(
        *(np.concatenate([getattr(one, field.name) for one in each]) for field in fields(Outlook))
    )


def _of_the_others(values: Floats, others: Bools) -> Floats:
    """Return for each industry the median of the others' values, or 0 if they have none."""
    rests = (values[row & np.isfinite(values)] for row in others)
    return np.array([np.median(rest) if len(rest) else 0.0 for rest in rests])
