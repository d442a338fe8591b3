"""Changes between months, with their errors."""

import pandas as pd
from scipy.special import ndtri

from smallarea.core.arrays import Floats


def change_columns(name: str, change: Floats, se: Floats, level: float) -> pd.DataFrame:
    """Return a change, its standard error, and whether its interval at `level` leaves out zero."""
    rows = pd.DataFrame({name: change, f"{name}_se": se}).mask(pd.Series(change).isna(), axis=0)
    beyond = rows[name].abs() > ndtri(0.5 + level / 2) * rows[f"{name}_se"]
    return rows.assign(**{f"{name}_significant": beyond.astype("boolean").mask(rows[name].isna())})
