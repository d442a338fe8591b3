"""`cs` against the paper's parameterisation on one engine, and the cost of twelve months of `mv`.

The data are the paper's simulation with rates a tenth as large, which gives counts of the size
that JOLTS has by state and industry. Smaller counts favour the baseline. Ours is the median of five
seeds, against one run of the baseline.
"""

import argparse
from dataclasses import replace
from functools import partial
from types import ModuleType

import numpy as np
import pandas as pd
from effective_draws import Speed, as_written, compare, measure

from smallarea.core.arrays import Floats
from smallarea.core.settings.fitting import Sampling
from smallarea.evaluation.clock import cpu_seconds
from smallarea.evaluation.simulators.count_population import survey_of_population
from smallarea.fitting.jobs import FitJob, run_fit
from smallarea.models.counts import cs, pooled
from smallarea.models.counts._data import CountData
from smallarea.sampling import engines

_SEEDS = 5


def against_the_paper(data: CountData, baseline: Sampling, seed: int) -> pd.DataFrame:
    program = cs.problem(data)
    states = data.states
    # The baseline starts at the direct estimates, so that its warm-up is not spent finding them.
    start = {
        "intercept": 0.0,
        "slope": 1.0,
        "tau": 0.3,
        "log_gamma": 0.0,
        "log_a": np.zeros(3),
        "lambda": np.log(np.fmax(data.estimate[:states], data.synthetic / 10))
        - program.data["log_offset"],
        "phi": program.data["n"] ** -0.5,
        "eps_score": 0.5 * program.data["n"] ** -0.5,
    }

    def paper(sampling: Sampling) -> Floats:
        problem = engines.Problem(as_written("cs"), program.data, (start,) * sampling.chains)
        return engines.sample(problem, sampling, seed)["theta"]

    def median_speed(model: ModuleType) -> Speed:
        def ours(own_seed: int, sampling: Sampling) -> Floats:
            return np.asarray(model.fit(data, sampling, own_seed).draws)[..., :states]

        runs = [measure(partial(ours, seed + each), Sampling()) for each in range(_SEEDS)]
        return sorted(runs, key=lambda run: run.ess_per_second)[_SEEDS // 2]

    def stan_program(sampling: Sampling) -> Floats:
        nuts = sampling.model_copy(update={"algorithm": "nuts"})
        return np.asarray(cs.fit(data, nuts, seed).draws)[..., :states]

    speeds = {
        "as written": measure(paper, baseline),
        "cs by nuts": measure(stan_program, Sampling()),
        "cs": median_speed(cs),
        "pooled": median_speed(pooled),
    }
    return compare("cs", speeds)


def gated_costs(months: list[CountData], seed: int) -> pd.DataFrame:
    """Time whole fits, gate and any retry included: each month's `cs`, and one `mv` of them all.

    `mv` has only Stan's sampler, so its cost is also given in fits of `cs` by that sampler.
    """
    jobs = [FitJob("jolts", "cs", month, seed) for month in months]
    jobs.append(FitJob("jolts", "mv", replace(months[-1], history=tuple(months[:-1])), seed))
    jobs += [replace(job, sampling=Sampling(algorithm="nuts")) for job in jobs[:4]]
    rows = []
    for job in jobs:
        started = cpu_seconds()
        result = run_fit(job)
        seconds, first_try = cpu_seconds() - started, len(result.attempts) == 1
        name = job.model + " by nuts" * (job.sampling.algorithm == "nuts")
        rows.append({"model": name, "cpu_seconds": seconds, "passed_first_try": first_try})
    table = pd.DataFrame(rows).groupby("model").mean()
    cost = table["cpu_seconds"]
    return table.assign(
        cs_fits=cost / cost["cs"], nuts_fits=cost / cost["cs by nuts"]
    ).reset_index()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baseline-iterations", type=int, default=1000, help="of each phase")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    rng, length = np.random.default_rng(options.seed), options.baseline_iterations
    months = [survey_of_population(rng, rarity=10)[0] for _ in range(12)]
    baseline = Sampling(warmup=length, draws=length)
    print(against_the_paper(months[0], baseline, options.seed).round(3).to_string(index=False))
    print(gated_costs(months, options.seed).round(2).to_string(index=False))


if __name__ == "__main__":
    main()
