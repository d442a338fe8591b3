"""The command that puts data in."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from smallarea.app.options import DecimalOption
from smallarea.core.errors import InputError

if TYPE_CHECKING:
    from smallarea.store.loads import Load


def load(
    paths: Annotated[list[Path], Argument(metavar="PATH...", help="Files, or folders of them.")],
    decimal: DecimalOption = None,
    check: Annotated[
        bool, Option("--check", help="Report all that a load would, and store nothing.")
    ] = False,
    accept_jumps: Annotated[
        bool, Option("--accept-jumps", help="Take what looks like a change of units as real.")
    ] = False,
) -> None:
    """Load input files, all or none. A file's kind is read from its header."""
    from smallarea.core.settings import load_settings
    from smallarea.inputs.reading import InputFile, find_files, read_inputs
    from smallarea.store.codes import unmatched_codes
    from smallarea.store.database import open_database
    from smallarea.store.loads import planned_loads, refusal_of_jumps, store_files

    found, passed_over = find_files(paths)
    files, errors = list[InputFile](), []
    for path in found:
        try:
            files += read_inputs(path, decimal)
        except InputError as error:
            errors.append(str(error))
    if errors and not (check and files):
        raise InputError("\n".join(errors))
    with open_database(load_settings()) as database, database.connect() as connection:
        if check:
            loads = planned_loads(connection, files)
        else:
            loads = store_files(database, files, accept_jumps)
        unmatched = unmatched_codes(connection, [each.file for each in loads if each.new])
    for path in passed_over:
        print(f"{path}: skipped, not a table")
    for each in loads:
        _report(each, accept_jumps)
    for line in unmatched:
        print(line)
    if not accept_jumps and (refusal := refusal_of_jumps(loads)):
        errors.append(refusal)
    if errors:
        raise InputError("\n".join(errors))
    if check:
        print("The files would load. Nothing was stored.")


def _report(load: "Load", accept_jumps: bool) -> None:
    file, months = load.file, load.file.rows.get("month")
    if not load.new:
        same = (
            "the same as a file above" if load.load_id is None else f"already load {load.load_id}"
        )
        print(f"{file.path}: {same}, so nothing changed")
        return
    stored = "checked" if load.load_id is None else f"load {load.load_id}"
    span = "" if months is None else f", {months.min()} to {months.max()}"
    print(f"{file.path}: {stored}, {len(file.rows):,} {file.kind.name} rows{span}")
    accepted = [f"taken as real: {jump}" for jump in load.jumps if accept_jumps]
    replaced = [f"{load.replaced:,} replace earlier rows"] * (load.replaced > 0)
    for note in file.notes + accepted + replaced:
        print(f"  {note}")
