"""The spatial `eblup`, estimates and mean squared errors, on random maps of 274 and 3,000 areas."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.spatial import Delaunay
from threadpoolctl import threadpool_limits

import smallarea
from smallarea.core.settings.fitting import Sampling
from smallarea.evaluation.clock import cpu_seconds
from smallarea.models.area import eblup
from smallarea.models.spatial.graph import MappedData


def simulate(areas: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return estimates and neighbours. An area has six on average, as a county does."""
    rng = np.random.default_rng(1)
    starts, others = Delaunay(rng.random((areas, 2))).vertex_neighbor_vertices
    counts = np.diff(starts)
    w = sparse.csr_array((np.repeat(1 / counts, counts), others, starts))
    effects = spsolve(sparse.eye_array(areas, format="csr") - 0.6 * w, rng.normal(size=areas))
    x, v = rng.normal(size=areas), rng.gamma(3, 1 / 3, areas)
    y = rng.normal(20 + x + effects, np.sqrt(v))
    pairs = pd.DataFrame({"area": np.repeat(range(areas), counts), "neighbour": others})
    return pd.DataFrame({"area": range(areas), "y": y, "v": v, "x": x}), pairs


def seconds(areas: int) -> tuple[float, float]:
    """Return the time of all of `fit`, and of the model alone, which is what sae's mseSFH does."""
    frame, pairs = simulate(areas)
    y, v, x = frame["y"].to_numpy(), frame["v"].to_numpy(), frame[["x"]].to_numpy()
    matrix = sparse.csr_array((np.ones(len(pairs)), (pairs["area"], pairs["neighbour"])))
    data = MappedData(y, v, np.full(areas, np.nan), x, x[:, :0], neighbours=matrix)
    started = cpu_seconds()
    eblup.fit(data, Sampling(), seed=1)
    between = cpu_seconds()
    smallarea.fit(
        frame,
        model="eblup",
        domain="area",
        estimate="y",
        variance="v",
        covariates=["x"],
        neighbours=pairs,
    )
    return cpu_seconds() - between, between - started


def main() -> None:
    small, large = np.median([seconds(274) for _ in range(7)], axis=0), seconds(3000)
    for areas, (whole, model) in ((274, small), (3000, large)):
        print(f"{areas:,} areas: the model takes {model:.2f} s, and all of `fit` {whole:.2f} s")
    print(f"Eleven times the areas take {large[1] / small[1]:.0f} times as long")


if __name__ == "__main__":
    with threadpool_limits(limits=1):
        main()
