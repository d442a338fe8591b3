"""Work that a backfill does once must be done again when anything has changed."""

import time
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

from smallarea.ces.inputs import CesInputs, Window
from smallarea.evaluation.simulators.ces import simulate_ces
from smallarea.fitting.request import RunOptions, make_request
from smallarea.fitting.workers import WorkerLostError, Workers
from smallarea.inputs.validation.suites import Suite, run_suites
from smallarea.operations import preparing
from smallarea.operations.preparing import arithmetic_warnings_held, plan

SURVEY = simulate_ces(states=8, industries=1)


def test_a_plan_is_reused_only_for_the_same_rows_and_settings():
    request = make_request("ces", "2024-10", options=RunOptions("eblup"))

    def read():
        window = Window.of(request.month, request.settings.ces)
        return CesInputs.within(window, SURVEY.census, SURVEY.direct)

    earlier, corrected = plan(request, read()), read()
    assert plan(request, replace(read(), previous=SURVEY.census), earlier) is earlier
    corrected.direct.loc[corrected.direct.index[-1], "ratio"] += 1e-12
    assert plan(request, corrected, earlier) is not earlier
    reseeded = make_request("ces", "2024-10", options=RunOptions("eblup", seed=2))
    assert plan(reseeded, read(), earlier).jobs[0].seed != earlier.jobs[0].seed


def test_a_remembered_check_follows_the_values_and_names_the_rows_at_hand():
    def failing(names, bad):
        suite = Suite("rows", pd.DataFrame({"name": list(names)}), ["name"])
        suite.forbid("it is bad", pd.Series(bad))
        return run_suites([suite])[0].rows

    assert failing("ab", [False, False]) == []
    assert failing("ab", [False, True]) == ["b"]
    assert failing("cd", [False, True]) == ["d"]
    assert failing("ab", [False, False]) == []


def test_checks_that_hang_are_stopped_but_not_by_a_short_fit_timeout(monkeypatch):
    request = make_request("ces", "2024-10")
    request = replace(request, settings=request.settings.model_copy(update={"fit_timeout": 0.2}))
    with Workers(1) as checker:
        assert preparing._run_in(checker, request, partial(time.sleep, 1)) is None
        monkeypatch.setattr(preparing, "_LEAST_SECONDS_TO_VALIDATE", 0)
        with pytest.raises(WorkerLostError, match=r"Validating .* ran past"):
            preparing._run_in(checker, request, partial(time.sleep, 600))


def test_bad_arithmetic_on_sound_inputs_is_still_warned_of():
    with pytest.warns(RuntimeWarning, match="invalid value.*planning"), arithmetic_warnings_held():
        np.sqrt(-np.ones(1))
