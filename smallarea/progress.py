"""Progress through months, on the terminal."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

from smallarea.summary import Summary


@contextmanager
def month_progress(months: Sequence[str]) -> Iterator[Callable[[Summary], None]]:
    """Show a bar, and yield the function to call as each month is published."""
    columns = ("Months", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True, soft_wrap=True)) as progress:
        bar = progress.add_task("", total=len(months))

        def done(summary: Summary) -> None:
            print("\n  Warning: ".join([summary.headline, *summary.warnings]), flush=True)
            progress.advance(bar)

        yield done
