"""The EBLUP under simultaneous autoregressive effects, u = rho W u + e, by REML.

W is the neighbours' matrix with rows that add up to 1. With A = (I - rho W)'(I - rho W) and D the
sampling precisions (0 with no sample), every quantity comes from sparse factors of I - rho W and
of A + tau2 D. The mean squared error is Singh, Shukla and Kundu's (2005).
"""

from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse
from scipy.optimize import minimize
from scipy.special import ndtr

from smallarea.core.arrays import Floats
from smallarea.core.errors import FitError
from smallarea.models.spatial.graph import BLOCK, Factors, MappedData, unit_columns
from smallarea.models.workings import Explained, Solved

_LARGEST_CORRELATION = 0.999
_NO_EFFECT = 1e-8
# No estimate of a correlation is less sure than a uniform draw from -1 to 1.
_LARGEST_CORRELATION_VARIANCE = 1 / 3


class _Map:
    """The data, and the parts of A laid on one pattern so that only their values need adding."""

    def __init__(self, data: MappedData, x: Floats) -> None:
        self.x, self.y, self.sampled = x, np.nan_to_num(data.estimate), data.sampled
        self.precision = np.where(data.sampled, 1 / data.variance, 0.0)
        share = sparse.diags_array(1 / np.maximum(data.neighbours.sum(axis=1), 1))
        self.w = w = sparse.csr_array(share @ data.neighbours)
        self.both_ways, self.squared = sparse.csr_array(w + w.T), sparse.csr_array(w.T @ w)
        identity = sparse.eye_array(len(x), format="csr")
        precisions = sparse.csr_array(sparse.diags_array(self.precision))
        self._joint = _Sum(identity, self.both_ways, self.squared, precisions)
        self._filter = _Sum(identity, w)
        self.filter = lru_cache(maxsize=4)(lambda rho: self._filter.factored(1, -rho))

    def joint(self, tau2: float, rho: float) -> Factors:
        return self._joint.factored(1, -rho, rho**2, tau2)


class _Sum:
    def __init__(self, *terms: sparse.csr_array) -> None:
        self._matrix = sparse.csc_array(sum(map(abs, terms[1:]), abs(terms[0])))
        rows, columns = self._matrix.tocoo().coords
        self._values = np.array([term[rows, columns] for term in terms])

    def factored(self, *weights: float) -> Factors:
        self._matrix.data = weights @ self._values
        return Factors(self._matrix)


class _Regression:
    """Generalised least squares at one tau2 and rho. V is the direct estimates' covariance."""

    def __init__(self, on: _Map, tau2: float, rho: float) -> None:
        self.on, self.tau2, self.rho = on, tau2, rho
        self.joint, self._filter = on.joint(tau2, rho), on.filter(rho)
        weighted = self.weighted(np.column_stack([on.y, on.x]))
        self.weighted_x = weighted[:, 1:]
        self.covariance = np.linalg.inv(on.x.T @ self.weighted_x)
        self.beta = self.covariance @ (on.x.T @ weighted[:, 0])
        self.weighted_residual = weighted[:, 0] - self.weighted_x @ self.beta

    def weighted(self, columns: Floats) -> Floats:
        """Multiply by the inverse of V."""
        d = self.on.precision[:, None]
        return np.asarray(d * (columns - self.tau2 * self.joint.solve(d * columns)))

    def spread(self, columns: Floats) -> Floats:
        """Multiply by the inverse of A, which is V's derivative in tau2."""
        return self._filter.solve(self._filter.solve(columns, transposed=True))

    @cached_property
    def slope(self) -> sparse.csr_array:
        """A's derivative in rho."""
        return sparse.csr_array(2 * self.rho * self.on.squared - self.on.both_ways)

    def log_likelihood(self) -> float:
        on = self.on
        determinant = self.joint.log_determinant - 2 * self._filter.log_determinant
        noise = np.log(2 * np.pi / on.precision[on.sampled]).sum()
        return float(-(noise + determinant + on.y @ self.weighted_residual) / 2)

    def restricted_likelihood(self) -> float:
        return self.log_likelihood() + float(np.linalg.slogdet(self.covariance).logabsdet) / 2


