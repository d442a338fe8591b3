"""Progress through months, on the terminal."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn


@contextmanager
def month_progress(months: Sequence[str]) -> Iterator[Callable[[str], None]]:
    """Show a bar, and yield the function to call as each month is published."""
    columns = ("Months", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True, soft_wrap=True)) as progress:
        bar = progress.add_task("", total=len(months))

        def done(message: str) -> None:
            if message:
                print(message, flush=True)
            progress.advance(bar)

        yield done
