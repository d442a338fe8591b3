"""The folder that holds all local state."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from smallarea.core.errors import InputError


def home_folder() -> Path:
    """Return `SMALLAREA_HOME`, by default `~/.smallarea`."""
    return Path(os.environ.get("SMALLAREA_HOME") or "~/.smallarea").expanduser().resolve()


def private_folder(name: str) -> Path:
    """Return a folder in the home that only its owner can enter, making it if need be."""
    folder = home_folder() / name
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        folder.chmod(0o700)
    except OSError as error:
        raise InputError(
            f"Cannot use {folder}: {error.strerror}. Set SMALLAREA_HOME to a folder of your own."
        ) from error
    return folder


@contextmanager
def file_lock(path: Path) -> Iterator[None]:
    """Hold an exclusive lock, which the system releases if the process dies."""
    with path.open("a") as handle:
        fcntl.flock(handle, fcntl.LOCK_EX)
        yield