def fit_standardised(data: MappedData, x: Floats, plain_tau2: float) -> Explained | None:
    """Return the fit, or None if the effects have no variance and so no correlation."""
    on = _Map(data, x)
    best = _best(on, plain_tau2)
    if best is None:
        return None
    tau2, d, v = best.tau2, on.precision, data.variance
    own, g3_terms, g4_terms, traces = _by_domain(best)
    information = _information(best, traces)
    uncertainty = _covariance(information)
    root = np.linalg.cholesky(best.covariance)
    regression = x @ best.beta
    mean = regression + tau2 * best.joint.solve(d * (on.y - regression))
    g1 = tau2 * own
    g2 = np.sum(((x - tau2 * best.joint.solve(d[:, None] * x)) @ root) ** 2, axis=1)
    correction = np.einsum("kl,kli->i", uncertainty, 2 * g3_terms - g4_terms)
    # The correction is a Taylor series. With few domains, or a correlation near 1, it can take
    # most of g1 away, or pass the direct variance. Then the correlation counts as known.
    if not ((correction > -g1 / 2) & (correction < np.maximum(v, g1))).all():
        correction = np.minimum(2 * g3_terms[0, 0] / information[0, 0], np.maximum(v, g1))
    mse = g1 + g2 + correction

    left_out_precision = d - d**2 * g1 - np.sum((best.weighted_x @ root) ** 2, axis=1)
    left_out_precision[left_out_precision <= 1e-9 * d] = np.nan
    deleted = best.weighted_residual / np.sqrt(left_out_precision)
    errors = np.sqrt(np.diag(uncertainty))
    workings = Solved(
        data.estimate,
        regression,
        x @ root,
        own_weight=g1 * d,
        left_out_log_density=(np.log(left_out_precision / (2 * np.pi)) - deleted**2) / 2,
        log_likelihood=best.log_likelihood(),
        parameters={
            "effect_variance": (tau2, errors[0]),
            "spatial_correlation": (best.rho, errors[1]),
        },
    )
    tail = ndtr((data.estimate - mean) / np.sqrt(mse + v))
    left_out_tail = np.where(data.sampled, ndtr(np.nan_to_num(deleted)), np.nan)
    return Explained(mean, np.sqrt(mse), v, tail, left_out_tail, workings=workings)


def _best(on: _Map, plain_tau2: float) -> _Regression | None:
    """Maximise the restricted likelihood, from the best of a few starts."""
    unit = plain_tau2 or 0.1 / np.median(on.precision[on.sampled])
    size = int(on.sampled.sum())

    def at(point: Floats) -> _Regression:
        return _Regression(on, float(unit * np.exp(point[0])), float(np.tanh(point[1])))

    def loss(point: Floats) -> float:
        return -at(point).restricted_likelihood() / size

    starts = [np.array([np.log1p(-(rho**2)), np.arctanh(rho)]) for rho in (-0.6, 0, 0.5, 0.9)]
    edge = np.arctanh(_LARGEST_CORRELATION)
    found = minimize(
        loss,
        min(starts, key=loss),
        method="L-BFGS-B",
        jac="3-point",
        bounds=[(np.log(_NO_EFFECT), 20), (-edge, edge)],
        options={"ftol": 1e-14, "gtol": 1e-8},
    )
    if not np.isfinite(found.fun) or found.nit >= 1000:
        raise FitError("the spatial likelihood has no maximum")
    without = -_Regression(on, 0.0, 0.0).restricted_likelihood() / size
    return at(found.x) if found.fun < without - 1e-6 / size else None


def _by_domain(fit: _Regression) -> tuple[Floats, Floats, Floats, Floats]:
    """Work through the columns of N, the inverse of A + tau2 D, a block at a time.

    Returns N's diagonal, what each entry of the parameters' covariance adds to g3 and to g4, and
    the traces of the products of V's derivatives, each times the inverse of V.
    """
    tau2, d, size = fit.tau2, fit.on.precision, len(fit.on.y)
    own, g3, g4 = np.empty(size), np.empty((2, 2, size)), np.zeros((2, 2, size))
    traces = np.zeros((2, 2))
    for first in range(0, size, BLOCK):
        block, units = slice(first, first + BLOCK), unit_columns(size, first)
        n = fit.joint.solve(units)
        sloped = fit.slope @ n
        t = fit.spread(sloped)
        moves = np.array([n, -tau2 * t])
        own[block] = np.diagonal(n, -first)
        g3[..., block] = np.einsum("kji,lji->kli", moves, [fit.weighted(each) for each in moves])
        g4[0, 1, block] = g4[1, 0, block] = -np.sum(n * sloped, axis=0) / 2
        g4[1, 1, block] = tau2 * np.sum(sloped * t - (fit.on.w @ n) ** 2, axis=0)
        transposed = np.array([n, -tau2 * fit.joint.solve(fit.slope @ fit.spread(units))])
        weights = d[:, None] * d[block]
        traces += (moves * weights).reshape(2, -1) @ transposed.reshape(2, -1).T
    return own, g3, g4, traces


def _information(fit: _Regression, traces: Floats) -> Floats:
    """Return REML's information for tau2 and rho: `traces`, less what the coefficients take."""
    f, q = fit.weighted_x, fit.covariance
    by_tau2 = fit.spread(f)
    moved = np.array([by_tau2, -fit.tau2 * fit.spread(fit.slope @ by_tau2)])
    weighted = np.array([fit.weighted(each) @ q for each in moved])
    projected = q @ f.T @ moved
    taken = 2 * np.einsum("kij,lij->kl", moved, weighted)
    return np.asarray((traces - taken + np.einsum("kij,lji->kl", projected, projected)) / 2)


def _covariance(information: Floats) -> Floats:
    covariance = np.linalg.inv(information)
    if not (np.diag(covariance) > 0).all():
        raise FitError("these neighbours cannot tell a spatial effect from the regression")
    cut = np.array([1, min(1, np.sqrt(_LARGEST_CORRELATION_VARIANCE / covariance[1, 1]))])
    return np.asarray(covariance * np.outer(cut, cut))
