"""The bias that all fits share, against a normal model's closed form and a known truth."""

import numpy as np
import pandas as pd
import pytest

from smallarea.evaluation.studies.national_sums import score_month
from smallarea.evaluation.study import Study
from smallarea.jolts.calibration import Sample, calibrated
from smallarea.jolts.codes import INDUSTRIES

STATES, LEVEL, SD = 200, 1000.0, 100.0
PARTS = ("320000", "340000")


def fitted(seed, prior_mean=1.1 * LEVEL):
    """A prior and a sample of the same spread, so that the posterior is half of each."""
    rng = np.random.default_rng(seed)
    direct = rng.normal(LEVEL, SD, STATES)
    direct[0] = np.nan
    mean = np.where(np.isnan(direct), prior_mean, (direct + prior_mean) / 2)
    draws = rng.normal(mean[:, None], SD / np.sqrt(2), (STATES, 4000))
    return pd.DataFrame(draws), Sample(direct, np.full(STATES, np.nan), np.full(STATES, SD**2))


def calibrate(fits):
    draws, samples = ({key: fit[part] for key, fit in fits.items()} for part in (0, 1))
    return calibrated(draws, samples, INDUSTRIES)


@pytest.mark.parametrize(("supplied", "sd"), [(np.nan, SD), (SD / 2, SD), (1.5 * SD, 1.5 * SD)])
def test_the_sum_has_the_direct_estimates_mean_and_variance(supplied, sd):
    fits = {(code, "HI"): fitted(seed) for seed, code in enumerate(PARTS)}
    for _, sample in fits.values():
        sample.direct_variance[:] = supplied**2
    total = sum(each[1:].sum() for each in calibrate(fits).values())
    direct = sum(np.nansum(sample.direct) for _, sample in fits.values())
    assert total.mean() == pytest.approx(direct, rel=0.003)
    assert total.std() == pytest.approx(sd * np.sqrt(2 * (STATES - 1)), rel=0.07)


def test_a_state_moves_by_what_it_borrowed():
    draws, sample = fitted(1)
    sample.variance[1] = draws.loc[1].var(ddof=0)
    (moved,) = calibrate({("230000", "HI"): (draws, sample)}).values()
    shift = np.log(moved.mean(axis=1) / draws.mean(axis=1))
    assert shift[0] == pytest.approx(2 * shift[2:].mean(), rel=0.02)
    assert shift[0] < -0.05
    assert shift[1] == pytest.approx(0, abs=1e-9)


def test_a_wild_estimate_moves_no_other_state():
    wild, unsampled = fitted(1), fitted(1)
    wild[1].direct[5], unsampled[1].direct[5] = 100 * LEVEL, np.nan
    one, other = (calibrate({("230000", "HI"): fit})["230000", "HI"] for fit in (wild, unsampled))
    pd.testing.assert_frame_equal(one.drop(5), other.drop(5))


def test_an_element_with_no_sample_is_left_as_it_is():
    draws, sample = fitted(1)
    sample.direct[:] = np.nan
    (same,) = calibrate({("230000", "HI"): (draws, sample)}).values()
    pd.testing.assert_frame_equal(same, draws)


def test_neither_a_parent_nor_another_element_is_counted_with_the_parts():
    parts = {(code, "HI"): fitted(seed) for seed, code in enumerate(PARTS)}
    more = {("300000", "HI"): fitted(2), (PARTS[0], "JO"): fitted(3, 0.8 * LEVEL)}
    alone, together = calibrate(parts), calibrate(parts | more)
    for key in parts:
        pd.testing.assert_frame_equal(together[key], alone[key])


def test_the_nation_is_unbiased_when_most_reports_are_zero():
    rows = pd.concat(score_month(Study(models=("cs",)), (0.7, each)) for each in range(3))
    nation = rows.query("state == '00' and industry == '000000'")
    scores = (nation["estimate"] - nation["level"]) / nation["se"]
    assert len(scores) == 9
    # Three standard errors of their mean.
    assert abs(scores.mean()) < 1
