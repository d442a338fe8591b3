"""What one CES month is estimated from."""

from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from smallarea.ces.from_reports.estimator import MatchedSample
from smallarea.ces.hierarchy import BLS_HIERARCHY, Hierarchy
from smallarea.ces.structure import Structure
from smallarea.core.months import add_months, benchmark_before
from smallarea.core.names import DOMAIN_KEYS
from smallarea.core.settings.ces import CesSettings
from smallarea.models import fallback_chain
from smallarea.tables.hierarchy import Tree

DOMAIN = DOMAIN_KEYS["ces"]


@dataclass(frozen=True)
class Window:
    """The months that a run may read. The census stops at the benchmark.

    Direct estimates go back as far as the census does, which shows how wrong they were.
    """

    first_census: str
    benchmark: str
    first_direct: str
    first_modelled: str
    month: str

    @classmethod
    def of(cls, month: str, settings: CesSettings, benchmark: str | None = None) -> "Window":
        """`benchmark` is by default the latest before the month, whether or not it is loaded."""
        names = {settings.model, *settings.models.values()}
        months = max(model.months for name in names for model in fallback_chain("ces", name))
        first_modelled = add_months(month, 1 - months)
        benchmark = benchmark or benchmark_before(month, settings.benchmark_month)
        first_census = add_months(first_modelled, -12 * settings.predictor_years - 1)
        return cls(
            first_census=first_census,
            benchmark=benchmark,
            first_direct=add_months(first_census, 1),
            first_modelled=first_modelled,
            month=month,
        )


@dataclass(frozen=True)
class YearAgo:
    """The `employment`, `se` and `suppressed` of a year before, by domain or total.

    If this month is `chained` from those levels, their errors are part of its own.
    """

    rows: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(
            columns=[*DOMAIN, "employment", "se", "suppressed"]
        ).set_index(DOMAIN)
    )
    chained: bool = False


@dataclass(frozen=True)
class CesInputs:
    """The census and direct estimates of a window, and the estimates of the month before.

    `direct` has a column for each covariate. `surveyed` lists the industries that the survey
    covers. `previous` is None in a cycle's first month, which chains from the benchmark.
    `reports` is None if the month has none, and `sample` until estimates are made from them.
    """

    window: Window
    census: pd.DataFrame
    direct: pd.DataFrame
    surveyed: frozenset[str]
    previous: pd.DataFrame | None = None
    reports: pd.DataFrame | None = field(default=None, repr=False)
    birth_death: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=[*DOMAIN, "net_jobs"])
    )
    sample: MatchedSample | None = None
    hierarchy: Hierarchy = field(default=BLS_HIERARCHY, repr=False)
    events: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=["month", *DOMAIN, "jobs"])
    )
    # A domain's whole ratio is `slope` times its typical one, which `direct` has, plus `offset`.
    atypical: pd.DataFrame | None = field(default=None, repr=False)
    # An early benchmark keeps the cycle's domains, and the estimates of those it did not count.
    early_levels: "pd.Series[float] | None" = field(default=None, repr=False)
    year_ago: YearAgo = field(default_factory=YearAgo, repr=False)

    @property
    def industries(self) -> Tree:
        return self.hierarchy.industries

    @cached_property
    def structure(self) -> Structure:
        return Structure.of(self.hierarchy, self.benchmark(), self.counted(self.window.benchmark))

    def counted(self, month: str) -> "pd.Series[float]":
        """Return a month of the census, sorted by domain."""
        rows = self.census[(self.census["month"] == month) & (self.census["employment"] > 0)]
        return rows.set_index(DOMAIN)["employment"].astype(float).sort_index()

    @classmethod
    def within(
        cls,
        window: Window,
        census: pd.DataFrame,
        direct: pd.DataFrame,
        previous: pd.DataFrame | None = None,
    ) -> "CesInputs":
        """Cut whole tables down to what the window may see."""
        direct = direct.assign(
            **{name: float("nan") for name in ("variance", "respondents") if name not in direct}
        )
        return cls(
            window,
            census[census["month"].between(window.first_census, window.benchmark)],
            direct[direct["month"].between(window.first_direct, window.month)],
            frozenset(direct["industry"]),
            previous,
        )

    def benchmark(self) -> "pd.Series[float]":
        """Return the benchmark level of every domain to estimate, sorted by domain."""
        if self.early_levels is not None:
            return self.early_levels
        levels = self.counted(self.window.benchmark)
        return levels[levels.index.isin(self.surveyed, level="industry")]

    def direct_in(self, month: str, domains: pd.Index) -> pd.DataFrame:
        """Return a month's direct estimates for `domains`, with empty rows for those it lacks.

        A domain with no ratio has no respondents. One with a ratio may have an unknown number.
        """
        rows = self.direct[self.direct["month"] == month].set_index(DOMAIN).reindex(domains)
        counts = rows.reindex(columns=["variance", "respondents"]).astype(float)
        respondents = counts["respondents"].mask(rows["ratio"].isna(), 0.0)
        return rows.assign(variance=counts["variance"], respondents=respondents)
