"""Work that a backfill does once must be done again when anything has changed."""

from dataclasses import replace

import pandas as pd

from smallarea.ces.inputs import CesInputs, Window
from smallarea.evaluation.simulators.ces import simulate_ces
from smallarea.fitting.request import RunOptions, make_request
from smallarea.inputs.validation.suites import Suite, run_suites
from smallarea.operations.preparing import plan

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
