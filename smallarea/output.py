"""Writing tables to files."""

import os
import sys
from pathlib import Path

import pandas as pd

from smallarea.errors import InputError


def check_destination(path: Path) -> None:
    """Refuse a destination that cannot be written, before any long work is done."""
    if str(path) == "-":
        return
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: give a file name in a folder that exists.")
    if path.suffix.lower() not in ("", ".csv", ".txt"):
        raise InputError(f"Cannot write {path}: the output is CSV, so name it .csv.")


def write_table(rows: pd.DataFrame, path: Path) -> None:
    """Write CSV, replacing a file only once the new one is whole. `-` is standard output."""
    check_destination(path)
    if str(path) == "-":
        rows.to_csv(sys.stdout, index=False)
        return
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        if path.exists() and not path.is_file():
            rows.to_csv(path, index=False)
        else:
            rows.to_csv(partial, index=False)
            partial.replace(path.resolve())
    except OSError as error:
        partial.unlink(missing_ok=True)
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error
