"""The colours of the map of states, and its legend."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from smallarea.publishing.html.figures import number

# From far below the centre to far above it. Dark text is legible on each.
_COLOURS = ("#eba06c", "#f6d0b5", "#eef0f2", "#bcd5ea", "#7fb0d8")
_EDGES = np.array([-3, -1, 1, 3])
_STEPS = (0.1, 0.2, 0.5, 1, 2, 5, 10, 20)


@dataclass(frozen=True)
class StateMap:
    """`cells` has each state's text and colour, and `legend` each colour's range."""

    cells: dict[str, tuple[str, str]]
    legend: list[tuple[str, str]]


def state_map(percent: "pd.Series[float]", is_change: bool) -> StateMap:
    """Colour changes about zero, and rates about their median, as they are printed."""
    values, form = percent.dropna().round(1), "+.1f" if is_change else ".1f"
    if values.empty:
        return StateMap({}, [])
    centre = 0.0 if is_change else round(values.median(), 1)
    reach = (values - centre).abs().quantile(0.9)
    step = next((step for step in _STEPS if 5 * step >= reach), _STEPS[-1])
    edges = np.round(centre + step * _EDGES, 1)
    classes = np.searchsorted(edges, values, side="right")
    ranges = [
        f"under {number(edges[0], form)}",
        *(f"{number(low, form)} to {number(high - 0.1, form)}" for low, high in pairwise(edges)),
        f"{number(edges[-1], form)} or more",
    ]
    cells = {
        str(state): (number(value, form), _COLOURS[position])
        for (state, value), position in zip(values.items(), classes, strict=True)
    }
    return StateMap(cells, list(zip(ranges, _COLOURS, strict=True)))
