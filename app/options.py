"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Option

from smallarea.core.names import Algorithm, Closing, DecimalMark, EngineName, SurveyName

SurveyOption = Annotated[SurveyName, Option(help="The survey.")]
MonthOption = Annotated[str, Option(metavar="YYYY-MM", help="The reference month.")]
FromOption = Annotated[str | None, Option("--from", metavar="YYYY-MM", help="The first month.")]
ToOption = Annotated[str | None, Option("--to", metavar="YYYY-MM", help="The last month.")]
ClosingOption = Annotated[Closing, Option(help="Which closing's inputs to use.")]
ModelOption = Annotated[
    str | None, Option(metavar="NAME", help="The model for every industry (`smallarea models`).")
]
SeedOption = Annotated[int | None, Option(min=0, help="The random seed. By default 1.")]
WorkersOption = Annotated[int | None, Option(min=1, help="Processes. By default one a core.")]
EngineOption = Annotated[
    EngineName | None, Option(help="The Stan engine. auto takes CmdStan if there is one.")
]
AlgorithmOption = Annotated[
    Algorithm | None,
    Option(help="auto is the model's own sampler. advi and pathfinder are approximate."),
]
DecimalOption = Annotated[
    DecimalMark | None, Option(help="The decimal mark, for a file that leaves it in doubt.")
]
OutOption = Annotated[Path, Option(metavar="FILE", help="The file to write, or - to print.")]
TrialOption = Annotated[
    str, Option(metavar="NAME", help="A trial, which is kept apart from what is published.")
]
ConfidentialOption = Annotated[
    bool, Option("--confidential", help="Include suppressed figures. Not for release.")
]


def listed(names: str) -> tuple[str, ...]:
    """Return the items of an option such as `a,b`, each once."""
    return tuple(dict.fromkeys(name.strip() for name in names.split(",") if name.strip()))
