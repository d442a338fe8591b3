"""The quick, seeded form of simulation-based calibration."""

from smallarea.core.settings.fitting import Sampling
from smallarea.evaluation.studies import calibration
from smallarea.evaluation.study import Study


def assert_calibrated(model, replicates=100, warmup=100, draws=100):
    sampling = Sampling(chains=2, warmup=warmup, draws=draws)
    tables = calibration.run(Study(replicates, (model,), sampling=sampling))
    assert tables["models"]["p_value"].item() > 0.001, tables["quantities"].to_string()
