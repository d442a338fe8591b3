"""Commands that put data in, and take results out."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from smallarea.app.options import DecimalOption, FromOption, OutOption, SurveyOption, ToOption
from smallarea.app.terminal import show_table, warn
from smallarea.names import SURVEYS, ExportName


def load(
    paths: Annotated[list[Path], Argument(metavar="PATH...", help="Files, or folders of them.")],
    decimal: DecimalOption = None,
) -> None:
    """Load input files, all or none. A file's kind is read from its header."""
    from smallarea.inputs.reading import find_files, read_input
    from smallarea.settings import load_settings
    from smallarea.store.database import open_database
    from smallarea.store.loads import store_files

    found, passed_over = find_files(paths)
    files = [read_input(path, decimal) for path in found]
    with open_database(load_settings()) as database:
        loads = store_files(database, files)
    for path in passed_over:
        print(f"{path}: skipped, not a table")
    for each in loads:
        file, months = each.file, each.file.rows.get("month")
        if not each.new:
            print(f"{file.path}: already load {each.load_id}, so nothing changed")
            continue
        span = "" if months is None else f", {months.min()} to {months.max()}"
        print(f"{file.path}: load {each.load_id}, {len(file.rows):,} {file.kind.name} rows{span}")
        for note in file.notes + [f"{each.replaced:,} replace earlier rows"] * (each.replaced > 0):
            print(f"  {note}")


def export(
    table: Annotated[ExportName, Argument(help="What to export.")],
    survey: SurveyOption,
    out: OutOption,
    first: FromOption = None,
    last: ToOption = None,
    confidential: Annotated[
        bool, Option("--confidential", help="Include suppressed figures. Not for release.")
    ] = False,
) -> None:
    """Write each month's current release to a file."""
    from smallarea.output import check_destination, write_table
    from smallarea.settings import load_settings
    from smallarea.store.database import open_database
    from smallarea.store.exports import export_table
    from smallarea.store.releases import stale_months, stale_warning
    from smallarea.surveys import get_survey

    check_destination(out)
    with open_database(load_settings()) as database, database.connect() as connection:
        rows = export_table(
            connection, table, survey, get_survey(survey).key, first, last, confidential
        )
        stale = stale_months(connection, survey)
    write_table(rows, out)
    if rows["month"].isin(stale).any():
        warn(stale_warning(survey, stale))
    if str(out) != "-":
        if table == "estimates" and not confidential and (hidden := rows["suppressed"].count()):
            print(f"{hidden:,} suppressed estimates are blank.")
        print(f"Wrote {len(rows):,} rows to {out}")


def status(
    last: Annotated[int, Option(min=1, help="How many loads and months to show.")] = 12,
) -> None:
    """Show recent loads, current releases and failed runs."""
    from smallarea.settings import load_settings
    from smallarea.store.database import open_database
    from smallarea.store.releases import stale_months, stale_warning
    from smallarea.store.status import recent_loads, recent_releases, unfinished_runs

    with open_database(load_settings()) as database, database.connect() as connection:
        loads, releases = recent_loads(connection, last), recent_releases(connection, last)
        unfinished = unfinished_runs(connection, last)
        stale = {survey: stale_months(connection, survey) for survey in SURVEYS}
    if loads.empty:
        print("No file is loaded. Use `smallarea load PATH`, or try `smallarea --demo status`.")
    else:
        show_table(loads, "Loads")
    if releases.empty:
        print("Nothing is published.")
    else:
        show_table(releases, "Current releases")
    for survey, months in stale.items():
        if months:
            print(f"\n{stale_warning(survey, months)}")
    for run in unfinished.fillna({"error": ""}).to_dict("records"):
        print("\nRun {run_id}, {survey} {month} {closing}: {status}. {error}".format_map(run))
