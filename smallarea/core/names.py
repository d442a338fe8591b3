"""The closed sets of names. This module imports nothing heavy, so `--help` can list them."""

from typing import Literal, get_args

SurveyName = Literal["ces", "jolts"]
SURVEYS: tuple[str, ...] = get_args(SurveyName)

STATEWIDE = "00000"
DOMAIN_KEYS = {"ces": ["state", "area", "industry"], "jolts": ["element", "state", "industry"]}
LEVEL_COLUMNS = {"ces": "employment", "jolts": "estimate"}
Closing = Literal["preliminary", "final"]
# In the order in which they replace one another.
STORED_CLOSINGS = ("preliminary", "final", "benchmark")
Action = Literal["estimate", "bridge", "rechain", "benchmark"]
Choice = Literal["model", "direct", "set_aside", "event", "undo"]
# What a decision that enters an event has in place of a report's unit.
EVENT = "(event)"
EngineName = Literal["auto", "cmdstan", "stanli"]
Algorithm = Literal["auto", "nuts", "advi", "pathfinder"]
ScreeningRule = Literal["posterior_predictive", "leave_one_out"]
Format = Literal["csv", "parquet", "xlsx", "html", "bls"]
Role = Literal["reader", "analyst"]
DecimalMark = Literal[".", ","]
ExportName = Literal["estimates", "annual", "review", "fits", "direct", "influential", "seasonal"]
# The values of `adjustment` under which the adjusted columns only repeat the unadjusted ones.
NOT_ADJUSTED = ("too_short", "failed")
# A CES direct estimate's weights, and whose variance goes with it.
Pairing = Literal["design", "smoothed", "smoothed_design_variance"]
PAIRINGS: tuple[Pairing, ...] = get_args(Pairing)


def as_closing(stored: str) -> Closing:
    """Return the closing whose inputs a stored release was estimated from."""
    return "preliminary" if stored == "preliminary" else "final"
