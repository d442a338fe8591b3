"""Direct estimates from reports, against samplics and against sums done by hand."""

import warnings

import numpy as np
import pandas as pd
import pytest

from smallarea.ces.from_reports import estimator as ces
from smallarea.ces.from_reports.atypical import added_back, adjustments
from smallarea.ces.from_reports.replication import HalfSamples, Ratios
from smallarea.ces.from_reports.smoothing import smoothed_weights
from smallarea.ces.hierarchy import BLS_HIERARCHY
from smallarea.ces.inputs import DOMAIN
from smallarea.jolts.from_reports import estimator as jolts
from smallarea.jolts.from_reports.hot_deck import imputed_totals, synthetic_values

with warnings.catch_warnings(action="ignore"):
    from samplics import PopParam, RepMethod
    from samplics.estimation import ReplicateEstimator, TaylorEstimator
    from samplics.weighting import ReplicateWeight

STATE = pd.MultiIndex.from_tuples([("01", "00000", "a")], names=DOMAIN)


def make_reports(n=40, seed=0, strata=4):
    rng = np.random.default_rng(seed)
    before, stratum = np.ceil(rng.lognormal(3, 1, n)), np.arange(n) % strata
    return pd.DataFrame(
        {
            "unit": [f"u{each}" for each in range(n)],
            "state": "01",
            "area": "00000",
            "industry": "a",
            "stratum": stratum.astype(str),
            "weight": 2.0 + 3 * (stratum % 5),
            "employment": np.maximum(before + rng.integers(-3, 5, n), 1),
            "previous_employment": before,
            "atypical": False,
        }
    )


def direct(reports, pairing="design", level=10_000.0, net_jobs=0.0, domains=STATE):
    series = (pd.Series(value, index=domains) for value in (level, net_jobs))
    return ces.direct_estimates(reports, *series, pairing)


def peer_ratio(reports, replicate_weights):
    peer = ReplicateEstimator(RepMethod.brr, PopParam.ratio, fay_coef=0.5)
    y, x, weight = reports[["employment", "previous_employment", "weight"]].to_numpy().T
    peer.estimate(y=y, x=x, samp_weight=weight, rep_weights=replicate_weights, conservative=True)
    return peer.point_est, peer.variance


@pytest.mark.parametrize("seed", range(3))
def test_replicate_variances_agree_with_samplics_on_the_same_replicates(seed):
    reports = make_reports(150 + seed, seed, strata=7)
    reports.loc[:4, "weight"] = 1.0
    weight, n = reports["weight"].to_numpy(), len(reports)
    one = np.zeros(n, dtype=np.int64)
    halves = HalfSamples.of(one, pd.factorize(reports["stratum"])[0], weight, np.arange(n))
    top, bottom = (weight * reports[name] for name in ("employment", "previous_employment"))
    ours = Ratios.of(top.to_numpy(), bottom.to_numpy(), one, 1, halves)
    expected = peer_ratio(reports, weight[:, None] * halves.factors())
    np.testing.assert_allclose([ours.ratio[0], ours.variance[0]], expected, rtol=1e-8)


def test_a_paired_design_agrees_with_samplics_own_replicates():
    """With one size to a stratum the ratio is linear, and all balanced sets give one variance."""
    reports = make_reports(20, strata=10).sort_values("stratum", ignore_index=True)
    reports["previous_employment"] = reports.groupby("stratum")["employment"].transform("max")
    replicates = ReplicateWeight(RepMethod.brr, fay_coef=0.5).replicate(
        reports["weight"], psu=np.arange(20), stratum=reports["stratum"].to_numpy()
    )
    expected = peer_ratio(reports, replicates.filter(like="_wgt_").to_numpy())
    found = direct(reports)[0].iloc[0]
    np.testing.assert_allclose(found[["ratio", "variance"]], expected, rtol=1e-8)


def test_linearised_variances_agree_with_samplics():
    rng = np.random.default_rng(0)
    reports = make_reports(120).assign(state=rng.choice(["01", "02", "04"], 120))
    reports = reports.assign(**dict.fromkeys(["hi", "qu", "ld", "os", "ts"], np.nan))
    reports["jo"] = rng.poisson(0.1 * reports["employment"]).astype(float)
    domains = pd.DataFrame(
        {"industry": "a", "state": ["01", "02", "04"], "region": ["A", "A", "B"]}
    ).assign(employment=[1e4, 2e4, 3e4])
    ours = jolts.direct_estimates(reports, domains).set_index("state")
    employment = {"01": 1e4, "02": 2e4, "04": 3e4, "A": 3e4, "B": 3e4, "00": 6e4}
    assert set(ours.index) == set(employment)
    regions = reports["state"].map({"01": "A", "02": "A", "04": "B"})
    for places in (reports["state"], regions, pd.Series(["00"] * 120)):
        peer = TaylorEstimator(PopParam.ratio)
        peer.estimate(
            y=reports["jo"],
            x=reports["employment"],
            samp_weight=reports["weight"],
            stratum=reports["stratum"].to_numpy(dtype=object),
            domain=places.to_numpy(dtype=object),
        )
        for place in set(places):
            size = employment[place]
            expected = size * peer.point_est[place], size**2 * peer.variance[place]
            found = ours.loc[place, ["estimate", "variance"]].astype(float)
            np.testing.assert_allclose(found, expected, rtol=1e-8)


