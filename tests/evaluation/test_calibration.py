import numpy as np
import pytest

from smallarea.core.errors import InputError
from smallarea.evaluation.prior_trials import Quantity
from smallarea.evaluation.studies import calibration
from smallarea.evaluation.study import Study
from support.calibration import assert_calibrated


def conjugate_p_value(shift=0.0, width=1.0):
    def trial(rng, sampling, seed):
        theta = rng.normal()
        y = rng.normal(theta)
        return {"theta": Quantity(theta, rng.normal(y / 2 + shift, width * 0.5**0.5, (2, 100)))}

    return calibration.overall_p_value(calibration.calibrate("normal", trial, Study(300)))


def test_an_exact_posterior_passes():
    assert conjugate_p_value() > 0.01


@pytest.mark.parametrize("fault", [{"shift": 0.3}, {"width": 0.7}, {"width": 1.4}])
def test_a_wrong_posterior_fails(fault):
    assert conjugate_p_value(**fault) < 0.001


def test_ties_are_broken_at_random():
    def trial(rng, sampling, seed):
        return {"count": Quantity(rng.integers(2), rng.integers(2, size=(2, 100)))}

    assert calibration.overall_p_value(calibration.calibrate("coin", trial, Study(300))) > 0.01


def test_undefined_draws_are_an_error():
    def trial(rng, sampling, seed):
        return {"theta": Quantity(0.0, np.full((2, 10), np.nan))}

    with pytest.raises(FloatingPointError, match="theta"):
        calibration.calibrate("broken", trial, Study(2))


def test_a_model_without_a_trial_is_named():
    with pytest.raises(InputError, match="No calibration for eblup"):
        calibration.run(Study(models=("eblup",)))


@pytest.mark.parametrize("model", ["fh", "fhs", "pooled"])
def test_the_area_models_are_calibrated(model):
    assert_calibrated(model, replicates=60)
