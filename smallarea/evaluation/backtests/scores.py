"""Tables of a backtest's scores, and the settings that they recommend.

CES has each table twice: as published, where large domains are direct, and with the model in
every domain. Models are chosen on the second, and then the domains that are to take them. The
intervals of levels and totals are the published ones in both.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from smallarea.core.settings import Settings
from smallarea.evaluation.backtests import ces_scoring, direct_from, jolts_scoring
from smallarea.evaluation.backtests.measures import DIRECT, clearly_ahead, gaps

LOSSES = {"ces": "change_error", "jolts": "rmse"}
PUBLISHED = "published_"
SCORERS = {"ces": ces_scoring.scored, "jolts": jolts_scoring.scored}
_SHORTFALL = 0.05
_BREAKDOWNS = {
    "by_cycle": "cycle",
    "by_industry": "industry",
    "by_size": "respondents",
    "by_month": "month",
    "by_element": "element",
}
_ERRORS = {
    "ces": {"change_error": "error", "level_error": "level_error", "total_error": "total_error"},
    "jolts": {"rmse": "error"},
}
_MEANS = {
    "bias": "error",
    "coverage": "covered",
    "level_coverage": "level_covered",
    "total_coverage": "total_covered",
    "unsampled_coverage": "unsampled_covered",
    "nation_coverage": "nation_covered",
    "nation_sum_coverage": "nation_sum_covered",
    "interval_score": "interval_score",
}


@dataclass(frozen=True)
class Backtest:
    """`tables` are by name. `best` is the model of least loss, and `by_industry` the exceptions.

    `direct_from` is None where it cannot be judged, and `reason` explains it.
    """

    survey: str
    tables: dict[str, pd.DataFrame]
    best: str
    by_industry: dict[str, str]
    direct_from: int | None = None
    reason: str = ""
    early_benchmark: int | None = None

    @property
    def settings(self) -> str:
        """The recommendation, as text for smallarea.toml."""
        lines = [f"[{self.survey}]", f'model = "{self.best}"']
        lines += [f"# {self.reason}"] * bool(self.reason)
        lines += [f"direct_from = {self.direct_from}"] * (self.direct_from is not None)
        if self.by_industry:
            lines += ["", f"[{self.survey}.models]"]
            lines += [f'{json.dumps(code)} = "{model}"' for code, model in self.by_industry.items()]
        return "\n".join(lines) + "\n"

    @property
    def headlines(self) -> dict[str, pd.DataFrame]:
        """The main figures, by their title. Several cycles each have their own rows."""
        several = self.tables["by_cycle"]["cycle"].nunique() > 1
        name = "by_cycle" if several else "overall"
        if PUBLISHED + name not in self.tables:
            return {"Scores": self.tables[name]}
        ends = ("cycle", "model", "_error", "_share", "coverage", "fallbacks")
        published, everywhere = self.tables[PUBLISHED + name], self.tables[name]
        shown = [column for column in published if str(column).endswith(ends)]
        own = [column for column in shown if not str(column).endswith(("_coverage", "fallbacks"))]
        return {"As published": published[shown], "The model in every domain": everywhere[own]}

    def warnings(self, level: float) -> list[str]:
        """Say what is wrong with the best model as published, since it may still be poor."""
        scores = self.tables.get(f"{PUBLISHED}overall", self.tables["overall"]).set_index("model")
        best, loss, said = scores.loc[[self.best]].iloc[0], LOSSES[self.survey], []
        if best[loss] > scores[loss][DIRECT]:
            said.append(f"The direct estimate does better than {self.best}.")
        if best["coverage"] < level - _SHORTFALL:
            said.append(
                f"The {level:.0%} intervals of {self.best} cover only {best['coverage']:.0%}."
            )
        if best["fallbacks"] > best["fits"] / 10:
            said.append(
                f"{self.best} fell back in {best['fallbacks']:.0f} of {best['fits']:.0f} fits."
            )
        return said


def summarise(survey: str, rows: pd.DataFrame, fits: pd.DataFrame, settings: Settings) -> Backtest:
    """Return the tables and the recommendation. Both frames have `model` and `cycle`."""
    rows = rows.assign(model=pd.Categorical(rows["model"], [DIRECT, *fits["model"].unique()]))
    published, everywhere = rows[rows["published"]], rows[~rows["published"]]
    overall = _scores(survey, everywhere, []).set_index("model").drop(DIRECT)
    best = str(overall[LOSSES[survey]].idxmin())
    tables = {
        prefix + name: table
        for prefix, view in ((PUBLISHED, published), ("", everywhere))
        if len(view)
        for name, table in _tables(survey, view, fits, best).items()
    }
    # One industry's few domains would crown a model by luck, so a switch needs a clear lead.
    industries = tables["by_industry"]
    ahead = clearly_ahead(industries[industries["model"] != DIRECT])
    exceptions = ahead.drop_duplicates("industry").sort_values("industry")
    by_industry = dict(zip(exceptions["industry"], exceptions["model"], strict=True))
    if survey != "ces":
        return Backtest(survey, tables, best, by_industry)
    model, present = everywhere["model"].astype("str"), settings.ces.direct_from
    chosen = everywhere[
        model == everywhere["industry"].map(lambda code: by_industry.get(code, best))
    ]
    table = direct_from.by_threshold(chosen, everywhere[model == DIRECT], present)
    if table is not None:
        table.insert(1, "model", best)
        tables["by_direct_from"] = table
    return Backtest(survey, tables, best, by_industry, *direct_from.recommended(table, present))


def _tables(
    survey: str, rows: pd.DataFrame, fits: pd.DataFrame, best: str
) -> dict[str, pd.DataFrame]:
    groups: dict[str, list[str]] = {"overall": []}
    groups |= {name: [key] for name, key in _BREAKDOWNS.items() if key in rows}
    tables = {}
    for name, keys in groups.items():
        found = gaps(rows, keys, best, 1 if survey == "ces" else 2)
        table = _scores(survey, rows, keys).merge(found, how="left")
        if set(keys) <= set(fits):
            health = fits.groupby([*keys, "model"], as_index=False).agg(
                fits=("seconds", "size"),
                fallbacks=("fallback", "sum"),
                seconds_per_fit=("seconds", "mean"),
            )
            table = table.merge(health, how="left").astype({"fits": "Int64", "fallbacks": "Int64"})
        tables[name] = table
    return tables


def _scores(survey: str, rows: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    by, power = [rows[key] for key in [*keys, "model"]], 1 if survey == "ces" else 2

    def mean(values: pd.Series) -> pd.Series:
        return values.astype(float).groupby(by, observed=True).mean()

    columns: dict[str, pd.Series] = {}
    for name, source in _ERRORS[survey].items():
        loss = mean(rows[source].abs() ** power) ** (1 / power)
        own = loss.where(loss.index.get_level_values("model") == DIRECT)
        own = own.groupby(list(keys), observed=True).transform("max") if keys else own[DIRECT]
        share = (loss / own).where(lambda ratio: ratio < float("inf"))
        columns |= {name: loss, f"{name.removesuffix('_error')}_share": share}
    columns |= {name: mean(rows[source]) for name, source in _MEANS.items() if source in rows}
    table = pd.DataFrame(columns)
    table["flags"] = (
        rows["flagged"].astype(float).groupby(by, observed=True).sum(min_count=1).astype("Int64")
    )
    table = table.dropna(subset=LOSSES[survey]).dropna(axis="columns", how="all")
    return table.reset_index().astype({"model": "str"})
