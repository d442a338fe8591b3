"""The command that compares models: a backtest, or a study by simulation."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from smallarea.app.options import (
    AlgorithmOption,
    EngineOption,
    SeedOption,
    SurveyOption,
    WorkersOption,
    listed,
)
from smallarea.app.run_commands import prefect_session
from smallarea.app.terminal import show_table, warn
from smallarea.core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_USUAL_MODELS = {"ces": ("fhs", "cfhg", "mfht", "pooled"), "jolts": ("cs", "pooled")}


def evaluate(
    study: Annotated[
        str, Argument(help="backtest, or a study. Without one, they are listed.")
    ] = "",
    models: Annotated[str, Option(metavar="A,B", help="By default a usual few.")] = "",
    cycles: Annotated[
        str, Option(metavar="Y,Y", help="Backtest the cycles that end in these years.")
    ] = "",
    survey: SurveyOption = "ces",
    truth: Annotated[
        Path | None, Option(metavar="FILE", help="By default the loaded census.")
    ] = None,
    early_benchmark: Annotated[
        int | None,
        Option(
            min=1,
            max=12,
            metavar="1-12",
            help="Benchmark each cycle again in this calendar month, such as 3 for March.",
        ),
    ] = None,
    replicates: Annotated[int | None, Option(min=2, help="By default a study's full size.")] = None,
    out: Annotated[
        Path | None, Option(metavar="FOLDER", help="For the tables and the report.")
    ] = None,
    seed: SeedOption = None,
    workers: WorkersOption = None,
    engine: EngineOption = None,
    algorithm: AlgorithmOption = None,
) -> None:
    """Backtest models over past cycles, or rerun a paper's simulation."""
    from smallarea.evaluation.study import Study, run_study, study_names
    from smallarea.fitting.request import RunOptions
    from smallarea.fitting.workers import available_cores
    from smallarea.models import get_model
    from smallarea.sampling import engines

    options = RunOptions(None, seed, workers, engine, algorithm)
    settings = options.settings()
    if study == "backtest" or (cycles and not study):
        if not cycles or not all(len(year) == 4 and year.isdecimal() for year in listed(cycles)):
            raise InputError(
                "A backtest needs the years that its cycles end in: --cycles 2022,2023."
            )
        names = [get_model(survey, name).name for name in listed(models) or _USUAL_MODELS[survey]]
        folder = _made(out or Path("backtest"))
        with prefect_session():
            from smallarea.flows.backtest import backtest

            years = sorted(map(int, listed(cycles)))
            number, found = backtest(survey, names, years, truth, options, early_benchmark)
        from smallarea.evaluation.backtests.scores import LOSSES
        from smallarea.publishing.html.rendering import render
        from smallarea.publishing.table_files import write_file

        _write(found.tables, folder)
        values = {
            "found": found,
            "backtest_id": number,
            "level": settings.level,
            "loss": LOSSES[survey],
        }
        write_file(render("backtest_report.html", **values).encode(), folder / "report.html")
        write_file(found.settings.encode(), folder / "recommended.toml")
        print(f"\nBacktest {number}. Errors are in jobs, and a share is of the direct estimate's.")
        for title, table in found.headlines.items():
            show_table(table, title)
        for warning in found.warnings(settings.level):
            warn(warning)
        print(
            f"\nRecommended for smallarea.toml:\n\n{found.settings}\nSee {folder / 'report.html'}"
        )
    elif not study:
        print(f"Choose one of: backtest, {', '.join(study_names())}")
    elif cycles or early_benchmark or (truth and study != "review"):
        raise InputError("--cycles, --truth and --early-benchmark are for a backtest.")
    else:
        cores, resolved = settings.workers or available_cores(), engines.resolve(settings.sampling)
        if out:
            _made(out)
        tables = run_study(
            study, Study(replicates, listed(models), settings.seed, cores, resolved, truth)
        )
        for name, table in tables.items():
            show_table(table, name)
        if out:
            _write(tables, out)


def _made(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}.") from error
    return folder


def _write(tables: Mapping[str, "pd.DataFrame"], folder: Path) -> None:
    from smallarea.publishing.table_files import write_table

    for name, table in tables.items():
        write_table(table, folder / f"{name}.csv")
