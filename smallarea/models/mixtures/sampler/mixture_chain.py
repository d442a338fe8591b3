"""What the chains of the single-month mixtures share: where they start, and what they keep."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from smallarea.core.arrays import Floats, Ints
from smallarea.models.mixtures.sampler.clusters import Clusters
from smallarea.sampling.compilation import compiled
from smallarea.sampling.mixture_weights import draw_log_weights

_MOST_STARTING_CLUSTERS = 4
_LLOYD_STEPS = 5


class Schedule(NamedTuple):
    """A chain keeps `draws` draws after `warmup` others, with `sweeps` sweeps for each."""

    warmup: int
    draws: int
    sweeps: int


class Kept(NamedTuple):
    """The draws that every model keeps, named as in the Stan programs."""

    mu: Floats
    beta: Floats
    tau2: Floats
    alpha: Floats
    log_weights: Floats
    label: Floats
    s2: Floats

    @classmethod
    def empty(cls, draws: int, domains: int, slopes: int, clusters: int) -> "Kept":
        shapes = [(clusters,), (slopes,), (), (), (clusters,), (domains,), (domains,)]
        return cls(*(np.empty((draws, *shape)) for shape in shapes))


@compiled
def keep_row(kept: Floats, draw: int, values: Floats) -> None:
    """Set `kept[draw]`. Numba's own slice assignment takes seconds to compile."""
    for j in range(len(values)):
        kept[draw, j] = values[j]


@compiled
def keep(
    rng: Generator,
    kept: Kept,
    draw: int,
    clusters: Clusters,
    beta: Floats,
    tau2: float,
    alpha: float,
    s2: Floats,
) -> None:
    """Keep the current state, with a draw of the weights that the sweeps integrate out."""
    keep_row(kept.mu, draw, clusters.mu)
    keep_row(kept.beta, draw, beta)
    kept.tau2[draw], kept.alpha[draw] = tau2, alpha
    draw_log_weights(rng, clusters.count, alpha, kept.log_weights[draw])
    for i in range(len(s2)):
        kept.label[draw, i] = clusters.label[i] + 1
        kept.s2[draw, i] = s2[i]


def start(
    rng: Generator, y: Floats, x: Floats, clusters: int, g: Floats | None = None
) -> tuple[Clusters, Floats, float]:
    """Return a random partition, slopes and tau2, so that R-hat can see chains that disagree.

    Clustering covariates start in all K clusters: a chain merges them more easily than it splits.
    """
    beta = rng.normal(size=x.shape[1]) * y.std() / np.sqrt(np.sum(x.var(axis=0)) + y.var() + 1)
    if g is not None and g.size:
        label = _k_means(rng, g, clusters)
    else:
        used = int(rng.integers(min(clusters, _MOST_STARTING_CLUSTERS))) + 1
        label = _k_means(rng, y[:, None], used)
    count = np.bincount(label, minlength=clusters)
    mu = np.bincount(label, y, clusters) / np.maximum(count, 1)
    tau2 = float((1 + y.var()) * np.exp(rng.uniform(-2, 1)))
    return Clusters(label, count, mu), beta, tau2


def _k_means(rng: Generator, points: Floats, clusters: int) -> Ints:
    """Label points by k-means++. Unlike SciPy's, this takes fewer distinct points than K."""
    centres = [points[rng.integers(len(points))]]
    for _ in range(clusters - 1):
        distance = _squared_distances(points, centres).min(axis=1)
        if distance.any():
            centres.append(points[rng.choice(len(points), p=distance / distance.sum())])
    for _ in range(_LLOYD_STEPS):
        label: Ints = _squared_distances(points, centres).argmin(axis=1)
        centres = [points[label == k].mean(axis=0) for k in np.unique(label)]
    return label


def _squared_distances(points: Floats, centres: list[Floats]) -> Floats:
    return np.asarray(np.sum((points[:, None] - np.array(centres)) ** 2, axis=2))
