import os
import time

import pytest

from smallarea.core.errors import FitError
from smallarea.fitting.workers import Workers


def test_a_dead_or_hung_worker_fails_only_its_own_call():
    with Workers(1) as workers:
        assert workers.call(abs, -3, "The fit", 60) == 3
        with pytest.raises(FitError, match=r"lost its worker process \(exit 9\)"):
            workers.call(os._exit, 9, "The fit", 60)
        with pytest.raises(FitError, match="ran past fit_timeout"):
            workers.call(time.sleep, 600, "The fit", 0.3)
        assert list(workers.map(abs, [-1, -2])) == [1, 2]
