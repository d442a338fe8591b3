"""What `mfht`, `mfhtc` and `mcfhtc` share: all but two assumptions."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from smallarea.core.seeds import derive_seed
from smallarea.core.settings.fitting import Sampling
from smallarea.models.area_data import AreaData
from smallarea.models.base import Posterior
from smallarea.models.series._data import Series, standardise
from smallarea.models.series._posterior import summarise, value_draws
from smallarea.sampling import engines
from smallarea.sampling.convergence import rhat_and_ess

_CLUSTERS = 20


@dataclass(frozen=True)
class SeriesModel:
    """A time-series model: whether its errors are correlated, and its effects clustered."""

    name: str
    correlated: bool = False
    clustered: bool = False

    def fit(self, data: AreaData, sampling: Sampling, seed: int) -> Posterior:
        series, scale = standardise(data)
        draws, thin = self.sample(series, sampling, seed)
        details: dict[str, Any] = {
            "months": len(series.estimate),
            "sweeps_per_draw": thin,
            "nu": float(np.median(draws["nu"])),
        }
        if self.correlated:
            details["rho_e"] = float(draws["rho_e"].mean())
        if self.clustered:
            label = np.sort(draws["label"][..., series.sampled.any(axis=0)])
            details["occupied_clusters"] = float(1 + (np.diff(label) > 0).sum(axis=-1).mean())
        return scale.restore(replace(summarise(series, draws, seed), details=details))

    def problem(self, series: Series) -> engines.Problem:
        """Return the Stan program on standardised data. Its matrices are (domains, months)."""
        covariates, months, domains = series.covariates.shape
        data = {
            "N": domains,
            "T": months,
            "P": covariates,
            "y": np.nan_to_num(series.estimate).T,
            "v": series.variance.T,
            "x": series.covariates.transpose(0, 2, 1),
            "M": int(series.sampled.sum()),
            "observed": np.flatnonzero(series.sampled) + 1,
        }
        if self.clustered:
            data["K"] = series.clusters or _CLUSTERS
        return engines.Problem(engines.load_program(self.name), data)

    def sample(self, series: Series, sampling: Sampling, seed: int) -> tuple[engines.Draws, int]:
        """Return draws on standardised data, and the sweeps or transitions to each."""
        if sampling.algorithm != "auto":
            return engines.sample(self.problem(series), sampling, seed), 1
        # Numba is slow to import, so that waits until now.
        from smallarea.models.series.sampler.chain import advance, initial_state
        from smallarea.models.series.sampler.state import Panel
        from smallarea.sampling.doubling import run_until_mixed

        arrays = np.nan_to_num(series.estimate), series.variance**0.5, series.sampled
        y, s, observed, x = (np.array(a, float, order="C") for a in (*arrays, series.covariates))
        panel = Panel(y, s, observed, x, self.correlated, self.clustered)
        clusters = (series.clusters or _CLUSTERS) if self.clustered else 1
        rng = np.random.default_rng(derive_seed(seed, "start"))
        chains = [
            partial(advance, panel, initial_state(rng, panel, clusters))
            for _ in range(sampling.chains)
        ]
        return run_until_mixed(chains, partial(_has_mixed, series, seed), sampling, seed)


def _has_mixed(series: Series, seed: int, draws: engines.Draws) -> bool:
    """Ask that a tenth of the draws be effective in every domain, and a quarter in most.

    At the default effort that is more than the gate asks, so that few fits pass narrowly.
    """
    values = value_draws(series, draws, seed)
    share = rhat_and_ess(values)[1] / (values.shape[0] * values.shape[1])
    return bool(np.min(share) >= 0.1 and np.median(share) >= 0.25)
