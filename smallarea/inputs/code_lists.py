"""The inputs that describe other inputs' codes: names, and a hierarchy."""

from graphlib import CycleError, TopologicalSorter

import pandas as pd

from smallarea.inputs.codes import clean_code
from smallarea.inputs.kinds import AREA, INDUSTRY, JOLTS_CROSSWALK, STATE
from smallarea.inputs.problems import Problems

_LISTED = {
    "state": STATE,
    "area": AREA,
    "industry": INDUSTRY,
    "jolts_industry": JOLTS_CROSSWALK.columns[0],
}


def as_in_their_inputs(rows: pd.DataFrame) -> pd.DataFrame:
    """Spell each code as the column that its list describes would, so that the two match."""
    for name in rows.columns.intersection(["code", "parent"]):
        spelled = [
            clean_code(code, _LISTED[listed]) if listed in _LISTED and pd.notna(code) else code
            for listed, code in zip(rows["list"], rows[name], strict=True)
        ]
        rows[name] = pd.Series(spelled, index=rows.index, dtype="str")
    return rows


def check_hierarchy(path: str, rows: pd.DataFrame) -> None:
    """Refuse a part with two parents, and parts that hold each other."""
    problems = Problems(path)
    for _, listed in rows.groupby("list"):
        first: dict[str, tuple[int, str]] = {}
        for line, code, parent in listed[["code", "parent"]].fillna("").itertuples():
            earlier, other = first.setdefault(code, (line, parent))
            if other != parent:
                cause = f"{parent or 'none'} here, and {other or 'none'} on row {earlier}"
                problems.add([(line, f"{code} has two parents: {cause}")], 1)
        try:
            TopologicalSorter({code: [parent] for code, (_, parent) in first.items()}).prepare()
        except CycleError as error:
            cycle = error.args[1][::-1]
            steps = " in ".join(f"{code} (row {first[code][0]})" for code in cycle[:-1])
            problems.add([(first[cycle[0]][0], f"a cycle: {steps} in {cycle[0]}")], 1)
    problems.finish()
