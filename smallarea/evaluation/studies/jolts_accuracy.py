"""Score an export of JOLTS estimates against the true levels."""

from pathlib import Path

import pandas as pd

from smallarea.errors import InputError
from smallarea.evaluation.jolts_scoring import scores, with_truth
from smallarea.evaluation.study import Study, Tables
from smallarea.jolts.codes import DOMAIN


def run(study: Study) -> Tables:
    """Return each element's errors and coverage."""
    if study.data is None or study.truth is None:
        raise InputError(
            "This study needs --data (from `smallarea export estimates --survey jolts`) "
            "and --truth (month, element, state, industry, level)."
        )
    estimates = _read(study.data, ["method", "direct", "estimate", "lower", "upper"])
    return {"accuracy": scores(with_truth(estimates, _read(study.truth, ["level"])))}


def _read(path: Path, columns: list[str]) -> pd.DataFrame:
    key = ["month", *DOMAIN]
    try:
        return pd.read_csv(path, usecols=[*key, *columns], dtype=dict.fromkeys(key, str))
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {error}") from error