def test_births_deaths_and_atypical_reports_stay_out_of_the_ratio():
    reports = make_reports(5).assign(
        weight=[2, 4, 9, 9, 9],
        previous_employment=[10, 20, 0, 50, 400],
        employment=[12, 19, 30, 0, 100],
        atypical=[False] * 4 + [True],
    )
    atypical = adjustments(reports, pd.Series(1000.0, STATE), BLS_HIERARCHY)
    typical = direct(reports, level=1000 * atypical["slope"].item(), net_jobs=7.0)[0]
    assert typical["ratio"].item() == pytest.approx(607 / 600)
    found = added_back(typical, atypical).iloc[0]
    assert (found["design_ratio"], found["respondents"]) == (1, 2)
    assert 1000 * found["ratio"] == pytest.approx(600 * 1 + 100 + 7)


def test_certainty_units_and_lone_respondents_never_move_the_estimate():
    reports = make_reports(9, strata=9)
    top, bottom = (
        reports["weight"] @ reports[name] for name in ("employment", "previous_employment")
    )
    found = direct(reports)[0].iloc[0]
    assert found["ratio"] == pytest.approx(top / bottom, rel=1e-14)
    assert found["variance"] > 0
    assert direct(reports.assign(weight=1.0))[0]["variance"].item() == 0
    assert np.isnan(direct(reports.head(1))[0]["variance"].item())


def test_replication_is_nearly_unbiased_for_strata_of_odd_size():
    rng = np.random.default_rng(0)
    found = pd.concat(
        direct(make_reports(15, strata=5).assign(previous_employment=100.0, employment=each))[0]
        for each in rng.normal(100, 5, (300, 15))
    )
    weight = make_reports(15, strata=5)["weight"]
    true_variance = 0.05**2 * (weight**2).sum() / weight.sum() ** 2
    assert found["variance"].mean() == pytest.approx(true_variance, rel=0.1)


def test_a_metro_report_counts_in_its_state_too_and_row_order_is_nothing():
    reports = make_reports(300).assign(area=["00000", "11111", "11111"] * 100)
    domains = STATE.append(pd.MultiIndex.from_tuples([("01", "11111", "a")], names=DOMAIN))
    found = direct(reports, "smoothed", domains=domains)[0]
    assert list(found["respondents"]) == [300, 200]
    shuffled = direct(reports.sample(frac=1, random_state=1), "smoothed", domains=domains)[0]
    pd.testing.assert_frame_equal(shuffled, found, check_exact=True)


def test_the_pairings():
    reports = make_reports(400)
    design, smoothed, mixed = (
        direct(reports, pairing)[0].iloc[0]
        for pairing in ("design", "smoothed", "smoothed_design_variance")
    )
    assert design["ratio"] == smoothed["design_ratio"] != smoothed["ratio"] == mixed["ratio"]
    assert smoothed["variance"] <= design["variance"] == mixed["variance"]


def test_smoothing_tames_a_small_unit_that_moves_like_a_large_one():
    residual = np.r_[np.arange(150) % 3 - 1.0, np.linspace(-40, 40, 150)]
    weight = np.r_[np.full(150, 50.0), np.full(150, 2.0)]
    weight[-5], one = 50, np.zeros(300, dtype=np.int64)
    smoothed = smoothed_weights(weight, residual, one)
    assert smoothed[-5] < 10
    assert smoothed.sum() == pytest.approx(weight.sum(), rel=0.01)


def test_influence_is_the_change_that_leaving_a_report_out_makes():
    reports = make_reports()
    found, sample = direct(reports, net_jobs=50.0)
    for row in ces.influential_reports(sample).itertuples():
        without = direct(reports[reports["unit"] != row.unit], net_jobs=50.0)[0]
        assert row.change == pytest.approx(10_000 * (without["ratio"] - found["ratio"]).item())


def test_the_hot_deck_gives_each_business_a_like_donors_rate_and_meets_the_nation():
    donors = make_reports(4).assign(
        employment=[5.0, 5, 100, 100], previous_employment=[4.0, 6, 90, 110], jo=[1.0, 0, 10, 2]
    )
    donors = donors.assign(**dict.fromkeys(["hi", "qu", "ld", "os", "ts"], np.nan))
    frame = make_reports(4).assign(
        state=["01", "01", "02", "02"],
        employment=[8.0, 200, 4, 60],
        previous_employment=[7.0, 220, 9, 50],
    )
    assert list(imputed_totals(donors, frame, 1)) == pytest.approx([8 * 0.2 + 200 * 0.02, 6])
    domains = pd.DataFrame(
        {"industry": "a", "state": ["01", "02"], "region": "A", "employment": 1e3}
    )
    estimates = jolts.direct_estimates(donors, domains)
    region = estimates.set_index("state").loc["A", "estimate"]
    for given, shares in (frame, [5.6 / 11.6, 6 / 11.6]), (None, [0.5, 0.5]):
        synthetic = synthetic_values(donors, given, estimates, domains, 1)
        assert list(synthetic / region) == pytest.approx(shares)


def test_each_industry_is_estimated_as_if_alone_in_any_order_of_domains():
    first, second = make_reports(300), make_reports(200, seed=1).assign(industry="b")
    keys = [("01", "00000", "b"), ("01", "00000", "none"), ("01", "00000", "a")]
    domains = pd.MultiIndex.from_tuples(keys, names=DOMAIN)
    both = pd.concat([first, second], ignore_index=True)
    found, sample = direct(both, "smoothed", domains=domains)
    pd.testing.assert_frame_equal(found.iloc[[2]], direct(first, "smoothed")[0])
    assert found["respondents"].tolist() == [200, 0, 300]
    assert sample.rows["domain"].value_counts().to_dict() == {2: 300, 0: 200}
    assert direct(both, domains=domains[:0])[0].empty
