"""The table that `fit` takes: any columns, with the user saying which is which."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from smallarea.core.arrays import Floats
from smallarea.core.errors import InputError
from smallarea.core.months import add_months, month_range
from smallarea.core.names import DecimalMark
from smallarea.inputs.columns import ColumnReader
from smallarea.inputs.dates import parse_months
from smallarea.inputs.kinds import Column
from smallarea.inputs.numbers import MISSING
from smallarea.inputs.sheet import column_name, read_sheets
from smallarea.models.area_data import AreaData, in_units_of


@dataclass(frozen=True)
class Roles:
    """The column that plays each part."""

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

    def __post_init__(self) -> None:
        if (self.variance is None) == (self.se is None):
            raise InputError("Name a column of variances or one of standard errors, not both.")

    @property
    def spread(self) -> str:
        return self.variance or self.se or ""

    @property
    def predictors(self) -> list[str]:
        return [*self.covariates, *self.variance_covariates, *self.cluster_covariates]

    @property
    def numbers(self) -> list[str]:
        return _given([self.estimate, self.spread, self.respondents, *self.predictors])

    @property
    def labels(self) -> list[str]:
        return _given([self.domain, self.month, self.state, *self.factors])


class EstimatesTable:
    """Direct estimates, checked. Errors name rows by the frame's index."""

    def __init__(self, frame: pd.DataFrame, roles: Roles, source: str = "The table") -> None:
        self._roles, self._source, self._lines = roles, source, frame.index
        _require_columns(source, [*roles.labels, *roles.numbers], list(frame.columns))
        if frame.empty:
            raise InputError(f"{source}: there are no rows.")
        self._rows = frame[_given([*roles.labels, *roles.numbers])].reset_index(drop=True)
        self._check_cells()
        self._months = self._read_months()
        keys = pd.DataFrame({"month": self._months, "domain": self._rows[roles.domain].astype(str)})
        self._reject(keys.duplicated(), roles.domain, "appears twice")
        self._keys = keys["domain"]
        latest = self._keys[self._months == self._months.max()]
        self._sorted = latest.sort_values()
        self.domains = self._rows[roles.domain].loc[self._sorted.index].to_numpy()
        self.given_order = self._sorted.index.get_indexer(latest.index)

    @classmethod
    def read(
        cls, path: Path, roles: Roles, decimal: DecimalMark | None = None
    ) -> tuple["EstimatesTable", list[str]]:
        """Read a file. Returns the table, and notes on how it was read."""
        wanted = {name: column_name(name) for name in [*roles.labels, *roles.numbers]}
        needed = set(wanted.values())
        sheet, *others = read_sheets(path, lambda names: len(needed & set(names)), len(needed))
        if others and sheet.score == len(needed):
            raise InputError(
                f"{sheet.path} and {others[0].path} both hold these columns. Keep one."
            )
        _require_columns(str(path), list(wanted.values()), list(sheet.cells.columns))
        reader = ColumnReader(sheet, [wanted[name] for name in roles.numbers], decimal)
        frame = pd.DataFrame({name: sheet.cells[wanted[name]] for name in roles.labels})
        for name in roles.factors:
            frame[name] = frame[name].mask(frame[name].str.lower().isin(MISSING - {"none"}))
        for name in roles.numbers:
            column = Column(wanted[name], "real", nullable=True, minimum=None)
            frame[name] = reader.read(
                replace(column, type="count") if name == roles.respondents else column
            )
        reader.finish()
        return cls(frame.replace("", np.nan), roles, str(path)), sheet.notes

    def area_data(self, months: int, clusters: int | None) -> AreaData:
        """Return the latest month, with as much of the `months` up to it as there is."""
        roles, last = self._roles, str(self._months.max())
        first = max(add_months(last, 1 - months), str(self._months.min()))
        *history, latest = (self._month(month) for month in month_range(first, last))
        states = self._rows[roles.state].loc[self._sorted.index] if roles.state else None
        return replace(
            latest,
            history=tuple(history),
            state=None if states is None else pd.factorize(states)[0].astype(np.int64),
            clusters=clusters,
        )

    def _month(self, month: str) -> AreaData:
        roles, within = self._roles, self._months == month
        rows = self._rows[within].set_axis(self._keys[within]).reindex(self._sorted)
        estimate, spread = (rows[name].to_numpy(float) for name in (roles.estimate, roles.spread))
        respondents = np.full(len(rows), np.nan)
        if roles.respondents:
            respondents = rows[roles.respondents].to_numpy(float)
        z = _matrix(rows, roles.variance_covariates)
        z = z / np.where(np.ptp(z, axis=0) > 0, z.std(axis=0), 1.0)
        if roles.respondents and not roles.variance_covariates:
            z = np.log(np.fmax(respondents, 1))[:, None]
        x = np.column_stack([_matrix(rows, roles.covariates), *map(self._dummies, roles.factors)])
        clustering = roles.cluster_covariates
        return AreaData(
            estimate=estimate,
            variance=spread**2 if roles.se else spread,
            respondents=respondents,
            covariates=in_units_of(estimate, x),
            variance_covariates=z,
            cluster_covariates=_matrix(rows, clustering) if clustering else None,
            variances_known=not roles.variance_covariates,
        )

    def _dummies(self, factor: str) -> Floats:
        latest = self._rows.loc[self._sorted.index]
        levels = latest[factor].astype(str)
        seen = levels[latest[self._roles.estimate].notna()]
        self._reject(~levels.isin(seen), factor, "is a level that no sampled domain has")
        return pd.get_dummies(levels, drop_first=True).to_numpy(dtype=float)

    def _check_cells(self) -> None:
        roles, rows = self._roles, self._rows
        for name in roles.numbers:
            numbers = pd.to_numeric(rows[name], errors="coerce").astype(float)
            self._reject(rows[name].notna() & ~np.isfinite(numbers), name, "is not a finite number")
            rows[name] = numbers
        for name in [*roles.labels, *roles.predictors]:
            self._reject(rows[name].isna(), name, "is missing")
        for name in _given([roles.spread, roles.respondents]):
            self._reject(rows[name] < 0, name, "is negative")
        if roles.respondents:
            counted = rows[roles.respondents] > 0
            uncounted = rows[roles.estimate].notna() & ~counted
            self._reject(uncounted, roles.respondents, "is not positive, yet there is an estimate")

    def _read_months(self) -> "pd.Series[str]":
        name = self._roles.month
        if name is None:
            return pd.Series("2000-01", index=self._rows.index)
        texts = self._rows[name].astype(str)
        months = texts.map(parse_months(list(texts.unique()))).astype("str")
        self._reject(months.isna(), name, "is not one certain month; write YYYY-MM")
        return months

    def _reject(self, bad: "pd.Series[bool]", name: str, cause: str) -> None:
        values = self._rows.loc[bad.index[bad], name].sort_index().head(10)
        lines = [
            f"{self._source}, row {self._lines[position]}: {name} "
            + ("" if pd.isna(value) else f"'{value}' ")
            + f"{cause}."
            for position, value in zip(values.index, values, strict=True)
        ]
        if lines:
            raise InputError("\n".join(lines))


def _given(names: Sequence[str | None]) -> list[str]:
    return list(dict.fromkeys(name for name in names if name is not None))


def _matrix(rows: pd.DataFrame, names: Sequence[str]) -> Floats:
    """Return columns as a matrix. A domain with no row in an earlier month takes the mean."""
    columns = rows[list(names)].astype(float)
    return columns.fillna(columns.mean()).fillna(0.0).to_numpy(dtype=float)


def _require_columns(source: str, wanted: Sequence[str], present: Sequence[str]) -> None:
    if missing := [name for name in wanted if name not in present]:
        raise InputError(
            f"{source}: no column {', '.join(missing)}. "
            f"Its columns are: {', '.join(map(str, present))}."
        )
    if repeated := [name for name in wanted if list(present).count(name) > 1]:
        raise InputError(f"{source}: column {repeated[0]} appears twice.")
