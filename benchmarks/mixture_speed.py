"""The single-month mixtures against Stan programs that follow their equations line by line.

    python benchmarks/mixture_speed.py [--models fht cfht fhsc cfhg] [--baseline-iterations 300]

`cfhg` fits the 300 domains of the biased-variances study, and the others the 100 of the screening
study. Our time is a whole fit with its summaries; the baseline's is sampling alone.
"""

import argparse

import numpy as np
import pandas as pd
from effective_draws import as_written, compare, measure

from smallarea.core.settings.fitting import Sampling
from smallarea.evaluation.studies import biased_variances, screening
from smallarea.models import get_model
from smallarea.models.area_data import AreaData, Scale
from smallarea.models.mixtures import _modelled_variances, cfhg, cfht, fhsc, fht
from smallarea.models.variance_function import with_smoothed_variances
from smallarea.sampling import engines


def case(model: str, seed: int) -> tuple[AreaData, engines.Problem]:
    """Return a model's data, and the baseline on the standardised data that the model fits."""
    rng = np.random.default_rng(seed)
    if model == "cfhg":
        data = biased_variances.simulate(rng, lam=4).data
        ours = cfhg.problem(cfhg.standardise(data, Scale.of(data)))
    else:
        data, _ = screening.simulate(rng, b=1, lam=4, shifted=np.arange(100) >= 95)
        if model == "fhsc":
            ours = fhsc.problem(_modelled_variances.standardise(data, Scale.of(data)))
        else:
            smoothed = with_smoothed_variances(data)
            problem = fht.problem if model == "fht" else cfht.problem
            ours = problem(Scale.of(smoothed).apply(smoothed))
    return data, engines.Problem(as_written(model), ours.data)


def benchmark(model: str, baseline: Sampling, seed: int) -> pd.DataFrame:
    data, problem = case(model, seed)
    fit = get_model("ces", model).fit
    speeds = {
        "as written": measure(lambda each: engines.sample(problem, each, seed)["theta"], baseline),
        "blocked": measure(lambda each: fit(data, each, seed).draws, Sampling()),
    }
    return compare(model, speeds)


def main() -> None:
    models = ["fht", "cfht", "fhsc", "cfhg"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", choices=models, default=models)
    parser.add_argument("--baseline-chains", type=int, default=2)
    parser.add_argument(
        "--baseline-iterations", type=int, default=300, help="warm-up, and as many draws, a chain"
    )
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    length = options.baseline_iterations
    baseline = Sampling(chains=options.baseline_chains, warmup=length, draws=length)
    tables = [benchmark(model, baseline, options.seed) for model in options.models]
    print(pd.concat(tables).round(3).to_string(index=False))


if __name__ == "__main__":
    main()
