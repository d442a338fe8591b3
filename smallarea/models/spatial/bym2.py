"""Fay-Herriot with BYM2 effects (Riebler and others, 2016): part smooth over the map, part not."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from smallarea.core.arrays import Floats, Ints
from smallarea.core.settings.fitting import Sampling
from smallarea.models.base import Posterior
from smallarea.models.shrinkage import regression_mean, shrink
from smallarea.models.spatial.graph import MappedData, typical_variance
from smallarea.models.workings import Drawn
from smallarea.sampling import engines

_LARGE_PIECE = 20


@dataclass(frozen=True)
class _Pieces:
    """The domains that have neighbours, in the order of their connected pieces of the map."""

    members: Ints
    sizes: Ints
    edges: tuple[Ints, Ints]
    scales: Floats

    @classmethod
    def of(cls, neighbours: sparse.csr_array) -> "_Pieces":
        piece = connected_components(neighbours, directed=False)[1]
        joined = np.flatnonzero(neighbours.sum(axis=1) > 0)
        members = joined[np.argsort(piece[joined], kind="stable")]
        sizes = np.unique(piece[members], return_counts=True)[1]
        ordered = neighbours[members][:, members]
        ends = np.cumsum(sizes)
        variances = [
            typical_variance(ordered[a:b, a:b]) for a, b in zip(ends - sizes, ends, strict=True)
        ]
        one, other = sparse.triu(ordered).nonzero()
        return cls(members, sizes, (one.astype(int), other.astype(int)), np.power(variances, -0.5))

    def places(self, domains: int) -> Ints:
        """Return each domain's place among the members. Islands share the one after the last."""
        places = np.full(domains, len(self.members))
        places[self.members] = np.arange(len(self.members))
        return places


def problem(data: MappedData) -> engines.Problem:
    """Return the program on standardised data. Domains with no sample stay on the map."""
    sampled, pieces = data.sampled, _Pieces.of(data.neighbours)
    places = pieces.places(len(sampled))[sampled]
    return engines.Problem(
        engines.load_program("bym2"),
        {
            "N": int(sampled.sum()),
            "P": data.covariates.shape[1],
            "y": data.estimate[sampled],
            "v": data.variance[sampled],
            "x": data.covariates[sampled],
            "M": len(pieces.members),
            "place": places + 1,
            "joined": (places < len(pieces.members)).astype(float),
            "E": len(pieces.edges[0]),
            "one": pieces.edges[0] + 1,
            "other": pieces.edges[1] + 1,
            "C": len(pieces.sizes),
            "first": np.cumsum(pieces.sizes) - pieces.sizes + 1,
            "members": pieces.sizes,
            "piece": np.repeat(np.arange(len(pieces.sizes)), pieces.sizes) + 1,
            "scale": pieces.scales,
        },
    )


def fit_standardised(data: MappedData, sampling: Sampling, seed: int) -> Posterior:
    # A precise estimate pins the smooth effect tightly once `share` nears 1.
    acceptance = max(sampling.target_acceptance, 0.9)
    careful = sampling.model_copy(update={"target_acceptance": acceptance})
    draws = engines.sample(problem(data), careful, seed)
    pieces = _Pieces.of(data.neighbours)
    places = pieces.places(len(data.estimate))
    tau2, share = draws["tau2"][..., None], draws["share"][..., None]
    regression, smooth = regression_mean(draws, data.covariates), draws["smooth"][..., places]
    independent = tau2 * (1 - share * (places < len(pieces.members)))

    # Given its neighbours', a domain's own smooth effect is normal. Integrating it out steadies
    # the leave-one-out weights. That ignores the centring, which matters only in a small piece.
    size, scale = (
        np.r_[np.repeat(each, pieces.sizes), 0][places] for each in (pieces.sizes, pieces.scales)
    )
    large, count = size >= _LARGE_PIECE, np.maximum(data.neighbours.sum(axis=1), 1)
    around = (smooth.reshape(-1, len(places)) @ data.neighbours).reshape(smooth.shape) / count
    posterior = shrink(
        data.estimate,
        regression + np.sqrt(tau2 * share) * smooth,
        independent,
        data.variance,
        draws,
        seed,
    )
    mean = regression + np.sqrt(tau2 * share) * np.where(large, around, smooth)
    variance = independent + large * tau2 * share * scale**2 / count
    parameters = {"effect_variance": draws["tau2"], "spatial_share": draws["share"]}
    return replace(
        posterior,
        left_out_tail=shrink(
            data.estimate, mean, variance, data.variance, draws, seed
        ).left_out_tail,
        workings=Drawn(data.estimate, regression, mean, variance, data.variance, parameters),
    )
