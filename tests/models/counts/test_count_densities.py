"""Each program against its model, written out from the equations with SciPy."""

from dataclasses import replace

import numpy as np
import pytest
import stanli
from scipy import integrate, stats

from smallarea.models.counts import cs, cs_fv, mv, pooled
from smallarea.models.counts._cells import LARGE_COUNT
from smallarea.models.counts._data import Forecast
from smallarea.models.counts.sampler import chain
from smallarea.sampling.engines.programs import expand_includes
from smallarea.sampling.engines.stanli_engine import build
from support.counts import make_counts
from support.stan import assert_density_matches

FORECAST = Forecast(
    *np.linspace([-0.3, 0.02, 0.2, -0.5, 0.4], [0.2, 0.1, -0.1, -0.1, 0.9], 6).T, 0.1, np.zeros(6)
)


def month(seed, scale=300.0):
    return make_counts(states=6, seed=seed, scale=scale, thin=True)[0]


class Reader:
    """Hands out an unconstrained vector piece by piece."""

    def __init__(self, q, stan):
        self.q, self.stan = list(q), stan

    def take(self, count):
        return np.array([self.q.pop(0) for _ in range(count)])

    def guessed(self, *positions):
        at = list(positions)
        return self.stan["guess"][at] + self.stan["guess_spread"][at] * self.take(len(at))


def stacked(months, values):
    rows = [values(each) for each in months]
    return np.concatenate([row[:6] for row in rows] + [row[6:] for row in rows])


def log_moments(y):
    return stats.loggamma.stats(np.maximum(np.nan_to_num(y), 0.5), moments="mv")


def normal_effects(score, tau, evidence, precision):
    """Return effects, and their prior with the Jacobian."""
    variance = 1 / (1 / tau**2 + precision)
    effect = variance * precision * evidence + np.sqrt(variance) * score
    return effect, np.sum(stats.norm.logpdf(effect, 0, tau) + np.log(variance) / 2)


def levels(months, stan, intercept, slope, tau, score, phi2, shift=0.0, fresh=1.0):
    """Return every cell's theta, and the prior of the states'. `phi2` covers every cell."""
    states, totals, prior = [], [], 0.0
    for t, data in enumerate(months):
        centre = stan["log_offset"][6 * t] - np.log(data.employment[0])
        x = np.log(data.synthetic / data.employment)
        mean = np.log(data.employment) + centre + intercept[t] + slope[t] * (x - centre) + shift
        own, (log_y, poisson) = slice(6 * t, 6 * t + 6), log_moments(data.estimate[:6])
        new = fresh * phi2[own]
        mean -= (phi2[own] - new) / 2
        precision = np.where(data.estimate[:6] > 0, 1 / (new + poisson), 0)
        effect, density = normal_effects(score[own], tau, log_y + new / 2 - mean, precision)
        states.append(np.exp(mean + effect))
        totals.append([states[-1][::2].sum(), states[-1][1::2].sum(), states[-1].sum()])
        prior += density
    return np.r_[np.ravel(states), np.ravel(totals)], prior


def counts(y, theta, phi2, score):
    """Small counts are Poisson about a lognormal rate; large ones are normal in the log."""
    small = (y < LARGE_COUNT) | (y == y.min())
    (log_y, poisson), mean = log_moments(y), np.log(theta) - phi2 / 2
    large = stats.norm.logpdf(log_y, mean, np.sqrt(phi2 + poisson))[~small].sum()
    variance = (1 / (1 / phi2 + 1 / poisson))[small]
    log_rate = variance * (mean / phi2 + log_y / poisson)[small] + np.sqrt(variance) * score
    return large + np.sum(
        stats.gamma.logpdf(np.exp(log_rate), y[small] + 1)
        + stats.norm.logpdf(log_rate, mean[small], np.sqrt(phi2[small]))
        + np.log(variance) / 2
    )


def usual_phi(log_gamma, n):
    return np.sqrt(np.log(1 + np.exp(log_gamma) ** 2 / n))


def regression_prior(intercept, slope, log_tau):
    tau = stats.t.logpdf(log_tau, 6, np.log(0.25), 0.5)
    return stats.t.logpdf(intercept, 3) + stats.norm.logpdf(slope, 1, 0.5) + tau


