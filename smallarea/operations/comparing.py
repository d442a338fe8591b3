"""Two releases side by side."""

from dataclasses import dataclass

import pandas as pd
from sqlalchemy import Connection

from smallarea.core.errors import InputError
from smallarea.core.names import DOMAIN_KEYS, LEVEL_COLUMNS
from smallarea.store.exports import export_table
from smallarea.store.releases import stored_release


@dataclass(frozen=True)
class Comparison:
    """A row for each domain or total of either release, with `before`, `after` and `revision`."""

    rows: pd.DataFrame

    @property
    def domains(self) -> pd.DataFrame:
        """The domains that both releases have, totals aside."""
        return self.rows[(self.rows["method_after"] != "aggregate") & self.rows["revision"].notna()]

    @property
    def headline(self) -> str:
        rows = self.domains
        one_sided = self.rows["method_before"].isna() | self.rows["method_after"].isna()
        return (
            f"{(rows['revision'] != 0).sum():,} of {len(rows):,} domains revised, by "
            f"{rows['revision'].abs().mean():,.1f} ({rows['percent'].abs().mean():.2f}%) "
            f"on average and {rows['revision'].sum():+,.0f} net."
        ) + f" {one_sided.sum():,} rows are in one release only." * bool(one_sided.any())

    def by_industry(self) -> pd.DataFrame:
        rows = self.domains.assign(absolute=self.domains["percent"].abs())
        return rows.groupby("industry", as_index=False).agg(
            domains=("revision", "size"),
            net_revision=("revision", "sum"),
            mean_absolute_percent=("absolute", "mean"),
        )

    def largest(self, count: int) -> pd.DataFrame:
        rows = self.domains[self.domains["revision"] != 0]
        return rows.loc[rows["revision"].abs().nlargest(count).index]


def compare(
    connection: Connection, first: int, second: int, confidential: bool = False
) -> Comparison:
    """Compare two releases' levels. Suppressed cells count only if `confidential`."""
    surveys = {stored_release(connection, each).survey for each in (first, second)}
    if len(surveys) > 1:
        raise InputError(f"Releases {first} and {second} are of different surveys.")
    survey = surveys.pop()
    key, level = DOMAIN_KEYS[survey], LEVEL_COLUMNS[survey]
    before, after = (
        export_table(connection, "estimates", survey, [release], confidential)[
            [*key, "method", level]
        ].rename(columns={"method": f"method_{side}", level: side})
        for side, release in (("before", first), ("after", second))
    )
    rows = before.merge(after, on=key, how="outer")
    revision = rows["after"] - rows["before"]
    percent = 100 * revision / rows["before"].where(rows["before"] > 0)
    return Comparison(rows.assign(revision=revision, percent=percent))
