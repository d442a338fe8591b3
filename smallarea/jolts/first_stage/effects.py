"""What each JOLTS fit is told by a state's past, and by its other industries this month.

Arrays are (states, industries, months) of one element, with this month last and NaN where there is
no positive estimate.
"""

import numpy as np

from smallarea.core.arrays import Floats
from smallarea.jolts.first_stage.structure import USUAL_VARIANCES, estimate_structure
from smallarea.models.counts._data import Forecast

_LARGEST_SCORE = 4.0
# The variance that stands for a missing estimate.
_UNSEEN = 1e8
# However closely the past ties error to effect, this month's estimate still says something.
_LEAST_ECHO = -0.9


def forecast_states(log_ratio: Floats, noise: Floats) -> Forecast:
    """Forecast the first industry's effects and errors, without its estimates of this month."""
    sampled_now = np.isfinite(log_ratio[:, 0, -1])
    seen, rough = np.isfinite(log_ratio), noise + USUAL_VARIANCES.sum()
    seen[:, 0, -1] = False
    weight = np.where(seen, 1 / rough, 0)
    # Each fit has an intercept of its own.
    centre = np.sum(weight * np.nan_to_num(log_ratio), axis=0) / np.maximum(
        weight.sum(axis=0), 1e-9
    )
    limit = _LARGEST_SCORE * np.sqrt(rough)
    residual = np.where(seen, np.clip(log_ratio - centre, -limit, limit), 0)
    structure = estimate_structure(residual, weight, noise)
    sd, now = np.sqrt(noise), np.eye(noise.shape[-1])
    errors = sd[..., None] * structure.errors * sd[..., None, :]
    observing = errors + _UNSEEN * ~seen[..., None] * now

    # The other industries tell of the shared effect.
    precision = np.linalg.inv(structure.own + observing[:, 1:])
    shared = np.linalg.solve(now + structure.shared @ precision.sum(axis=1), structure.shared[None])
    prior = np.einsum("stu,su->st", shared, np.einsum("situ,siu->st", precision, residual[:, 1:]))

    # The industry's own past tells of its effect, of its error, and of last month's effect.
    effects, last = shared + structure.own, max(len(now) - 2, 0)
    links = np.stack([effects[:, -1], errors[:, 0, -1], effects[:, last]], axis=-1)
    gain = np.linalg.solve(effects + observing[:, 0], links)
    news = np.einsum("sta,st->as", gain, residual[:, 0] - prior)
    explained = np.einsum("sta,stb->abs", gain, links)
    variance, error_variance = effects[:, -1, -1] - explained[0, 0], noise[:, 0, -1]
    echo = np.maximum(-explained[0, 1] / variance, _LEAST_ECHO)
    fresh = np.clip(1 - (explained[1, 1] + echo**2 * variance) / error_variance, 0.05, 1)

    # The intercept follows the states' weighted mean error, of which `fresh` covers only a part.
    share = sampled_now / (variance + error_variance)
    common = np.sqrt(share**2 @ ((1 - fresh) * error_variance)) / max(share.sum(), 1e-9)

    # This month's estimate will then leave a share of the effect's variance.
    left = 1 / (1 + sampled_now * variance * (1 + echo) ** 2 / (fresh * error_variance))
    with_last = effects[:, -1, last] - explained[0, 2]
    taken = (1 - left) * (with_last - explained[1, 2]) / (1 + echo)
    last_variance = effects[:, last, last] - explained[2, 2]
    lag = (with_last - taken) / np.sqrt(left * variance * last_variance) * (len(now) > 1)
    mean = prior[:, -1] + news[0]
    lags = np.clip(lag, 0, 1), float(structure.errors[-1, last]) * (len(now) > 1)
    return Forecast(mean, variance, news[1], echo, fresh, float(common), *lags)
