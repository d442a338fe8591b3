"""Commands that take results out."""

from typing import Annotated, get_args

from typer import Argument, Option

from smallarea.app.options import (
    ConfidentialOption,
    FromOption,
    OutOption,
    SurveyOption,
    ToOption,
    TrialOption,
)
from smallarea.app.terminal import show_table, warn
from smallarea.core.names import SURVEYS, ExportName, Format


def export(
    table: Annotated[ExportName, Argument(help="What to export.")],
    survey: SurveyOption,
    out: OutOption,
    first: FromOption = None,
    last: ToOption = None,
    form: Annotated[
        Format | None,
        Option("--format", help="By default the file name's. bls is their flat file."),
    ] = None,
    as_of: Annotated[
        str | None,
        Option(metavar="TIME", help="What was published then, such as 2024-03-01T09:30."),
    ] = None,
    approved: Annotated[bool, Option("--approved", help="Approved releases only.")] = False,
    trial: TrialOption = "",
    confidential: ConfidentialOption = False,
) -> None:
    """Write each month's current release as CSV, Parquet, Excel, HTML or a BLS flat file."""
    from smallarea.core.months import checked_time
    from smallarea.core.settings import load_settings
    from smallarea.publishing.downloads import download
    from smallarea.publishing.table_files import check_destination, write_file
    from smallarea.store.database import open_database
    from smallarea.store.exports import Selection
    from smallarea.store.status import attention

    form = check_destination(out, get_args(Format), form)
    settings = load_settings()
    moment = checked_time(as_of, settings.schedule.time_zone) if as_of else None
    with open_database(settings) as database, database.connect() as connection:
        releases = Selection(survey, first, last, moment, trial, approved).releases(connection)
        content, rows = download(connection, table, form, survey, releases, confidential)
        warnings = [] if as_of else attention(connection, survey, trial)
    write_file(content, out)
    for warning in warnings:
        warn(warning)
    if str(out) != "-":
        if table == "estimates" and not confidential and (hidden := rows["suppressed"].count()):
            print(f"{hidden:,} suppressed estimates are blank.")
        if form == "bls" and (partial := rows["partial"].sum()):
            print(f"{partial:,} sums of only some industries have no series id, and are left out.")
        print(f"Wrote {len(rows):,} rows to {out}")


def status(
    last: Annotated[int, Option(min=1, help="How many loads and months to show.")] = 12,
    trial: TrialOption = "",
) -> None:
    """Show recent loads, current releases, and whatever needs attention."""
    from smallarea.core.settings import load_settings
    from smallarea.store import status as stored
    from smallarea.store.database import open_database

    with open_database(load_settings()) as database, database.connect() as connection:
        loads = stored.recent_loads(connection, last)
        releases = stored.recent_releases(connection, last, trial)
        unfinished, trials = stored.unfinished_runs(connection, last), stored.trials(connection)
        warnings = [line for each in SURVEYS for line in stored.attention(connection, each, trial)]
    if loads.empty:
        print("No file is loaded. Use `smallarea load PATH`, or try `smallarea --demo status`.")
    else:
        show_table(loads, "Loads")
    if releases.empty:
        print("Nothing is published.")
    else:
        show_table(releases, f"Releases of the trial {trial}" if trial else "Current releases")
    if trials and not trial:
        print(f"\nTrials, which --trial shows: {', '.join(trials)}")
    for warning in warnings:
        print(f"\n{warning}")
    for run in unfinished.fillna({"error": ""}).to_dict("records"):
        print("\nRun {run_id}, {survey} {month} {closing}: {status}. {error}".format_map(run))