def joint_model(months, stan, read, intercept, slope, log_tau, expected_phi, log_a, **forecast):
    """Return what cs and mv share, reading the scores of the states, phi and small counts."""
    y, n = stacked(months, lambda m: m.estimate), stacked(months, lambda m: m.respondents)
    tier = stacked(months, lambda m: np.array([0] * 6 + [1, 1, 2]))
    cv2 = stacked(months, lambda m: m.variance) / np.where(y > 0, y, np.nan) ** 2
    cv2[tier > 0] *= 8
    sampled, a = np.isfinite(y), np.exp(log_a)[tier]
    state_score, phi_score, rate_score = (read.take(k) for k in (6 * len(months), *sizes(stan)))

    tied, centre = ((tier == 0) & (y > 0))[sampled], expected_phi[sampled]
    prior_df, seen_df = np.where(tied, 12.5, 1), a[sampled] * stan["phi2_seen_weight"]
    anchor = prior_df * np.where(tied, centre**2, stan["phi2_seen"]) + seen_df * stan["phi2_seen"]
    log_spread = 1 / np.sqrt(2 * (prior_df + seen_df))
    phi = np.sqrt(anchor / (prior_df + seen_df)) * np.exp(log_spread * phi_score)
    phi_prior = np.where(
        tied,
        stats.truncnorm.logpdf(phi, -5, np.inf, centre, centre / 5),
        stats.halfnorm.logpdf(phi),
    )
    phi2 = np.ones(len(y))
    phi2[sampled] = phi**2
    theta, prior = levels(
        months, stan, intercept, slope, np.exp(log_tau), state_score, phi2, **forecast
    )
    new = phi2.copy()
    new[:6] *= forecast.get("fresh", 1)
    seen, r2 = cv2 > 0, 1 / theta + np.exp(phi2) - 1
    shape = (a * n / 2)[seen]
    return (
        prior
        + np.sum(phi_prior + np.log(phi * log_spread))
        + stats.norm.logpdf(log_a).sum()
        + counts(y[sampled], theta[sampled], new[sampled], rate_score)
        + stats.gamma.logpdf(cv2[seen], shape, scale=r2[seen] / shape).sum()
    )


def sizes(stan):
    return stan["M"], stan["K"]


@pytest.mark.parametrize("data", [month(0), make_counts(6, scale=1e4)[0]], ids=["thin", "large"])
def test_cs(data):
    problem = cs.problem(data)

    def log_density(q):
        read = Reader(q, problem.data)
        intercept, slope, log_tau, log_gamma, log_a = read.guessed(0, 1, 2, 3, 4)
        log_a, phi = np.r_[log_a, read.take(2)], usual_phi(log_gamma, data.size)
        shared = joint_model([data], problem.data, read, [intercept], [slope], log_tau, phi, log_a)
        return shared + regression_prior(intercept, slope, log_tau) + stats.norm.logpdf(log_gamma)

    assert_density_matches(problem, log_density, points=2)


def test_pooled():
    data = replace(month(2), forecast=FORECAST)
    problem = pooled.problem(data)
    # The first state has no sample and the second a zero, so neither carries an error.
    carries = np.arange(6) > 1
    shift = np.where(carries, FORECAST.carried, 0)
    reach = np.sqrt(FORECAST.variance) * np.where(carries, 1 + FORECAST.echo, 1)

    def log_density(q):
        read = Reader(q, problem.data)
        intercept, slope, log_tau, log_gamma, log_a = read.guessed(0, 1, 2, 3, 4)
        log_a, phi = np.r_[log_a, read.take(2)], usual_phi(log_gamma, data.size)
        loading, common = read.take(2) * [0.15, 1] + [1, 0]
        regression = [intercept], [slope], log_tau + np.log(reach)
        past = {
            "shift": loading * FORECAST.mean + shift,
            "fresh": np.where(carries, FORECAST.fresh, 1),
        }
        return (
            joint_model([data], problem.data, read, *regression, phi, log_a, **past)
            + stats.t.logpdf([intercept, slope, log_tau], [3, 3, 6], [0, 1, 0], [1, 0.1, 0.2]).sum()
            + stats.norm.logpdf([log_gamma, loading, common], [0, 1, 0], [1, 0.15, 1]).sum()
        )

    assert_density_matches(problem, log_density, points=2)


