"""The table that `fit` takes: any columns, with the user saying which is which."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from smallarea.core.arrays import Floats
from smallarea.core.errors import InputError
from smallarea.core.months import add_months, month_range
from smallarea.inputs.dates import NO_MONTH, parse_months
from smallarea.inputs.extra_rows import total_domains, total_note
from smallarea.inputs.missing import missing_codes
from smallarea.inputs.problems import Problems, some_of
from smallarea.inputs.roles import Roles, given, require_columns
from smallarea.models.area_data import AreaData, in_units_of
from smallarea.models.transforms import NO_TRANSFORM, Transform

# The Census Bureau's own factor for its 90% margins.
_MARGIN_IN_STANDARD_ERRORS = 1.645


class EstimatesTable:
    """Direct estimates, checked. Errors and `notes` name rows by the frame's index.

    `rows` has every month. `latest` holds the positions in it of the domains to estimate, sorted.
    """

    def __init__(self, frame: pd.DataFrame, roles: Roles, source: str = "The table") -> None:
        self.roles, self.source, self.notes = roles, source, list[str]()
        self.in_percent = False
        require_columns(source, [*roles.labels, *roles.numbers], list(frame.columns))
        if frame.empty:
            raise InputError(f"{source}: there are no rows.")
        if (totals := total_domains(frame[roles.domain]).to_numpy()).any():
            self.notes.append(total_note(frame.index[totals]))
        self.lines = frame.index[~totals]
        self.rows = frame.loc[~totals, given([*roles.labels, *roles.numbers])]
        self.rows = self.rows.reset_index(drop=True)
        self._check_cells()
        self._months = self._read_months()
        keys = pd.DataFrame({"month": self._months, "domain": self.rows[roles.domain].astype(str)})
        self.reject(keys.duplicated(), roles.domain, "appears twice")
        self.keys = keys["domain"]
        latest = self.keys[self._months == self._months.max()]
        self._sorted = latest.sort_values()
        self.latest = self._sorted.index
        self.domains = self.rows[roles.domain].loc[self.latest].to_numpy()
        self.given_order = self.latest.get_indexer(latest.index)

    @property
    def names(self) -> list[str]:
        return list(self._sorted)

    def check_range(self, transform: Transform) -> None:
        """Refuse the estimates that a transform cannot take."""
        estimates = self.rows[self.roles.estimate]
        outside = pd.Series(transform.outside(estimates.to_numpy(float)), dtype=bool)
        cause = f"is not {transform.range}, as the {transform.name} transform needs"
        if transform.highest == 1 and 1 < estimates.median() <= 100:
            cause += "; divide percentages by 100"
        elif estimates[outside].isin([0, transform.highest]).all() and estimates.max() <= 1:
            cause += "; arcsine takes proportions of 0 and 1"
        self.reject(outside, self.roles.estimate, cause)

    def predictors(self) -> pd.DataFrame:
        """Return the latest month's covariates as given, and its factors as indicators."""
        given = self.rows.loc[self.latest, list(self.roles.covariates)]
        return pd.concat([given, *map(self._dummies, self.roles.factors)], axis=1)

    def area_data(
        self, months: int, clusters: int | None, transform: Transform = NO_TRANSFORM
    ) -> AreaData:
        """Return the latest month, with as much of the `months` up to it as there is."""
        roles, last = self.roles, str(self._months.max())
        first = max(add_months(last, 1 - months), str(self._months.min()))
        *history, latest = (self._month(month, transform) for month in month_range(first, last))
        states = self.rows[roles.state].loc[self.latest] if roles.state else None
        return replace(
            latest,
            history=tuple(history),
            state=None if states is None else pd.factorize(states)[0].astype(np.int64),
            clusters=clusters,
        )

    def _month(self, month: str, transform: Transform) -> AreaData:
        roles, within = self.roles, self._months == month
        rows = self.rows[within].set_axis(self.keys[within]).reindex(self._sorted)
        estimate, spread = (rows[name].to_numpy(float) for name in (roles.estimate, roles.spread))
        if roles.moe:
            spread = spread / _MARGIN_IN_STANDARD_ERRORS
        respondents = np.full(len(rows), np.nan)
        if roles.respondents:
            respondents = rows[roles.respondents].to_numpy(float)
        z = _matrix(rows, roles.variance_covariates)
        z = z / np.where(np.ptp(z, axis=0) > 0, z.std(axis=0), 1.0)
        if roles.respondents and not roles.variance_covariates:
            z = np.log(np.fmax(respondents, 1))[:, None]
        x = np.column_stack([_matrix(rows, roles.covariates), *map(self._dummies, roles.factors)])
        clustering = roles.cluster_covariates
        variance = transform.variance(
            estimate, spread if roles.variance else spread**2, respondents
        )
        estimate = transform.forward(estimate)
        return AreaData(
            estimate=estimate,
            variance=variance,
            respondents=respondents,
            covariates=in_units_of(estimate, x),
            variance_covariates=z,
            cluster_covariates=_matrix(rows, clustering) if clustering else None,
            variances_known=not roles.variance_covariates,
        )

    def _dummies(self, factor: str) -> pd.DataFrame:
        latest = self.rows.loc[self.latest]
        levels = latest[factor].astype(str)
        seen = levels[latest[self.roles.estimate].notna()]
        self.reject(~levels.isin(seen), factor, "is a level that no sampled domain has")
        return pd.get_dummies(levels, factor, ": ", drop_first=True, dtype=float)

    def _check_cells(self) -> None:
        roles, rows = self.roles, self.rows
        for name in roles.numbers:
            numbers = pd.to_numeric(rows[name], errors="coerce").astype(float)
            self.reject(rows[name].notna() & ~np.isfinite(numbers), name, "is not a finite number")
            signed = name not in (roles.spread, roles.respondents)
            coded = pd.Series(
                missing_codes(np.asarray(numbers, dtype=float), signed=signed), dtype=bool
            )
            if name in roles.predictors:
                self.reject(coded, name, "stands for a missing value, and this column needs one")
            if coded.any():
                codes = some_of(f"{each:.15g}" for each in numbers[coded].unique())
                self.notes.append(f"{name}: read {coded.sum():,} as missing values: {codes}")
            rows[name] = numbers.mask(coded)
        for name in [*roles.labels, *roles.predictors]:
            self.reject(rows[name].isna(), name, "is missing")
        for name in given([roles.spread, roles.respondents]):
            self.reject(rows[name] < 0, name, "is negative")
        if roles.respondents:
            counted = rows[roles.respondents] > 0
            uncounted = rows[roles.estimate].notna() & ~counted
            self.reject(uncounted, roles.respondents, "is not positive, yet there is an estimate")

    def _read_months(self) -> "pd.Series[str]":
        name = self.roles.month
        if name is None:
            return pd.Series("2000-01", index=self.rows.index)
        texts = self.rows[name].astype(str)
        months = texts.map(parse_months(list(texts.unique()))).astype("str")
        self.reject(months.isna(), name, NO_MONTH)
        return months

    def reject(self, bad: pd.Series, name: str, cause: str) -> None:
        """Raise if any cell of a column is `bad`, which may cover only some of `rows`."""
        if bad.any():
            problems, bad = Problems(self.source), bad.reindex(self.rows.index, fill_value=False)
            problems.reject(self.rows[name].set_axis(self.lines), bad, name, cause)
            problems.finish()


def _matrix(rows: pd.DataFrame, names: Sequence[str]) -> Floats:
    """Return columns as a matrix. A domain with no row in an earlier month takes the mean."""
    columns = rows[list(names)].astype(float)
    return columns.fillna(columns.mean()).fillna(0.0).to_numpy(dtype=float)
