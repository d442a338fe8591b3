import base64

import numpy as np
import pandas as pd

from smallarea.publishing.variance_diagnostics import panels

ROWS = pd.DataFrame(
    {"direct": [1, 2, 4, np.nan], "direct_variance": [1e-9, 0, 4e-9, np.nan], "estimate": 2.0}
)


def test_known_variances_and_no_clusters_need_no_picture():
    assert panels(ROWS.assign(fitted_variance=[1e-9, 2e-9, 4e-9, 2e-9]), {}) == []


def test_modelled_variances_and_what_the_clusters_have_are_drawn():
    interval = {"mean": 0.5, "lower": 0.4, "upper": 0.6}
    details = {"clusters": [{"domains": 1234, "weight": interval, "variance_bias": interval}]}
    found = panels(ROWS.assign(fitted_variance=2e-9), details)
    assert [panel.title for panel in found][3:] == [
        "Clusters' weights",
        "Clusters' bias in the variances",
    ]
    assert b"(1,234)" in base64.b64decode(found[-1].picture.split(",")[1])
    assert b"mathdefault" not in base64.b64decode(found[0].picture.split(",")[1])
