"""`fit`'s transforms, benchmarks and diagnostics, against closed forms and known truths."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import smallarea

COLUMNS = {"domain": "area", "estimate": "y", "variance": "v", "covariates": ["x"]}


def simulate(size=40, seed=0):
    rng = np.random.default_rng(seed)
    x, v = rng.normal(300, 100, size), rng.uniform(2, 20, size)
    truth = 40 + 0.05 * x + rng.normal(0, 3, size)
    frame = pd.DataFrame({"area": range(size), "y": rng.normal(truth, v**0.5), "v": v, "x": x})
    return frame.assign(truth=truth, group=frame["area"] % 4, w=rng.uniform(1, 5, size))


def proportions(size=400):
    rng = np.random.default_rng(1)
    x, n = rng.normal(size=size), rng.integers(60, 300, size)
    truth = special.expit(-3 + 0.8 * x + rng.normal(0, 0.4, size))
    y = rng.binomial(n, truth) / n
    return pd.DataFrame({"area": range(size), "y": y, "v": y * (1 - y) / n, "x": x, "n": n}), truth


def eblup(frame, **options):
    return smallarea.fit(frame, model="eblup", **COLUMNS | options)


FRAME = simulate()
SHARES = FRAME.assign(y=FRAME["y"] / 80, v=FRAME["v"] / 80**2)


@pytest.mark.parametrize(
    ("name", "forward", "slope", "back"),
    [
        ("log", np.log, lambda p: 1 / p, np.exp),
        ("logit", special.logit, lambda p: 1 / (p - p**2), special.expit),
        (
            "arcsine",
            lambda p: np.arcsin(p**0.5),
            lambda p: (4 * p - 4 * p**2) ** -0.5,
            lambda z: np.sin(z) ** 2,
        ),
    ],
)
def test_an_estimate_is_the_mean_of_the_back_transformed_normal(name, forward, slope, back):
    rows = eblup(SHARES, transform=name)
    inner = eblup(SHARES.assign(y=forward(SHARES["y"]), v=SHARES["v"] * slope(SHARES["y"]) ** 2))
    mean, sd = inner["estimate"].to_numpy(), inner["se"].to_numpy()
    first, second = (
        integrate.quad_vec(lambda z, k=k: back(mean + sd * z) ** k * stats.norm.pdf(z), -9, 9)[0]
        for k in (1, 2)
    )
    np.testing.assert_allclose(rows["estimate"], first)
    np.testing.assert_allclose(rows["se"] ** 2, second - first**2, rtol=1e-5)
    np.testing.assert_allclose(rows[["lower", "upper"]], back(inner[["lower", "upper"]]))
    np.testing.assert_allclose(rows[["direct", "fitted_variance"]], SHARES[["y", "v"]])


@pytest.mark.filterwarnings("ignore:. is far")
def test_small_proportions_stay_in_range_or_are_warned_of():
    frame, truth = proportions()
    with pytest.warns(UserWarning, match="reach below zero.*logit or arcsine"):
        assert eblup(frame)["lower"].min() < 0
    rows = eblup(frame, transform="arcsine", respondents="n")
    assert (frame["y"] == 0).any()
    assert rows["lower"].min() >= 0
    assert 0.85 < np.mean((rows["lower"] < truth) & (truth < rows["upper"])) < 0.95
    assert np.mean((rows["estimate"] - truth) ** 2) < 0.9 * np.mean((frame["y"] - truth) ** 2)


def test_a_benchmark_conditions_the_estimates_on_the_known_total():
    free = eblup(FRAME)
    total, w = float(FRAME["w"] @ FRAME["truth"]), FRAME["w"].to_numpy()
    rows = eblup(FRAME, benchmark_total=total, benchmark_weights="w")
    tau2, x = free.attrs["parameters"][0]["estimate"], np.c_[np.ones(40), FRAME["x"]]
    lean = x * (FRAME["v"] / (tau2 + FRAME["v"])).to_numpy()[:, None]
    covariance = lean @ np.linalg.inv(x.T / (tau2 + FRAME["v"].to_numpy()) @ x) @ lean.T
    np.fill_diagonal(covariance, free["se"] ** 2)
    gain = covariance @ w / (w @ covariance @ w)
    expected = free["estimate"] + gain * (total - w @ free["estimate"])
    np.testing.assert_allclose(rows["estimate"], expected)
    np.testing.assert_allclose(rows["se"] ** 2, free["se"] ** 2 - gain * (covariance @ w))
    np.testing.assert_allclose(rows["upper"] - rows["estimate"], 1.644854 * rows["se"], rtol=1e-6)
    np.testing.assert_allclose(rows["unbenchmarked"], free["estimate"])


@pytest.mark.parametrize("transform", [None, "log"])
def test_intervals_keep_their_level_under_the_true_means_of_small_groups(transform):
    frame = simulate(900).assign(group=lambda rows: rows["area"] // 3)
    frame["known"] = frame.groupby("group")["truth"].transform("mean")
    rows = eblup(frame, benchmark_mean="known", benchmark_by="group", transform=transform)
    np.testing.assert_allclose(
        rows["estimate"].groupby(frame["group"]).transform("mean"), frame["known"]
    )
    assert 0.87 < frame["truth"].between(rows["lower"], rows["upper"]).mean() < 0.93
    assert rows["se"].mean() < 0.85 * eblup(frame)["se"].mean()


def test_a_far_benchmark_is_met_in_range_and_warned_of():
    with pytest.warns(UserWarning, match="0.98, is far from the model's own"):
        rows = eblup(SHARES, transform="logit", benchmark_mean=0.98)
    assert rows["estimate"].mean() == pytest.approx(0.98)
    assert rows["upper"].max() < 1


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (
            SHARES.assign(y=[0.5, 0, *SHARES["y"][2:]]),
            {"transform": "logit"},
            "row 1: y '0.0'.*arcs",
        ),
        (
            FRAME.assign(y=[-2, *FRAME["y"][1:]]),
            {"transform": "log"},
            "row 0: y '-2.0' is not above",
        ),
        (FRAME, {"transform": "arcsine"}, "row 0: .* by 100. The same is true of all 40 rows"),
        (FRAME, {"transform": "root"}, "Unknown transform"),
        (SHARES, {"transform": "logit", "benchmark_mean": 1.2}, "can meet the benchmark of 1.2"),
        (FRAME, {"benchmark_mean": "w", "benchmark_by": "group"}, "differs within its group"),
        (FRAME, {"benchmark_mean": 5, "benchmark_by": "group"}, "name a column"),
        (
            FRAME,
            {"benchmark_mean": 5, "benchmark_weights": "group"},
            "row 0: group .* not a positive",
        ),
        (FRAME, {"benchmark_by": "group"}, "need its total"),
        (FRAME, {"compare": ["nope"]}, "Unknown model"),
    ],
)
def test_bad_input_is_named(frame, options, message):
    with pytest.raises(smallarea.InputError, match=message):
        eblup(frame, **options)


def test_eblups_diagnostics_are_those_of_weighted_least_squares():
    rows = eblup(FRAME.assign(again=2 * FRAME["x"]), covariates=["x", "again"], factors=["group"])
    found, y, v = rows.attrs, FRAME["y"].to_numpy(), FRAME["v"].to_numpy()
    x = np.c_[np.ones(40), FRAME["x"], np.eye(4)[FRAME["group"], 1:]]
    total = v + found["parameters"][0]["estimate"]

    def regress(kept):
        covariance = np.linalg.inv(x[kept].T / total[kept] @ x[kept])
        return covariance @ x[kept].T @ (y / total)[kept], covariance

    beta, covariance = regress(np.arange(40))
    table = pd.DataFrame(found["coefficients"])
    assert list(table["term"]) == ["intercept", "x", "group: 1", "group: 2", "group: 3"]
    np.testing.assert_allclose(table[["estimate", "se"]].T, [beta, np.diag(covariance) ** 0.5])
    np.testing.assert_allclose(rows["shrinkage"], 1 - v / total)
    np.testing.assert_allclose(rows["synthetic"], x @ beta)
    np.testing.assert_allclose(rows["direct_cv"], v**0.5 / y)
    laws = [
        stats.norm(x[i] @ b, np.sqrt(total[i] + x[i] @ c @ x[i]))
        for i, (b, c) in enumerate(regress(np.arange(40) != i) for i in range(40))
    ]
    scores = found["comparison"][0]
    assert scores["elpd"] == pytest.approx(sum(map(lambda law, at: law.logpdf(at), laws, y)))
    residuals = [(at - law.mean()) / law.std() for law, at in zip(laws, y, strict=True)]
    np.testing.assert_allclose(rows["residual"], residuals)
    likelihood = stats.norm.logpdf(y, x @ beta, total**0.5).sum()
    assert scores["bic"] == pytest.approx(6 * np.log(40) - 2 * likelihood)
    wald = np.sum((y - rows["estimate"]) ** 2 / (v + rows["se"] ** 2))
    assert found["brown"]["p_value"] == pytest.approx(stats.chi2.sf(wald, 40))


def test_a_sampled_models_diagnostics_agree_with_the_closed_form(cli, tmp_path):
    frame = simulate(150)
    options = {"transform": "log", "benchmark_mean": float(frame["truth"].mean())}
    rows = smallarea.fit(frame, model="fh", compare=["eblup"], **options, **COLUMNS)
    exact = eblup(frame, **options)
    drawn, solved = (pd.DataFrame(each.attrs["coefficients"]) for each in (rows, exact))
    assert (abs(drawn["estimate"] - solved["estimate"]) < 0.25 * solved["se"]).all()
    np.testing.assert_allclose(drawn["se"], solved["se"], rtol=0.1)
    np.testing.assert_allclose(rows["shrinkage"], exact["shrinkage"], atol=0.04)
    np.testing.assert_allclose(rows[["estimate", "upper"]], exact[["estimate", "upper"]], rtol=0.01)
    assert max(each["behind_best"] for each in rows.attrs["comparison"]) < 2


@pytest.mark.parametrize("model", ["eblup", "direct"])
def test_the_report_has_the_diagnostics(cli, tmp_path, model):
    SHARES.assign(y=(100 * SHARES["y"]).map("{}%".format), v=1e4 * SHARES["v"]).to_csv(
        tmp_path / "in.csv", index=False
    )
    options = f"--model {model} --domain area --estimate y --variance v --transform logit"
    options += " --benchmark-mean 68 --compare eblup --out"
    cli("fit", tmp_path / "in.csv", *options.split(), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    for words in ("Brown's test", "Model comparison", "aic", "Benchmarks", "direct cv"):
        assert words in page
    assert ("Q-Q plot" in page and "intercept" in page) == (model == "eblup")
