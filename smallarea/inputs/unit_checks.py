"""A run's check for changes of units, which rows written in SQL have not had."""

import numpy as np
import pandas as pd

from smallarea.inputs.kinds import Kind
from smallarea.inputs.units import ACCEPT, LIMITS, jumps
from smallarea.inputs.validation.suites import Suite


def forbid_changes_of_units(suite: Suite, kind: Kind) -> None:
    """Stop at a jump that a row written in SQL brought in, and warn of one that was loaded."""
    rows = suite.rows
    origin = rows.reindex(columns=["row_id", "source_row"]).astype(float)
    order = origin["row_id"].to_numpy()
    unchecked = (origin["row_id"].notna() & origin["source_row"].isna()).to_numpy()
    for name in LIMITS[kind.name]:
        odd, usual = jumps(kind, rows, name).to_numpy().T
        fatal = unchecked[np.where(order[odd] > order[usual], odd, usual)]
        cause = f"{name} jumps as if its units had changed, such as to thousands"
        suite.forbid(
            f"{cause}; if that is real, load these rows with {ACCEPT}", _among(rows, odd[fatal])
        )
        suite.forbid(cause, _among(rows, odd[~fatal]), fatal=False)


def _among(rows: pd.DataFrame, positions: np.ndarray) -> "pd.Series[bool]":
    return pd.Series(rows.index.isin(positions))
