"""The tables that a file may hold: itself, a workbook's sheets, or a zip's members."""

import hashlib
import io
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import PurePosixPath

from smallarea.core.errors import InputError
from smallarea.inputs.binary import read_binary
from smallarea.inputs.grids import Grid
from smallarea.inputs.json_tables import json_grid
from smallarea.inputs.limits import check_size
from smallarea.inputs.text import Rows, decoded, split_rows, unpacked
from smallarea.inputs.workbooks import WORKBOOK_PARTS

_SEPARATORS = ",;\t|"
_HEADER_SEARCH_TEXT = 1_000_000
_TABLE_SUFFIXES = (
    *(".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"),
    *(".parquet", ".pq", ".sas7bdat", ".xpt", ".dta", ".json", ".zip"),
)
_BLS_PREFIXES = ("sm.", "jt.")


@dataclass(frozen=True)
class Source:
    """Text or a grid that may be a table. `name` tells it from the file's others."""

    path: str
    name: str
    sha256: str
    content: str | Grid
    notes: list[str]

    @property
    def separators(self) -> list[str]:
        return list(_SEPARATORS) if isinstance(self.content, str) else [""]

    def rows(self, separator: str, *, whole: bool) -> Rows:
        """Yield the rows, or with `whole` false those near the top, leniently."""
        if isinstance(self.content, str):
            text = self.content if whole else self.content[:_HEADER_SEARCH_TEXT]
            return split_rows(self.path, text, separator, strict=whole)
        return ((line, list(cells)) for line, cells in enumerate(self.content, 1) if any(cells))


def named_as_table(name: str) -> bool:
    """Say whether a file in a folder or a zip is worth opening."""
    name = name.lower().removesuffix(".gz")
    return name.endswith(_TABLE_SUFFIXES) or name.startswith(_BLS_PREFIXES)


def sources(path: str, content: bytes, skipped: list[str], member: str = "") -> Iterator[Source]:
    """Yield what could be a table. A zip's other members are added to `skipped`."""
    if (members := _members(path, content, skipped)) is not None:
        if member:
            raise InputError(f"{path}: a zip inside a zip. Unpack the outer one.")
        for name, each in members.items():
            inner = f"{path}, {name}"
            yield from sources(inner, unpacked(inner, each), skipped, name)
        return
    sha256, notes = hashlib.sha256(content).hexdigest(), list[str]()
    if (grids := read_binary(path, content, notes)) is None:
        text = decoded(path, content, notes)
        yield Source(path, member, sha256, json_grid(path, text, notes) or text, notes)
        return
    filled = {name: grid for name, grid in grids.items() if any(map(any, grid))}
    for name, grid in filled.items():
        shown = f"{path}, sheet {name}" if len(filled) > 1 else path
        yield Source(shown, f"{member} {name}".strip(), sha256, grid, list(notes))


def _members(path: str, content: bytes, skipped: list[str]) -> dict[str, bytes] | None:
    """Return the tables of a zip that is no workbook."""
    if not content.startswith(b"PK\x03\x04"):
        return None
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            check_size(path, sum(member.file_size for member in archive.infolist()))
            if WORKBOOK_PARTS & set(archive.namelist()):
                return None
            names = {
                name: PurePosixPath(name).name
                for name in sorted(archive.namelist())
                if not name.endswith("/") and not PurePosixPath(name).name.startswith((".", "~$"))
            }
            tables = {name: archive.read(name) for name in names if named_as_table(names[name])}
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, NotImplementedError) as error:
        raise InputError(
            f"{path}: not a readable Excel or zip file ({type(error).__name__}). "
            "It may be cut short, damaged or locked with a password."
        ) from None
    if not tables:
        raise InputError(f"{path}: a zip that holds no table.")
    skipped += [name for name in names if name not in tables]
    return tables
