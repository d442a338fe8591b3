"""Commands for methodologists, which need no database and no Prefect."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from smallarea.app.options import (
    AlgorithmOption,
    DecimalOption,
    EngineOption,
    OutOption,
    SeedOption,
    listed,
)
from smallarea.app.terminal import show_table, warn
from smallarea.core.errors import InputError
from smallarea.core.names import SURVEYS


def fit(
    file: Annotated[Path, Argument(metavar="FILE", help="A table with a row for each domain.")],
    domain: Annotated[str, Option(metavar="COL", help="The domains' names.")],
    estimate: Annotated[str, Option(metavar="COL", help="Direct estimates; empty for no sample.")],
    out: OutOption,
    model: Annotated[str, Option(metavar="NAME", help="See `smallarea models`.")] = "fhs",
    variance: Annotated[str | None, Option(metavar="COL", help="Their variances.")] = None,
    se: Annotated[str | None, Option(metavar="COL", help="Or their standard errors.")] = None,
    moe: Annotated[str | None, Option(metavar="COL", help="Or their 90% margins of error.")] = None,
    respondents: Annotated[str | None, Option(metavar="COL", help="Sample sizes.")] = None,
    covariates: Annotated[str, Option(metavar="A,B", help="Numeric predictors.")] = "",
    factors: Annotated[str, Option(metavar="A,B", help="Categorical predictors.")] = "",
    variance_covariates: Annotated[
        str, Option(metavar="A,B", help="Predictors of log variance. By default log respondents.")
    ] = "",
    cluster_covariates: Annotated[str, Option(metavar="A,B", help="For cfhg's clusters.")] = "",
    clusters: Annotated[int | None, Option(metavar="K", help="A mixture's components.")] = None,
    month: Annotated[
        str | None, Option(metavar="COL", help="Months, if a domain has a row for each.")
    ] = None,
    state: Annotated[str | None, Option(metavar="COL", help="For cfhg's state effect.")] = None,
    neighbours: Annotated[
        Path | None,
        Option(metavar="FILE", help="Two columns of domains, for spatial effects in eblup or fh."),
    ] = None,
    transform: Annotated[
        Literal["log", "logit", "arcsine"] | None, Option(help="The scale to model on.")
    ] = None,
    benchmark_total: Annotated[
        str | None, Option(metavar="NUMBER|COL", help="What the estimates are to add up to.")
    ] = None,
    benchmark_mean: Annotated[
        str | None, Option(metavar="NUMBER|COL", help="Or what their mean is to be.")
    ] = None,
    benchmark_weights: Annotated[
        str | None, Option(metavar="COL", help="Their weights in it, such as populations.")
    ] = None,
    benchmark_by: Annotated[
        str | None, Option(metavar="COL", help="Groups, each with its own total or mean.")
    ] = None,
    compare: Annotated[str, Option(metavar="A,B", help="Other models to score beside it.")] = "",
    level: Annotated[
        float | None, Option(metavar="P", help="Intervals' level. By default 0.9.")
    ] = None,
    seed: SeedOption = None,
    engine: EngineOption = None,
    algorithm: AlgorithmOption = None,
    decimal: DecimalOption = None,
    report: Annotated[
        Path | None, Option(metavar="FILE", help="Also write an HTML report.")
    ] = None,
) -> None:
    """Fit one model to one file of direct estimates."""
    import pandas as pd

    from smallarea.core.settings import load_settings
    from smallarea.fitting.single_table.fitting import Method, fit_table
    from smallarea.inputs.estimates_file import read_estimates
    from smallarea.inputs.neighbours import neighbour_matrix, read_neighbours
    from smallarea.inputs.roles import Roles
    from smallarea.publishing.table_files import (
        TABLE_FORMATS,
        check_destination,
        write_file,
        write_table,
    )

    is_report = check_destination(out, [*TABLE_FORMATS, "html"]) == "html"
    if report:
        check_destination(report, ["html"])
    for given in filter(None, [file, neighbours]):
        written = [each for each in (out, report) if each and each.exists() and given.exists()]
        if any(map(given.samefile, written)):
            raise InputError(f"The output would overwrite the input, {given}.")
    settings = load_settings(
        {
            "level": level,
            "seed": seed,
            "sampling": {"engine": engine, "algorithm": algorithm},
            "ces": {"clusters": clusters},
        }
    )
    lists = map(listed, (covariates, factors, variance_covariates, cluster_covariates))
    roles = Roles(
        domain,
        estimate,
        variance,
        se,
        respondents,
        month,
        state,
        *lists,
        moe=moe,
        benchmark_total=_number_or_column(benchmark_total),
        benchmark_mean=_number_or_column(benchmark_mean),
        benchmark_weights=benchmark_weights,
        benchmark_by=benchmark_by,
    )
    table = read_estimates(file, roles, decimal)
    for note in table.notes:
        warn(f"{file}: {note}")
    matrix = None
    if neighbours:
        pairs = read_neighbours(neighbours, table.names)
        matrix, notes = neighbour_matrix(pairs, table.names, str(neighbours))
        for note in notes:
            warn(f"{neighbours}: {note}")
    rows = fit_table(table, Method(model, transform, matrix, listed(compare)), settings)
    for warning in rows.attrs["warnings"]:
        warn(f"{file}: {warning}")
    if not is_report:
        write_table(rows, out)
    for page in filter(None, [report, out if is_report else None]):
        from smallarea.publishing.fit_report import fit_report

        write_file(fit_report(rows, file.name).encode(), page)
    found = rows.attrs["fit"]
    if found["fallback"]:
        warn(f"{model} fell back to {found['model']} ({found['fallback_reason']}).")
    if found["approximate"]:
        warn("These estimates are approximate, and no convergence gate applies to them.")
    if str(out) != "-":
        print(f"Wrote {len(rows):,} domains to {out}; {rows['flagged'].sum()} flagged for review.")
        chains = ", R-hat {max_rhat:.3f}, smallest ESS {min_ess:,.0f}" if found["max_rhat"] else ""
        print(("{model} ({engine}), {seconds:.1f} s" + chains).format_map(found))
        _show_clusters(found["details"])
        if compare and rows.attrs["comparison"]:
            scores = pd.DataFrame(rows.attrs["comparison"]).dropna(axis=1, how="all")
            show_table(scores, "Leave-one-out scores; a higher elpd is better")


def models(
    compile_all: Annotated[
        bool, Option("--compile", help="Compile every Stan program with CmdStan, ahead of a run.")
    ] = False,
) -> None:
    """List the models."""
    import pandas as pd

    from smallarea.core.settings.fitting import Sampling
    from smallarea.models import get_model, model_module, model_names
    from smallarea.sampling import engines

    if compile_all:
        every = [get_model(survey, name) for survey in SURVEYS for name in model_names(survey)]
        for program in sorted({program for model in every for program in model.programs}):
            engines.prepare([engines.load_program(program)], Sampling(engine="cmdstan"))
            print(f"Compiled {program}", flush=True)
        return
    for survey in SURVEYS:
        rows = [
            {
                "model": name,
                "falls back to": get_model(survey, name).fallback,
                "": str(model_module(survey, name).__doc__).splitlines()[0],
            }
            for name in model_names(survey)
        ]
        show_table(pd.DataFrame(rows), survey.upper())


def _number_or_column(text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def _show_clusters(details: dict[str, object]) -> None:
    import pandas as pd

    if isinstance(clusters := details.get("clusters"), list):
        rows = [{name: _with_interval(each) for name, each in row.items()} for row in clusters]
        show_table(pd.DataFrame(rows), "Clusters, with 90% intervals")


def _with_interval(value: object) -> object:
    if isinstance(value, dict):
        return "{mean:.4g} ({lower:.4g} to {upper:.4g})".format_map(value)
    return value
