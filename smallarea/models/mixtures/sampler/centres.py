"""Clustering covariates: g ~ N(centre_k, Sigma), with centre_k ~ N(0, I).

For L covariates, Sigma ~ InvWishart(L + 2, I / 4). It is held as a root R of its inverse, R'R.
"""

import numpy as np
from numpy.random import Generator

from smallarea.core.arrays import Floats
from smallarea.models.mixtures.sampler.clusters import Clusters
from smallarea.sampling.compilation import compiled
from smallarea.sampling.gaussian import draw_normal, draw_wishart_root

PRIOR_SCATTER = 0.25


@compiled
def draw_centres(
    rng: Generator, clusters: Clusters, g: Floats, centre: Floats, root: Floats
) -> None:
    """Draw the centres and then Sigma. `g` has a row for each covariate."""
    label, count, width = clusters.label, clusters.count, len(g)
    totals, matrix = np.zeros((len(count), width)), np.zeros((width, width))
    for p in range(width):
        for i in range(len(label)):
            totals[label[i], p] += g[p, i]
    for k in range(len(count)):
        for p in range(width):
            centre[k, p] = 0.0
            for q in range(width):
                precision = 0.0
                for j in range(width):
                    precision += root[j, p] * root[j, q]
                matrix[p, q] = count[k] * precision + (p == q)
                centre[k, p] += precision * totals[k, q]
        draw_normal(rng, matrix, centre[k])
    for p in range(width):
        for q in range(p + 1):
            scatter = PRIOR_SCATTER * (p == q)
            for i in range(len(label)):
                scatter += (g[p, i] - centre[label[i], p]) * (g[q, i] - centre[label[i], q])
            matrix[p, q] = scatter
    draw_wishart_root(rng, width + 2.0 + len(label), matrix, root)


@compiled
def add_centre_evidence(g: Floats, centre: Floats, root: Floats, evidence: Floats) -> None:
    """Add each domain's log density of g in each cluster, up to a constant."""
    whitened = np.zeros(len(centre))
    for j in range(len(g)):
        for k in range(len(centre)):
            whitened[k] = 0.0
            for p in range(len(g)):
                whitened[k] += root[j, p] * centre[k, p]
        for i in range(len(evidence)):
            value = 0.0
            for p in range(len(g)):
                value += root[j, p] * g[p, i]
            for k in range(len(centre)):
                evidence[i, k] -= 0.5 * (value - whitened[k]) ** 2
