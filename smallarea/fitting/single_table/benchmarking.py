"""Estimates on the scale of the inputs, brought into line with known totals or means."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from smallarea.core.arrays import Floats, Ints
from smallarea.core.errors import InputError
from smallarea.inputs.estimates_table import EstimatesTable
from smallarea.models.base import Posterior
from smallarea.models.transforms import NO_TRANSFORM, Transform

_NODES = 96
_SURPRISING_GAP = 4


@dataclass(frozen=True)
class Target:
    """The domains whose estimates, times `weights`, have to add up to `value`."""

    group: str
    members: Ints
    weights: Floats
    value: float


@dataclass(frozen=True)
class Marginals:
    """Each domain's distribution on the model's scale: `mean + sd * scores`, with `weights`.

    `bounds` holds the scores of its interval's ends. Errors are independent, but for a part that
    comes from the regression and has the covariance `shared @ shared.T`.
    """

    transform: Transform
    mean: Floats
    sd: Floats
    scores: Floats
    weights: Floats
    bounds: Floats
    shared: Floats

    @classmethod
    def of(
        cls, posterior: Posterior, transform: Transform, level: float, shared: Floats
    ) -> "Marginals":
        mean, sd = posterior.mean, posterior.sd
        if posterior.draws is None:
            nodes, weights = np.polynomial.hermite_e.hermegauss(_NODES)
            scores = np.broadcast_to(nodes[:, None], (_NODES, len(mean)))
        else:
            draws = posterior.draws.reshape(-1, len(mean))
            scores, weights = (draws - draws.mean(axis=0)) / draws.std(axis=0), np.ones(len(draws))
        bounds = (np.array(posterior.interval(level)) - mean) / sd
        return cls(transform, mean, sd, scores, weights / weights.sum(), bounds, shared)

    def summary(self) -> pd.DataFrame:
        """Return means of the back-transformed values, which the back-transformed means are not."""
        values = self.transform.back(self.mean + self.sd * self.scores)
        estimate = self.weights @ values
        lower, upper = self.transform.back(self.mean + self.sd * self.bounds)
        return pd.DataFrame(
            {
                "estimate": estimate,
                "se": np.sqrt(self.weights @ (values - estimate) ** 2),
                "lower": np.minimum(lower, estimate),
                "upper": np.maximum(upper, estimate),
            }
        )

    def given(self, targets: list[Target]) -> "Marginals":
        """Condition each group's domains on its target."""
        mean, sd = self.mean.copy(), self.sd.copy()
        for target in targets:
            mean[target.members], sd[target.members] = self._conditioned(target)
        return replace(self, mean=mean, sd=sd)

    def of_sum(self, target: Target) -> tuple[Floats, float]:
        """Return each member's correlation with the weighted sum, and the sum's standard error."""
        members = target.members
        sd, scores = self.sd[members], self.scores[:, members]
        values = self.transform.back(self.mean[members] + sd * scores)
        part = target.weights * (self.weights @ (scores * values))
        shared = self.shared[members] / sd[:, None]
        shared /= np.maximum(np.linalg.norm(shared, axis=1, keepdims=True), 1)
        covariance = (1 - np.sum(shared**2, axis=1)) * part + shared @ (part @ shared)
        spread = float(np.sqrt(part @ covariance))
        return covariance / spread, spread

    def _conditioned(self, target: Target) -> tuple[Floats, Floats]:
        """Move the domains on the model's scale, where no move can leave the range."""
        back, members, part = self.transform.back, target.members, self.of_sum(target)[0]
        mean, sd, scores = self.mean[members], self.sd[members], self.scores[:, members]
        narrower = sd * np.sqrt(np.clip(1 - part**2, 0, 1))

        def gap(step: float) -> float:
            values = back(mean + step * sd * part + narrower * scores)
            return float(self.weights @ values @ target.weights - target.value)

        reach = next((2.0**n for n in range(60) if gap(-(2.0**n)) <= 0 <= gap(2.0**n)), None)
        if reach is None:
            raise InputError(
                f"No estimates in range meet the benchmark {target.group}".strip() + "."
            )
        return mean + brentq(gap, -reach, reach, xtol=1e-14) * sd * part, narrower


def targets_of(table: EstimatesTable, transform: Transform) -> list[Target]:
    """Return what the table's estimates are to meet, for each group or for all together."""
    roles, rows = table.roles, table.rows.loc[table.latest]
    known = roles.benchmark
    if known is None:
        return []
    groups = rows[roles.benchmark_by] if roles.benchmark_by else pd.Series("", rows.index)
    weights = (
        rows[roles.benchmark_weights] if roles.benchmark_weights else pd.Series(1.0, rows.index)
    )
    values = rows[known] if isinstance(known, str) else pd.Series(float(known), rows.index)
    first = values.groupby(groups).transform("first")
    if isinstance(known, str):
        table.reject(first.isna(), known, "is missing on every row of its group")
        table.reject(values.notna() & (values != first), known, "differs within its group")
    if roles.benchmark_weights:
        table.reject(~(weights > 0), roles.benchmark_weights, "is not a positive weight")
    targets = []
    for group, members in groups.groupby(groups).indices.items():
        own, value = weights.to_numpy(float)[members], float(first.iloc[members[0]])
        own = own if roles.benchmark_mean is None else own / own.sum()
        if transform is not NO_TRANSFORM and not (
            transform.lowest < value / own.sum() < transform.highest
        ):
            raise InputError(
                f"{table.source}, row {table.lines[rows.index[members].min()]}: no estimates "
                f"{transform.range} can meet the benchmark of {value:g}."
            )
        targets.append(Target(str(group), np.asarray(members), own, value))
    return targets


def gaps(targets: list[Target], before: Marginals) -> tuple[list[dict[str, object]], list[str]]:
    """Return how far the model alone was from each target, and warnings where that is too far."""
    found: list[dict[str, object]] = []
    warnings, estimates = [], before.summary()["estimate"].to_numpy()
    for target in targets:
        model, se = float(target.weights @ estimates[target.members]), before.of_sum(target)[1]
        found.append({"group": target.group, "benchmark": target.value, "model": model, "se": se})
        if abs(target.value - model) > _SURPRISING_GAP * se:
            warnings.append(
                f"the benchmark{f' for {target.group}' if target.group else ''}, {target.value:g}, "
                f"is far from the model's own {model:g}. Check its units and weights"
            )
    return found, warnings
