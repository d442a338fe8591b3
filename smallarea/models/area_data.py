"""The inputs of an area-level model, and their standardised form."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from smallarea.core.arrays import Bools, Floats, Ints
from smallarea.models.base import Posterior
from smallarea.models.signals import Signals
from smallarea.models.unit_reports import UnitReports


@dataclass(frozen=True)
class AreaData:
    """One month of direct estimates, a row for each domain.

    `estimate` is NaN where there is no sample. A `variance` that is zero or NaN is unobserved.
    `respondents` is NaN where unknown. The covariate matrices are finite, have no intercept and
    may have no columns. `history` holds earlier months of the same domains, oldest first and with
    no month skipped. `state` numbers the domains' states from 0, and asks for a state effect.
    `synthetic` and its variance predict a domain where too few are sampled to fit a regression.
    `clusters` is a mixture's K; None takes the model's default. `variances_known` keeps a model
    that would smooth the variances from doing so.
    """

    estimate: Floats
    variance: Floats
    respondents: Floats
    covariates: Floats
    variance_covariates: Floats
    cluster_covariates: Floats | None = None
    state: Ints | None = None
    history: tuple["AreaData", ...] = ()
    synthetic: Floats | None = None
    # It draws on every industry, so fingerprints leave it out and its one reader is never reused.
    synthetic_variance: Floats | None = field(default=None, compare=False)
    clusters: int | None = None
    variances_known: bool = False
    reports: UnitReports | None = None
    signals: Signals | None = None
    # The direct estimates' errors as the past shows them, by column. No fit reads them.
    direct_errors: dict[str, Floats] = field(default_factory=dict, compare=False)

    @property
    def sampled(self) -> Bools:
        return np.isfinite(self.estimate)

    @property
    def variance_observed(self) -> Bools:
        return self.sampled & (self.variance > 0)

    @property
    def departures(self) -> tuple[Floats, Floats]:
        return self.estimate - (np.nan if self.synthetic is None else self.synthetic), self.variance

    @property
    def relative_size(self) -> Floats:
        """The papers' n*, which is 1 where sample sizes are equal or not given."""
        known = self.sampled & np.isfinite(self.respondents)
        if not known.any() or np.ptp(self.respondents[known]) == 0:
            return np.ones(len(self.estimate))
        sizes = self.respondents[known]
        filled = np.where(known, self.respondents, np.median(sizes))
        return np.asarray((filled - sizes.min() + 1) / np.ptp(sizes))


def independent_columns(covariates: Floats, rows: Bools) -> Floats:
    """Centre columns on `rows`, and drop those that add nothing there to the earlier ones."""
    centred = covariates - covariates[rows].mean(axis=0)
    # Judged against the uncentred size, since a constant centres to rounding error, not zero.
    noise = 1e-9 * np.linalg.norm(covariates[rows], axis=0)
    kept: list[int] = []
    for column in range(centred.shape[1]):
        basis = np.linalg.qr(centred[rows][:, kept]).Q
        values = centred[rows, column]
        if np.linalg.norm(values - basis @ (basis.T @ values)) > noise[column]:
            kept.append(column)
    return np.asarray(centred[:, kept])


def in_units_of(estimate: Floats, covariates: Floats) -> Floats:
    """Give each covariate the estimates' spread, since the priors expect slopes of about 1."""
    sampled = estimate[np.isfinite(estimate)]
    spread = sampled.std() if len(sampled) and np.ptp(sampled) > 0 else 1.0
    varies = np.ptp(covariates, axis=0) > 0
    return np.asarray(covariates * spread / np.where(varies, covariates.std(axis=0), 1.0))


@dataclass(frozen=True)
class Scale:
    """The shift and divisor that put estimates on the scale that the priors assume."""

    centre: float
    spread: float

    @classmethod
    def of(cls, data: AreaData) -> "Scale":
        """Return the mean estimate and the root of the mean variance."""
        mean_variance = data.variance[data.variance_observed].mean()
        return cls(float(data.estimate[data.sampled].mean()), float(np.sqrt(mean_variance)))

    def apply(self, data: AreaData) -> AreaData:
        """Standardise one month. Its history is left as it is."""
        return replace(
            data,
            estimate=(data.estimate - self.centre) / self.spread,
            variance=data.variance / self.spread**2,
            covariates=independent_columns(data.covariates, data.sampled) / self.spread,
            variance_covariates=independent_columns(data.variance_covariates, data.sampled),
        )

    def restore(self, posterior: Posterior) -> Posterior:
        """Return a standardised fit in the units of the inputs."""
        draws, variance_draws = posterior.draws, posterior.variance_draws
        return replace(
            posterior,
            mean=self.centre + self.spread * posterior.mean,
            sd=self.spread * posterior.sd,
            fitted_variance=self.spread**2 * posterior.fitted_variance,
            draws=None if draws is None else self.centre + self.spread * draws,
            variance_draws=None if variance_draws is None else self.spread**2 * variance_draws,
        )


def needs_domains(spare: int, variances: int = 1) -> Callable[[AreaData], str | None]:
    """Ask for `spare` more sampled domains than coefficients, and some observed variances."""

    def unsuitable(data: AreaData) -> str | None:
        sampled, observed = int(data.sampled.sum()), int(data.variance_observed.sum())
        slopes = independent_columns(data.covariates, data.sampled).shape[1] if sampled else 0
        if sampled < 1 + slopes + spare:
            return f"too few sampled domains ({sampled}, needs {1 + slopes + spare})"
        if observed < variances:
            return f"too few observed variances ({observed}, needs {variances})"
        return None

    return unsuitable
