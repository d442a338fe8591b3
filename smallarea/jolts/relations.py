"""The sums that a reader can form from a JOLTS table's codes."""

from collections.abc import Iterator
from typing import cast

import pandas as pd

from smallarea.jolts.codes import NATION, SEPARATION_PARTS, SEPARATIONS
from smallarea.tables.hierarchy import Tree


def relations(
    rows: pd.DataFrame, regions: pd.DataFrame, tree: Tree
) -> Iterator[tuple[int, tuple[int, ...]]]:
    """Yield the position of each whole with those of its parts: by place, industry and element.

    An industry's parts need not make it up. `rows` may have no `element`.
    """
    keys = rows.reindex(columns=["element", "state", "industry"], fill_value="").to_numpy()
    position = {cast("tuple[str, str, str]", tuple(key)): row for row, key in enumerate(keys)}
    above = dict(zip(regions["state"], regions["region"], strict=True))
    above |= dict.fromkeys(regions["region"], NATION)
    inside: dict[tuple[str, str, str], list[int]] = {}
    industries: dict[tuple[str, str], set[str]] = {}
    for (element, state, industry), row in position.items():
        inside.setdefault((element, above.get(state, ""), industry), []).append(row)
        industries.setdefault((element, state), set()).add(industry)
    for (element, state, industry), row in position.items():
        if parts := inside.get((element, state, industry)):
            yield row, tuple(parts)
        for cover in tree.covers(industry, industries[element, state]):
            yield row, tuple(position[element, state, code] for code in cover.parts)
        kinds = [(kind, state, industry) for kind in SEPARATION_PARTS]
        if element == SEPARATIONS and all(key in position for key in kinds):
            yield row, tuple(position[key] for key in kinds)
