"""What a study is given and what it returns."""

import importlib
import pkgutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

import pandas as pd
from rich.console import Console
from rich.progress import track

from smallarea.core.errors import InputError
from smallarea.core.settings.fitting import Sampling
from smallarea.evaluation import studies
from smallarea.fitting.workers import Workers

ItemT = TypeVar("ItemT")
ResultT = TypeVar("ResultT")

Tables = dict[str, pd.DataFrame]


@dataclass(frozen=True)
class Study:
    """A study's options. No `replicates` means its full size, and no `models` its usual ones."""

    replicates: int | None = None
    models: tuple[str, ...] = ()
    seed: int = 1
    workers: int = 1
    sampling: Sampling = field(default_factory=Sampling)
    truth: Path | None = None

    def map(self, function: Callable[[ItemT], ResultT], items: Sequence[ItemT]) -> list[ResultT]:
        """Apply a module-level function to each item, in parallel, with a progress bar."""
        console = Console(stderr=True)
        if self.workers == 1:
            return [function(item) for item in track(items, "Fitting", console=console)]
        with Workers(self.workers) as workers:
            return list(track(workers.map(function, items), "Fitting", len(items), console=console))


def study_names() -> list[str]:
    """List the studies as the command line spells them."""
    names = (module.name for module in pkgutil.iter_modules(studies.__path__))
    return sorted(name.replace("_", "-") for name in names if not name.startswith("_"))


def run_study(name: str, study: Study) -> Tables:
    """Run a study, and return its tables by short name."""
    if name not in study_names():
        raise InputError(f"Unknown study {name!r}. Choose from: {', '.join(study_names())}.")
    module = importlib.import_module(f"{studies.__name__}.{name.replace('-', '_')}")
    tables: Tables = module.run(study)
    return tables
