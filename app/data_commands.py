"""Commands that put data in, and take results out."""

from pathlib import Path
from typing import Annotated, get_args

from typer import Argument, Option

from smallarea.app.options import (
    ConfidentialOption,
    DecimalOption,
    FromOption,
    OutOption,
    SurveyOption,
    ToOption,
    TrialOption,
)
from smallarea.app.terminal import show_table, warn
from smallarea.core.names import SURVEYS, ExportName, Format


def load(
    paths: Annotated[list[Path], Argument(metavar="PATH...", help="Files, or folders of them.")],
    decimal: DecimalOption = None,
) -> None:
    """Load input files, all or none. A file's kind is read from its header."""
    from smallarea.core.settings import load_settings
    from smallarea.inputs.reading import find_files, read_inputs
    from smallarea.store.codes import unmatched_codes
    from smallarea.store.database import open_database
    from smallarea.store.loads import store_files

    found, passed_over = find_files(paths)
    files = [file for path in found for file in read_inputs(path, decimal)]
    with open_database(load_settings()) as database:
        loads = store_files(database, files)
        with database.connect() as connection:
            unmatched = unmatched_codes(connection, [each.file for each in loads if each.new])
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
    for line in unmatched:
        print(line)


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
