"""Spatial effects, against dense formulas, R's sae and a known truth."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, sparse, stats

import smallarea
from smallarea.models.spatial import bym2
from smallarea.models.spatial.graph import MappedData
from support.maps import make_map
from support.shared import SHARED, needs_shared
from support.stan import Point, assert_density_matches

COLUMNS = {"domain": "area", "estimate": "y", "variance": "v", "covariates": ["x"]}
pytestmark = pytest.mark.filterwarnings("ignore:islands")


def parameters(rows):
    return [each["estimate"] for each in rows.attrs["parameters"]]


def test_sar_is_the_dense_reml_blup_and_its_second_order_mse():
    frame, pairs, matrix = make_map(12)
    frame.loc[[5, len(frame) - 1], "y"] = np.nan
    rows = smallarea.fit(frame, model="eblup", neighbours=pairs, **COLUMNS)
    s, size = frame["y"].notna().to_numpy(), len(frame)
    w = matrix / np.maximum(matrix.sum(axis=1, keepdims=True), 1)
    x, y = np.c_[np.ones(size), frame["x"]], frame["y"][s].to_numpy()

    def effects(theta):
        spatial_filter = np.eye(size) - theta[1] * w
        return theta[0] * linalg.inv(spatial_filter.T @ spatial_filter)

    def covariance(theta):
        return (effects(theta) + np.diag(frame["v"]))[s][:, s]

    def gain(theta):
        return effects(theta)[:, s] @ linalg.inv(covariance(theta))

    contrasts = linalg.null_space(x[s].T)

    def restricted(theta):
        law = stats.multivariate_normal(cov=contrasts.T @ covariance(theta) @ contrasts)
        return law.logpdf(contrasts.T @ y)

    theta, steps = np.array(parameters(rows)), 1e-4 * np.eye(2)

    def slopes(f, at=theta):
        return np.array([(f(at + step) - f(at - step)) / 2e-4 for step in steps])

    np.testing.assert_allclose(slopes(restricted), 0, atol=1e-3)
    v, b = covariance(theta), gain(theta)
    q = linalg.inv(x[s].T @ linalg.solve(v, x[s]))
    beta = q @ x[s].T @ linalg.solve(v, y)
    np.testing.assert_allclose(rows["estimate"], x @ beta + b @ (y - x[s] @ beta))
    p = contrasts @ linalg.solve(contrasts.T @ v @ contrasts, contrasts.T)
    moves = p @ slopes(covariance)
    unsure = linalg.inv(np.einsum("kij,lji->kl", moves, moves) / 2)
    g1 = np.diag(effects(theta) - b @ effects(theta)[s])
    g2 = np.diag((x - b @ x[s]) @ q @ (x - b @ x[s]).T)
    g3 = np.einsum("kl,kij,lij->i", unsure, slopes(gain) @ v, slopes(gain))
    rest = np.eye(size) - b @ np.eye(size)[s]
    curvature = np.einsum("kl,klij->ij", unsure, slopes(lambda at: slopes(effects, at)))
    g4 = np.diag(rest @ curvature @ rest.T) / 2
    np.testing.assert_allclose(rows["se"] ** 2, g1 + g2 + 2 * g3 - g4, rtol=1e-5)

    (scores,) = rows.attrs["comparison"]
    likelihood = stats.multivariate_normal(x[s] @ beta, v).logpdf(y)
    assert scores["aic"] == pytest.approx(8 - 2 * likelihood)
    assert scores["elpd"] == pytest.approx(
        stats.norm.logpdf(p @ y / np.diag(p), scale=np.diag(p) ** -0.5).sum()
    )
    np.testing.assert_allclose(
        [each["se"] for each in rows.attrs["coefficients"]], np.diag(q) ** 0.5
    )


@needs_shared
def test_sar_matches_sae_on_the_grapes(cli, tmp_path):
    options = "--model eblup --domain municipality --estimate grapehect --variance var"
    cli(
        *("fit", SHARED / "grapes/grapes.csv", *options.split(), "--covariates", "area,workdays"),
        *("--neighbours", SHARED / "grapes/neighbours.csv", "--out", tmp_path / "out.csv"),
    )
    rows, reference = map(pd.read_csv, (tmp_path / "out.csv", SHARED / "grapes/reference.csv"))
    np.testing.assert_allclose(rows["estimate"], reference["estimate"], rtol=1e-4)
    np.testing.assert_allclose(rows["se"] ** 2, reference["mse"], rtol=1e-4)


def test_effects_with_no_variance_leave_the_plain_eblup():
    frame, pairs, _ = make_map(5)
    frame["y"] = 50 + frame["x"] + 0.01 * frame["y"]
    rows = smallarea.fit(frame, model="eblup", neighbours=pairs, **COLUMNS)
    pd.testing.assert_frame_equal(rows, smallarea.fit(frame, model="eblup", **COLUMNS))


def test_a_small_map_gives_errors_of_the_size_of_the_direct_ones():
    for seed in range(15):
        frame, pairs, _ = make_map(5, rho=0, seed=seed)
        frame.loc[1, "y"] = np.nan
        rows = smallarea.fit(frame, model="eblup", neighbours=pairs, **COLUMNS)
        assert (rows["se"] ** 2 / frame["v"]).drop(1).between(0, 2, inclusive="neither").all()


def test_bym2_density():
    frame, _, matrix = make_map(3)
    order = np.random.default_rng(0).permutation(len(frame))
    frame, matrix = frame.iloc[order], matrix[order][:, order]
    y, v, x = frame["y"].to_numpy() - 50, frame["v"].to_numpy(), frame[["x"]].to_numpy()
    y[0] = np.nan
    data = MappedData(y, v, y, x, x[:, :0], neighbours=sparse.csr_array(matrix))
    pieces = sorted((np.flatnonzero(order < 9), np.flatnonzero(np.isin(order, [9, 10]))), key=min)

    def log_density(q):
        point = Point(q)
        (mu, beta), tau2, share = point.free(2), point.positive(1), point.unit(1)
        prior = stats.t.logpdf([mu, beta], 2).sum() + stats.invgamma.logpdf(tau2, 1).sum()
        mean, variance = mu + beta * x[:, 0], v + tau2
        for piece in pieces:
            phi, linked = point.free(len(piece)), matrix[piece][:, piece]
            centred = linalg.pinvh(np.diag(linked.sum(axis=1)) - linked)
            prior += stats.multivariate_normal.logpdf(phi, cov=centred + 1 / len(piece))
            mean[piece] += np.sqrt(tau2 * share / stats.gmean(np.diag(centred))) * (
                phi - phi.mean()
            )
            variance[piece] -= tau2 * share
        return prior + stats.norm.logpdf(y, mean, np.sqrt(variance))[1:].sum() + point.log_jacobian

    assert_density_matches(bym2.problem(data), log_density)


def test_bym2_borrows_from_neighbours_and_covers():
    frame, pairs, _ = make_map(10, rho=0.95)
    hidden = frame.index % 5 == 0
    frame.loc[hidden, "y"] = np.nan
    options = {"model": "fh", "neighbours": pairs, "compare": ["eblup"], "engine": "stanli"}
    rows = smallarea.fit(frame, **options, **COLUMNS)
    plain = smallarea.fit(frame, model="eblup", **COLUMNS)
    true_model = smallarea.fit(frame, model="eblup", neighbours=pairs, **COLUMNS)
    error, best, worst = (
        ((each["estimate"] - frame["truth"])[hidden] ** 2).mean()
        for each in (rows, true_model, plain)
    )
    assert rows["model"][0] == "fh"
    assert error - best < (worst - best) / 3
    assert 0.82 < frame["truth"].between(rows["lower"], rows["upper"]).mean() < 0.98
    scores = {each["model"]: each["elpd"] for each in rows.attrs["comparison"]}
    assert abs(scores["fh with neighbours"] - scores["eblup with neighbours"]) < 5
    assert scores["fh with neighbours"] > scores["eblup"] + 5


@pytest.fixture
def fit_with(cli, tmp_path):
    frame = make_map(3, seed=2)[0]
    frame.assign(area=frame["area"].map("{:03d}".format)).to_csv(tmp_path / "in.csv", index=False)

    def fit(pairs, model="eblup"):
        (tmp_path / "map.csv").write_text(pairs)
        options = f"--model {model} --domain area --estimate y --variance v --out -".split()
        return cli("fit", tmp_path / "in.csv", *options, "--neighbours", tmp_path / "map.csv")

    return fit


def test_pairs_read_alike_however_they_are_listed(fit_with):
    expected = fit_with("a,b\n000,001\n001,002\n003,004\n")
    assert "islands, which have no neighbour to borrow from: 005, 006" in expected
    for pairs in (
        "000,001\n001,002\n003,004\n",
        "A map\nfrom;to\n0;1\n1;0\n2;1\n1;2\n3;3\n4;3\n3;4\n3;4\n5;\n",
    ):
        assert fit_with(pairs) == expected


@pytest.mark.parametrize(
    ("pairs", "model", "message"),
    [
        ("a,b\n000,001\n001,077\n", "eblup", "map.csv, row 3: b '077' is not a domain"),
        ("000,077\n001,002\n", "eblup", "map.csv, row 1: neighbour '077' is not a domain"),
        ("a,b,c\n000,001,1\n", "eblup", "3 columns"),
        ("a,b\n000,000\n", "eblup", "no domain has a neighbour"),
        ("a,b\n000,001\n", "fhs", "takes no neighbours"),
    ],
)
def test_a_bad_map_is_named(fit_with, pairs, model, message):
    with pytest.raises(smallarea.InputError, match=message):
        fit_with(pairs, model)
