"""Changes of units, such as one month's levels in thousands, told from a series' own neighbours."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from smallarea.inputs.kinds import Kind

ACCEPT = "--accept-jumps"
_FEWEST_TOGETHER = 3


class Limits(NamedTuple):
    """The factor that is no real move, for one series `alone`, and for a month's median series."""

    alone: float = np.inf
    together: float = 50


# A small domain or a single business can truly grow a hundredfold, and a noisy estimate more.
_LEVEL, _NOISY, _SQUARED = Limits(alone=300), Limits(), Limits(together=2500)
_SIZES = {"employment": _NOISY, "previous_employment": _NOISY}
LIMITS = {
    "census": {"employment": _LEVEL},
    "ces_direct": {"ratio": Limits(alone=80), "variance": _SQUARED},
    "birth_death": {"net_jobs": Limits(together=300)},
    "jolts_direct": {
        "estimate": _NOISY,
        "variance": _SQUARED,
        "employment": _LEVEL,
        "synthetic": _LEVEL,
    },
    "jolts_official": {"total": _LEVEL},
    **dict.fromkeys(("ces_reports", "jolts_reports", "establishments"), _SIZES),
}


def jumps(kind: Kind, rows: pd.DataFrame, name: str) -> pd.DataFrame:
    """Return the neighbouring values of a series between which the units change.

    `odd` and `usual` are positions in `rows`: of the value that is unlike most of its series, and
    of its neighbour. Rows of one month follow each other in the order given.
    """
    limits, key = LIMITS[kind.name][name], series_key(kind)
    size = np.abs(rows[name].to_numpy(dtype=float, na_value=np.nan))
    usable = np.flatnonzero(np.isfinite(size) & (size > 0))
    if not len(usable) or size[usable].max() < min(limits) * size[usable].min():
        return pd.DataFrame({"odd": [], "usual": []}, dtype=int)
    series = rows.groupby(key, dropna=False, sort=False).ngroup().to_numpy()
    month = pd.factorize(rows["month"], sort=True)[0]
    order = usable[np.lexsort((month[usable], series[usable]))]
    same = series[order[1:]] == series[order[:-1]]
    before, after = order[:-1][same], order[1:][same]
    step = np.log(size[after] / size[before])
    by_month = pd.Series(step).groupby(month[after])
    typical = by_month.transform("median").where(by_month.transform("size") >= _FEWEST_TOGETHER)
    together = np.minimum(typical.abs().to_numpy(), np.abs(step)) >= np.log(limits.together)
    found = (np.abs(step) >= np.log(limits.alone)) | together
    before, after = before[found], after[found]
    # Of two values the larger is taken as usual, since thousands are the common slip.
    middle = pd.Series(size[usable]).groupby(series[usable]).quantile(0.5, interpolation="higher")
    centre = np.ones(len(after)) if name == "ratio" else middle[series[after]].to_numpy()
    later = np.abs(np.log(size[after] / centre)) >= np.abs(np.log(size[before] / centre))
    return pd.DataFrame(
        {"odd": np.where(later, after, before), "usual": np.where(later, before, after)}
    )


def series_key(kind: Kind) -> list[str]:
    return [name for name in kind.key if name not in ("month", "closing")]


def changes_of_units(kind: Kind, new: pd.DataFrame, loaded: pd.DataFrame) -> list[str]:
    """Describe the rows of a file whose units are not those of the file or of what is loaded."""
    if kind.name not in LIMITS:
        return []
    key = series_key(kind)
    marked = loaded.merge(new[[*key, "month"]].drop_duplicates(), how="left", indicator=True)
    stays = marked["_merge"] == "left_only"
    # A row that is being replaced may be the wrong one. It is a witness only where none other is.
    has_other = stays.groupby([marked[name] for name in key], dropna=False).transform("any")
    rows = pd.concat([marked[stays | ~has_other], new.assign(line=new.index)], ignore_index=True)
    is_new, found = rows["line"].notna().to_numpy(), []
    for name in LIMITS[kind.name]:
        odd, usual = jumps(kind, rows, name).to_numpy().T
        odd, usual = np.where(is_new[odd], [odd, usual], [usual, odd])[
            :, is_new[odd] | is_new[usual]
        ]
        if len(odd):
            first, more = np.argmin(odd), len(set(odd)) - 1
            found.append(
                _described(kind, name, rows.iloc[odd[first]], rows.iloc[usual[first]])
                + f" The same is true of {more:,} more." * (more > 0)
            )
    return found


def _described(kind: Kind, name: str, odd: pd.Series, usual: pd.Series) -> str:
    factor = abs(odd[name] / usual[name])
    where = "as loaded" if pd.isna(usual["line"]) else f"on row {usual['line']:.0f}"
    size = f"{max(factor, 1 / factor):,.0f} times {'larger' if factor > 1 else 'smaller'} than"
    compared = (
        f"is far {'larger' if factor > 1 else 'smaller'} than"
        if kind.confidential
        else f"{odd[name]:,.10g} is {size} the {usual[name]:,.10g} of"
    )
    power = abs(np.log10(factor)) / (2 if name == "variance" else 1)
    unit = "millions" if power > 4.5 else "thousands" if power > 2.4 else "hundreds"
    if kind.name == "ces_direct":
        guess = "Is one of them a percentage, or a change?"
    else:
        guess = f"Is the smaller in {unit}?"
    return f"row {odd['line']:.0f}: {name} {compared} {usual['month']}, {where}. {guess}"
