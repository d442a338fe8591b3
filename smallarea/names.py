"""The closed sets of names. This module imports nothing heavy, so `--help` can list them."""

from typing import Literal, get_args

SurveyName = Literal["ces", "jolts"]
SURVEYS: tuple[str, ...] = get_args(SurveyName)

Closing = Literal["preliminary", "final"]
EngineName = Literal["auto", "cmdstan", "stanli"]
Algorithm = Literal["auto", "nuts", "advi", "pathfinder"]
ScreeningRule = Literal["posterior_predictive", "leave_one_out"]
DecimalMark = Literal[".", ","]
ExportName = Literal["estimates", "review", "fits", "direct", "influential"]
# A CES direct estimate's weights, and whose variance goes with it.
Pairing = Literal["design", "smoothed", "smoothed_design_variance"]
PAIRINGS: tuple[Pairing, ...] = get_args(Pairing)
