"""Exactly how a month that was estimated again differs from the stored one."""

from collections.abc import Sequence

import pandas as pd

_NAMED = 3


def differences(
    stored: pd.DataFrame, again: pd.DataFrame, key: Sequence[str]
) -> tuple[list[str], list[str]]:
    """Return what differs in the stored rows, and what only a later version publishes.

    A release from before the hierarchy lacks its totals, and the figures that came with it.
    """
    old, new = (
        stored.set_index(list(key)),
        again.reindex(columns=stored.columns).set_index(list(key)),
    )
    is_earlier = bool(old["partial"].isna().all())
    extra = new.index.difference(old.index)
    totals = extra[new.loc[extra, "method"] == "aggregate"] if is_earlier else extra[:0]
    found = [
        f"{len(rows):,} rows are {what}: {_named(rows)}"
        for what, rows in (
            ("gone", old.index.difference(new.index)),
            ("new", extra.difference(totals)),
        )
        if len(rows)
    ]
    added = [f"{len(totals):,} totals"] * bool(len(totals))
    both = old.index.intersection(new.index)
    for name in old.columns:
        then, now = (rows.loc[both, name].astype(object) for rows in (old, new))
        same = then.where(then.notna(), None).to_numpy() == now.where(now.notna(), None).to_numpy()
        filled = (
            then.isna().to_numpy()
            & ~same
            & (is_earlier and name not in ("suppressed", "flag_reason"))
        )
        added += [name] * bool(filled.any())
        if (differs := ~same & ~filled).any():
            size = ""
            if old[name].dtype.kind == "f" and pd.notna(gap := (then - now)[differs].abs().max()):
                size = f", by up to {gap:.3g}"
            found.append(f"{name} differs in {differs.sum():,} rows{size}: {_named(both[differs])}")
    return found, added


def _named(rows: pd.Index) -> str:
    return ", ".join("/".join(each) for each in rows[:_NAMED]) + ", ..." * (len(rows) > _NAMED)
