"""`eblup` against samplics at 1,000 domains, and its own growth with the number of domains."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from smallarea.core.arrays import Floats
from smallarea.core.settings.fitting import Sampling
from smallarea.evaluation.clock import cpu_seconds
from smallarea.models.area import eblup
from smallarea.models.area_data import AreaData


def simulate(domains: int) -> AreaData:
    rng = np.random.default_rng(1)
    x, variance = rng.normal(size=(domains, 2)), rng.gamma(3, 1 / 3, domains)
    estimate = rng.normal(x.sum(axis=1), np.sqrt(1 + variance))
    return AreaData(estimate, variance, np.full(domains, np.nan), x, np.zeros((domains, 0)))


def ours(data: AreaData) -> Floats:
    posterior = eblup.fit(data, Sampling(), seed=1)
    return np.array([posterior.mean, posterior.sd**2])


def peer(data: AreaData) -> Floats:
    with warnings.catch_warnings(action="ignore"):
        from samplics.sae import EblupAreaModel
        from samplics.utils.types import FitMethod

    model, area = EblupAreaModel(method=FitMethod.reml), np.arange(len(data.estimate))
    model.fit(data.estimate, data.covariates, area, np.sqrt(data.variance), tol=1e-8)
    model.predict(data.covariates, area)
    return np.array([list(model.area_est.values()), list(model.area_mse.values())])


def fastest(fit: Callable[[], Floats], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        started = cpu_seconds()
        fit()
        times.append(cpu_seconds() - started)
    return min(times)


def main() -> None:
    data = simulate(1000)
    gap = np.abs(ours(data) - peer(data)).max()
    own, other = fastest(partial(ours, data), 20), fastest(partial(peer, data), 2)
    print(f"1,000 domains: {own:.4f} s against {other:.2f} s, {other / own:,.0f} times as fast")
    print(f"The largest difference in an estimate or MSE is {gap:.1e}")
    for domains in (10_000, 100_000, 1_000_000):
        before, own = own, fastest(partial(ours, simulate(domains)), 3)
        print(f"{domains:,} domains: {own:.4f} s, {own / before:.1f} times a tenth as many")


if __name__ == "__main__":
    with threadpool_limits(limits=1):
        main()
