"""Which column of a table of estimates plays which part."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

from smallarea.core.errors import InputError


@dataclass(frozen=True)
class Roles:
    """The column that plays each part. A benchmark may be a number instead."""

    domain: str
    estimate: str
    variance: str | None = None
    se: str | None = None
    respondents: str | None = None
    month: str | None = None
    state: str | None = None
    covariates: tuple[str, ...] = ()
    factors: tuple[str, ...] = ()
    variance_covariates: tuple[str, ...] = ()
    cluster_covariates: tuple[str, ...] = ()
    _: KW_ONLY
    moe: str | None = None
    benchmark_total: float | str | None = None
    benchmark_mean: float | str | None = None
    benchmark_weights: str | None = None
    benchmark_by: str | None = None

    def __post_init__(self) -> None:
        if sum(name is not None for name in (self.variance, self.se, self.moe)) != 1:
            raise InputError(
                "Name a column of variances or one of standard errors, not both. "
                "Or name one of margins of error alone."
            )
        if self.benchmark_total is not None and self.benchmark_mean is not None:
            raise InputError("Benchmark to a total or to a mean, not both.")
        if self.benchmark is None and (self.benchmark_by or self.benchmark_weights):
            raise InputError("A benchmark's groups or weights need its total or its mean.")
        if self.benchmark is not None and not isinstance(self.benchmark, str):
            if not math.isfinite(self.benchmark):
                raise InputError("The benchmark is not a finite number.")
            if self.benchmark_by:
                raise InputError(
                    "To benchmark by group, name a column that holds each group's value."
                )

    @property
    def benchmark(self) -> float | str | None:
        return self.benchmark_mean if self.benchmark_total is None else self.benchmark_total

    @property
    def spread(self) -> str:
        return self.variance or self.se or self.moe or ""

    @property
    def predictors(self) -> list[str]:
        return [*self.covariates, *self.variance_covariates, *self.cluster_covariates]

    @property
    def numbers(self) -> list[str]:
        benchmark = [
            self.benchmark if isinstance(self.benchmark, str) else None,
            self.benchmark_weights,
        ]
        return given([self.estimate, self.spread, self.respondents, *self.predictors, *benchmark])

    @property
    def labels(self) -> list[str]:
        return given([self.domain, self.month, self.state, self.benchmark_by, *self.factors])


def given(names: Sequence[str | None]) -> list[str]:
    return list(dict.fromkeys(name for name in names if name is not None))


def require_columns(source: str, wanted: Sequence[str], present: Sequence[str]) -> None:
    if missing := [name for name in wanted if name not in present]:
        raise InputError(
            f"{source}: no column {', '.join(missing)}. "
            f"Its columns are: {', '.join(map(str, present))}."
        )
    if repeated := [name for name in wanted if list(present).count(name) > 1]:
        raise InputError(f"{source}: column {repeated[0]} appears twice.")
