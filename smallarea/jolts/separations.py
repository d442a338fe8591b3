"""Other separations, where the survey does not supply them."""

import pandas as pd

from smallarea.jolts.codes import LAYOFFS, OTHER, QUITS, SEPARATIONS

_SMALLEST_SHARE = 0.01


def with_implied_remainder(elements: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Add other separations to one industry's tables, if they are implied but not given.

    The direct estimators are linear and share respondents, so total less quits less layoffs is
    the direct estimate of the rest. It is then fitted as a count, which cannot be negative.
    Subtracting fitted values instead, and cutting off at zero, would bias the total upward.
    """
    if OTHER in elements or not {SEPARATIONS, QUITS, LAYOFFS} <= set(elements):
        return elements
    total, quits, layoffs = (elements[name] for name in (SEPARATIONS, QUITS, LAYOFFS))
    is_state = total["is_state"]
    raw = (total["estimate"] - quits["estimate"] - layoffs["estimate"]).where(is_state)
    # Less than half an event is rounding. What is cut off at zero is taken from the other states.
    estimate = raw.mask(raw < 0.5, 0.0)
    if estimate.sum() > 0:
        estimate *= max(raw.sum(), 0) / estimate.sum()
    explained = (quits["synthetic"] + layoffs["synthetic"])[is_state].sum()
    share = max(1 - explained / total["synthetic"][is_state].sum(), _SMALLEST_SHARE)
    # Layoffs are the other rare kind of separation, so they lend their relative variance.
    relative_variance = (
        layoffs["variance"] / layoffs["estimate"].where(layoffs["estimate"] > 0) ** 2
    )
    remainder = total.assign(
        estimate=estimate,
        variance=estimate**2 * relative_variance,
        respondents=total["respondents"].where(estimate.notna(), 0),
        synthetic=share * total["synthetic"],
        implied=True,
    )
    return elements | {OTHER: remainder}