@pytest.mark.parametrize("model", [cs, pooled], ids=["cs", "pooled"])
@pytest.mark.parametrize("scale", [30.0, 1e4])
def test_our_sampler_has_the_programs_density(model, scale):
    problem = model.problem(replace(month(3, scale), forecast=FORECAST))
    program, packed = build(problem.program, problem.data), chain.as_month(problem.data)
    points = np.random.default_rng(0).normal(size=(5, chain.size(packed)))
    values, gradients = chain.densities(points, packed)
    expected, expected_gradients = zip(*map(program.log_prob_grad, points), strict=True)
    np.testing.assert_allclose(np.diff(values), np.diff(expected), atol=1e-7)
    np.testing.assert_allclose(gradients, expected_gradients, rtol=1e-7, atol=1e-7)


def test_cs_fv():
    data = month(1)
    data.variance[4] = 0.9 * data.estimate[4]
    problem = cs_fv.problem(data)
    sampled, v = data.sampled, np.r_[1, problem.data["v"]]
    np.testing.assert_allclose(v[3:], data.variance[3:] * [1, 1, 1, 8, 8, 8])

    def implied(theta):
        floored = theta * (1 + np.logaddexp(0, 10 * (v / theta - 1)) / 10)
        return np.log1p((floored - theta) / theta**2)

    def log_density(q):
        read = Reader(q, problem.data)
        intercept, slope, log_tau = read.guessed(0, 1, 2)
        seen = implied(np.exp(log_moments(data.estimate)[0]))
        theta, prior = levels(
            [data], problem.data, [intercept], [slope], np.exp(log_tau), read.take(6), seen
        )
        y, phi2 = data.estimate[sampled], implied(theta)[sampled]
        likelihood = counts(y, theta[sampled], phi2, read.take(problem.data["K"]))
        return prior + likelihood + regression_prior(intercept, slope, log_tau)

    assert_density_matches(problem, log_density, points=2)


def test_mv():
    months = [month(2), month(3), month(4)]
    problem = mv.problem(replace(months[-1], history=tuple(months[:-1])))
    stan, n = problem.data, stacked(months, lambda m: m.size)
    when = np.r_[np.repeat(range(3), 6), np.repeat(range(3), 3)]
    log_size = np.log(n) - np.log(months[-1].respondents[3:6]).mean()

    def log_density(q):
        read = Reader(q, stan)
        means = np.r_[read.guessed(0, 1, 3), stan["guess_spread"][3] * read.take(1)]
        log_tau, log_a = read.guessed(2, 4)
        log_a, step = np.r_[log_a, read.take(2)], np.exp(read.take(4) - 3)
        paths, prior = [], np.sum(stats.t.logpdf(step, 3, 0, 0.25) + np.log(step))
        for k in range(4):
            precision = stan["wave_precision"][k]
            waves, _ = normal_effects(read.take(2), step[k], stan["wave_evidence"][k], precision)
            paths.append(means[k] + stan["basis"] @ waves)
            prior += stats.norm.logpdf(np.diff(paths[k]), 0, step[k]).sum()
            prior -= np.log(step[k] ** -2 + precision).sum() / 2
        phi = usual_phi(paths[2][when] + paths[3][when] * log_size, n)
        return (
            prior
            + regression_prior(means[0], means[1], log_tau)
            + stats.norm.logpdf(means[2:], 0, [1, 0.25]).sum()
            + joint_model(months, stan, read, paths[0], paths[1], log_tau, phi, log_a)
        )

    assert_density_matches(problem, log_density, points=2)


@pytest.mark.parametrize("phi", [0.05, 0.3, 1.0])
@pytest.mark.parametrize("y", [LARGE_COUNT, 5000])
def test_large_counts_are_within_five_percent_of_the_poisson_lognormal(y, phi):
    log_y, poisson = log_moments(y)
    means = np.log(y) + np.sqrt(phi**2 + poisson) * np.array([-1.5, 0, 1.5])
    grid = np.log(y) + np.linspace(-8, 8, 401) / np.sqrt(y)
    density = stats.poisson.pmf(y, np.exp(grid)) * stats.norm.pdf(grid, means[:, None], phi)
    exact = y * integrate.simpson(density, x=grid)
    data = {"log_y": [log_y], "variance": [poisson], "phi2": [phi**2]}
    model = stanli.Model(stan_code=expand_includes(_LARGE_COUNT), data=data)
    ours = [np.exp(model.log_prob_grad(np.array([mean + phi**2 / 2]))[0]) for mean in means]
    np.testing.assert_allclose(ours, exact, rtol=0.05)


_LARGE_COUNT = """functions {
  #include functions/counts.stan
}
data { vector[1] log_y; vector[1] variance; vector[1] phi2; }
parameters { vector[1] log_theta; }
model { target += large_count_lpdf(log_y | variance, log_theta, phi2); }
"""
