"""A mixture's clusters, described without their labels, which switch between draws."""

from typing import Any

import numpy as np

from smallarea.core.arrays import Bools, Floats, Ints
from smallarea.models.area_data import Scale
from smallarea.models.left_out import spaced
from smallarea.models.mixtures._mixtures import labels
from smallarea.sampling.engines import Draws

_CANDIDATES = 40


def describe_clusters(
    draws: Draws, sampled: Bools, scale: Scale, **by_cluster: Floats
) -> dict[str, Any]:
    """Return groups of domains, largest first, and what their members' clusters are like.

    The groups are one typical draw's partition. In every draw, a group's value is the mean over
    its members of their own cluster's value, so no label enters. A cluster's weight is shared
    among its members. Intercepts are in the estimates' units, at the covariates' means.
    """
    label = labels(draws)
    group = _typical_partition(labels(spaced(draws))[0])
    sizes = np.bincount(group)
    flat = label.reshape(-1, label.shape[-1])
    clusters, groups = draws["mu"].shape[-1], len(sizes)
    cell = (np.arange(len(flat))[:, None] * groups + group) * clusters + flat
    overlap = np.bincount(cell.ravel(), minlength=len(flat) * groups * clusters)
    overlap = overlap.reshape(len(flat), groups, clusters)
    members = overlap.sum(axis=1)

    def total(values: Floats) -> Floats:
        return np.asarray(np.einsum("dgk,dk->gd", overlap, values.reshape(members.shape)))

    weight = np.exp(draws["log_weights"]).reshape(members.shape) / np.maximum(members, 1)
    quantities = {"intercept": scale.centre + scale.spread * draws["mu"], **by_cluster}
    values = {name: total(each) / sizes[:, None] for name, each in quantities.items()}
    values["weight"] = total(weight)
    own = iter(group.tolist())
    return {
        "occupied_clusters": float(np.mean(np.sum(members > 0, axis=1))),
        "clusters": [
            {"domains": int(size), **{name: _summary(each[g]) for name, each in values.items()}}
            for g, size in enumerate(sizes)
        ],
        "domain_cluster": [next(own) if has_sample else None for has_sample in sampled],
    }


def _typical_partition(label: Ints) -> Ints:
    """Return the draw that disagrees least with the rest on which pairs belong together.

    This is Dahl's (2006) estimate. Its groups are numbered by size, then by their first domain.
    """
    label = label[:: max(1, len(label) // _CANDIDATES)]
    candidates, size = len(label), int(label.max()) + 1
    shared = np.empty((candidates, candidates))
    for row, one in enumerate(label):
        cell = (np.arange(candidates)[:, None] * size + one) * size + label
        table = np.bincount(cell.ravel(), minlength=candidates * size**2).reshape(candidates, -1)
        shared[row] = np.sum(table**2, axis=1)
    best = label[np.argmin(np.diag(shared) - 2 * shared.mean(axis=1))]
    _, first, group, counts = np.unique(
        best, return_index=True, return_inverse=True, return_counts=True
    )
    return np.argsort(np.lexsort((first, -counts)))[group]


def _summary(values: Floats) -> dict[str, float]:
    lower, upper = np.quantile(values, [0.05, 0.95])
    return {"mean": float(values.mean()), "lower": float(lower), "upper": float(upper)}
