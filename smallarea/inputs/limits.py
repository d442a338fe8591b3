"""How large a file may be. A national CES download is about half of these."""

from pathlib import Path

from smallarea.core.errors import InputError

MAX_BYTES = 1024**3
MAX_ROWS = 20_000_000
MAX_CELLS = 200_000_000


def check_size(path: Path | str, size: int = 0, rows: int = 0, columns: int = 1) -> None:
    """Refuse a file, from its unpacked size or its shape, before any of it is parsed."""
    for found, limit, shown in (
        (size, MAX_BYTES, f"{MAX_BYTES >> 20:,} MiB unpacked"),
        (rows, MAX_ROWS, f"{MAX_ROWS:,} rows"),
        (rows * columns, MAX_CELLS, f"{MAX_CELLS:,} cells"),
    ):
        if found > limit:
            raise InputError(f"{path}: larger than the limit of {shown}. Split it.")
