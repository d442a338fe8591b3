"""Commands on what has been published."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from smallarea.app.options import ConfidentialOption, WorkersOption
from smallarea.app.terminal import show_table, warn

ReleaseArgument = Annotated[int, Argument(metavar="RELEASE", min=1, max=2**63 - 1)]
BackupArgument = Annotated[Path, Argument(metavar="FILE")]


def compare(
    first: ReleaseArgument,
    second: ReleaseArgument,
    out: Annotated[Path | None, Option(metavar="FILE", help="For every row.")] = None,
    confidential: ConfidentialOption = False,
) -> None:
    """Compare the levels of two releases."""
    from smallarea.core.settings import load_settings
    from smallarea.operations import comparing
    from smallarea.publishing.table_files import write_table
    from smallarea.store.database import open_database

    with open_database(load_settings()) as database, database.connect() as connection:
        comparison = comparing.compare(connection, first, second, confidential)
    if out:
        write_table(comparison.rows, out)
    if str(out) != "-":
        print(f"From release {first} to {second}: {comparison.headline}")
        if len(largest := comparison.largest(10)):
            show_table(largest, "Largest revisions")


def reproduce(
    run: Annotated[int, Argument(metavar="RUN", min=1, max=2**63 - 1)],
    workers: WorkersOption = None,
) -> None:
    """Repeat a past run from what it recorded, and check that it gives the same numbers."""
    from smallarea.core.settings import load_settings
    from smallarea.operations import replaying
    from smallarea.store.database import open_database

    settings = load_settings({"workers": workers})
    with open_database(settings) as database:
        found = replaying.reproduce(database, run, settings.workers)
    subject = f"Run {run}, {found.label}"
    if not found.differences:
        print(f"{subject}: identical to release {found.release_id}.")
        if found.added:
            print(f"  This version would also publish: {', '.join(found.added)}.")
        return
    gap = f"{found.largest_difference:.3%}"
    print(f"{subject}: differs from release {found.release_id}, by up to {gap}.")
    for line in found.differences:
        print(f"  {line}")
    for name, (then, now) in found.changed.items():
        warn(f"{name} was {then}, and is now {now}.")
    if not found.changed:
        warn("The versions are the same. Were input rows changed in SQL, or is the processor new?")
    raise Exit(1)


def backup(file: BackupArgument) -> None:
    """Copy the whole database, confidential reports included, to a file."""
    from smallarea.core.settings import load_settings
    from smallarea.operations.backup import back_up
    from smallarea.store.database import open_database

    with open_database(load_settings()) as database:
        back_up(database, file)
    print(f"Wrote {file}. It is confidential.")


def restore(file: BackupArgument) -> None:
    """Fill a new, empty database from a backup."""
    from smallarea.core.settings import load_settings
    from smallarea.operations import backup
    from smallarea.store.database import open_database

    with open_database(load_settings(), up_to_date=False) as database:
        backup.restore(database, file)
    print(f"Restored {file}.")
