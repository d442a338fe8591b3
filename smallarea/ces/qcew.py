"""QCEW counts a slightly different set of jobs from CES, so only its growth is used."""

import pandas as pd

from smallarea.ces.inputs import DOMAIN


def spliced(census: pd.DataFrame) -> pd.DataFrame:
    """Return one level for a domain and month: the office's own, else QCEW's on the office's basis.

    QCEW is scaled by the latest month that has both. A domain that only QCEW has keeps its level.
    `from_qcew` stays set where the two never meet, so that no growth can be had.
    """
    is_qcew = census["from_qcew"].astype(bool)
    own, key = census[~is_qcew], ["month", *DOMAIN]
    levels = own[own["employment"] > 0].drop_duplicates(key).set_index(key)["employment"]
    qcew = census[is_qcew].sort_values("month").join(levels.rename("own"), on=key)
    domain = [qcew[name] for name in DOMAIN]
    factor = qcew.pop("own") / qcew["employment"].where(qcew["employment"] > 0)
    factor = factor.groupby(domain).ffill().groupby(domain).bfill()
    has_own = pd.MultiIndex.from_frame(qcew[DOMAIN]).isin(pd.MultiIndex.from_frame(own[DOMAIN]))
    qcew = qcew.assign(
        employment=qcew["employment"] * factor.fillna(1.0), from_qcew=factor.isna() & has_own
    )
    needed = ~pd.MultiIndex.from_frame(qcew[key]).isin(pd.MultiIndex.from_frame(own[key]))
    return pd.concat([own, qcew[needed]]).sort_values(key, kind="stable", ignore_index=True)
