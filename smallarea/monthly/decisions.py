"""Analysts' decisions, each of which stands for as long as the inputs that it was made on."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

_METHODS = ("model", "direct")


def direct_bases(direct: pd.DataFrame, key: Sequence[str]) -> "pd.Series[str]":
    """Describe each domain's inputs.

    From reports these are the design ratio and the respondents. The modelled ratio also moves
    with last month's level, which is no reason to reopen a decision.
    """
    rows = direct.set_index(list(key))
    supplied = rows["ratio" if "ratio" in rows else "estimate"]
    design = rows.reindex(columns=["design_ratio"])["design_ratio"]
    parts = [design.fillna(supplied), rows["variance"].where(design.isna()), rows["respondents"]]
    return _described(pd.concat(parts, axis=1))


def report_bases(reports: pd.DataFrame) -> "pd.Series[str]":
    """Describe each report by its figures."""
    rows = reports.drop_duplicates("unit").set_index("unit")
    return _described(rows.select_dtypes("float64"))


@dataclass(frozen=True)
class Decisions:
    """A month's decisions in force, indexed by their ids. `key` names a domain."""

    rows: pd.DataFrame = field(repr=False)
    key: list[str]

    def set_aside(self, reports: pd.DataFrame | None) -> "pd.Series[bool]":
        """Say whether each decision to set a report aside stands."""
        own = self.rows[self.rows["choice"] == "set_aside"]
        if reports is None:
            return pd.Series(False, index=own.index)
        now = report_bases(reports[reports["unit"].isin(own["unit"])])
        return own["basis"] == now.reindex(own["unit"]).to_numpy()

    def units(self, stands: "pd.Series[bool]") -> "pd.Series[str]":
        """Return the reports that standing decisions set aside."""
        return self.rows["unit"].loc[stands.index[stands]]

    def of_method(self, direct: pd.DataFrame) -> "pd.Series[bool]":
        """Say whether each choice between the model and the direct estimate stands."""
        own = self.rows[self.rows["choice"].isin(_METHODS)]
        now = direct_bases(direct.merge(own[self.key]), self.key)
        return own["basis"] == now.reindex(pd.MultiIndex.from_frame(own[self.key])).to_numpy()

    def events(self) -> "pd.Series[bool]":
        """An event is known from outside the sample, so no new input reopens it."""
        return pd.Series(True, index=self.rows.index[self.rows["choice"] == "event"])

    def choices(self, stands: "pd.Series[bool]") -> "pd.Series[str]":
        """Return `model` or `direct` for each domain that has a standing choice."""
        rows = self.rows.loc[stands.index[stands]]
        return rows[rows["choice"].isin(_METHODS)].set_index(self.key)["choice"]

    def listed(self, estimates: pd.DataFrame) -> pd.DataFrame:
        """Flag every decided domain, so that its decision stays in sight and can be reopened."""
        domains = pd.MultiIndex.from_frame(estimates[self.key])
        decided = domains.isin(
            pd.MultiIndex.from_frame(self.rows.query("choice != 'event'")[self.key])
        )
        reason = estimates["flag_reason"].astype("str").replace("decision", None)
        reason = reason.mask(reason.isna() & decided & estimates["p_value"].notna(), "decision")
        return estimates.assign(flag_reason=reason, flagged=reason.notna())


def as_record(*stands: "pd.Series[bool]") -> dict[int, bool]:
    """Return whether each decision stands, as a release stores it."""
    return {
        int(number): bool(value)
        for each in stands
        for number, value in zip(each.index, each, strict=True)
    }


def _described(values: pd.DataFrame) -> "pd.Series[str]":
    rows = values.to_numpy(dtype=float, na_value=float("nan"))
    described = [" ".join(f"{value:.12g}" for value in row) for row in rows]
    return pd.Series(described, index=values.index, dtype="str")
