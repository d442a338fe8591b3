"""The command that puts data in."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from smallarea.app.options import (
    DecimalOption,
)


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
