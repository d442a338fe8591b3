"""The real X-13 on series whose season is known."""

import os
import signal

import numpy as np
import pandas as pd
import psutil
import pytest

from smallarea.core.errors import InputError, ServiceError
from smallarea.core.months import month_range
from smallarea.core.settings import parse_settings
from smallarea.core.x13_spec import parse_spec
from smallarea.fitting.workers import Workers
from smallarea.tables.seasonal import runners, weeks, x13
from smallarea.tables.seasonal.runners import in_workers, on_dask
from smallarea.tables.seasonal.series import Batch, Job, adjust_batch
from support.processes import has_ended, wait_for

FIRST = "2011-04"
SEASON = np.exp(0.05 * np.sin(np.arange(200) * np.pi / 6) + 0.02 * (np.arange(200) % 12 == 8))
SEASON /= SEASON.mean()


def trend(months, noise=0.002, seed=1):
    return 50_000 * np.exp(np.cumsum(np.random.default_rng(seed).normal(0.001, noise, months)))


def adjust(history, timeout=30, **job):
    return adjust_batch(Batch([Job(FIRST, history, **job)], timeout))[0]


def miss(found):
    """The largest relative error of the factors, forecasts included."""
    return np.nanmax(np.abs(found.factors / SEASON[: len(found.factors)] - 1))


def stand_in(tmp_path, monkeypatch, script):
    """Name in X13PATH a script that runs before the real program."""
    program = tmp_path / "x13as"
    program.write_text(f'#!/bin/sh\n{script}\nexec {x13.find_program()} "$@"\n')
    program.chmod(0o755)
    monkeypatch.setenv("X13PATH", str(tmp_path))


def test_factors_are_the_known_season():
    found = adjust(trend(120) * SEASON[:120])
    assert (found.status, found.fallback_reason, len(found.factors)) == ("adjusted", None, 144)
    assert miss(found) < 0.004
    assert found.m7 < 0.3
    assert found.q < 1
    assert found.qs_p_value > 0.01


@pytest.mark.parametrize("start", [40, 62])
def test_a_collapse_stays_out_of_the_factors_whenever_it_comes(start):
    shock = np.ones(66)
    shock[start:] = 1 - 0.5 * 0.75 ** np.arange(66 - start)
    found = adjust(trend(66) * SEASON[:66] * shock)
    assert miss(found) < 0.015
    assert month_range(FIRST, "2020-01")[start].replace("-", ".") in found.outliers


def test_a_shift_in_the_last_month_reaches_x13_as_a_spike_and_is_fixed_as_a_shift(
    tmp_path, monkeypatch
):
    # The text build of X-13 refuses a shift there, and this stands in for it.
    stand_in(tmp_path, monkeypatch, "grep -q ls2016.09 series.spc && exit 1")
    found = adjust(trend(66) * SEASON[:66] * np.r_[np.ones(65), 0.5])
    assert (found.status, found.fallback_reason) == ("adjusted", None)
    assert "ls2016.09" in found.spec
    assert miss(found) < 0.015


def test_a_collapse_after_the_benchmark_stays_out_of_concurrent_factors():
    history = trend(63) * SEASON[:63] * np.r_[np.ones(61), 0.6, 0.7]
    yearly = adjust(history[:60])
    found = adjust(history, spec=yearly.spec, fixed_months=60)
    assert found.fallback_reason is None
    assert miss(found) < 0.008


def test_three_years_are_needed():
    history = trend(40) * SEASON[:40]
    assert adjust(history[:35]).status == "too_short"
    assert adjust(history[:36]).status == "adjusted"
    history[10:15] = np.nan
    assert adjust(history).status == "too_short"


def test_gaps_are_filled_and_a_long_one_ends_the_old_series():
    history = trend(90) * SEASON[:90]
    history[:12] *= 7
    history[[*range(12, 26), 40, 41, 70, 89]] = np.nan
    found = adjust(history)
    assert np.isnan(found.factors[:26]).all()
    assert len(found.factors) == 90 + 24
    assert miss(found) < 0.006


def test_a_series_with_zeros_is_adjusted_by_subtraction():
    season = 40 * np.sin(np.arange(72) * np.pi / 6)
    history = np.maximum(np.round(40 + season + np.random.default_rng(1).normal(0, 2, 72)), 0)
    found = adjust(history)
    assert history.min() == 0
    assert found.additive
    assert np.abs(found.factors[:72] - season).max() < 4


@pytest.mark.parametrize("history", [trend(96, 0.01), np.full(60, 300.0), np.zeros(60)])
def test_a_series_with_no_season_is_labelled(history):
    assert adjust(history).status == "not_seasonal"


@pytest.mark.parametrize(
    "size", [10_000 * SEASON[:72], np.round(trend(72, 3e-4) * SEASON[:72] / 2e3)]
)
def test_a_series_with_no_noise_but_its_rounding_is_adjusted(size):
    found = adjust(size)
    assert found.status == "adjusted"
    assert miss(found) < 0.03


def test_weeks_are_those_between_the_weeks_of_the_12th():
    months = month_range("2015-01", "2026-12")
    weeks_of = pd.to_datetime([f"{month}-12" for month in months]).to_period("W-SAT")
    assert [weeks.weeks_before(each) for each in months[1:]] == np.diff(weeks_of.asi8).tolist()


def test_an_effect_of_the_five_week_interval_is_removed():
    months = month_range(FIRST, "2023-03")
    late = np.array([each[5:] == "04" and weeks.weeks_before(each) == 5 for each in months])
    whole = trend(144) * SEASON[:144] * np.exp(0.03 * late)
    found = adjust(whole[:120])
    assert "weeks04" in found.spec
    assert np.abs(np.diff(np.log(whole / found.factors / trend(144)))).max() < 0.008


@pytest.mark.parametrize(
    "spec",
    [
        "x11{seasonalma=s3x3}  # an office's remark",
        "transform{function=auto}\nautomdl{maxorder=(1,1)}\noutlier{}",
        "ARIMA{model=(0 1 1)(0 1 1)} seats{}",
    ],
)
def test_an_office_specification_is_used_and_can_be_fixed_for_the_year(spec):
    history = trend(61) * SEASON[:61]
    yearly = adjust(history[:60], spec=spec)
    assert not {"automdl", "outlier"} & set(parse_spec(yearly.spec))
    assert ("s3x3" in yearly.spec, "seats" in yearly.spec) == ("s3x3" in spec, "seats" in spec)
    found = adjust(history, spec=yearly.spec, fixed_months=60)
    assert (yearly.fallback_reason, found.fallback_reason) == (None, None)
    adjusted = history - found.factors[:61] if found.additive else history / found.factors[:61]
    assert np.abs(adjusted / trend(61) - 1).max() < 0.01


def test_an_office_specification_that_x13_refuses_gives_way_to_ours():
    found = adjust(trend(60) * SEASON[:60], spec="x11{seasonalma=sometimes}")
    assert "seasonalma" in found.fallback_reason
    assert miss(found) < 0.006


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("series{file=notes}", "series{} cannot be given"),
        ("regression{file=notes}", "and not file"),
        ("x11{save=d11}", "and not save"),
        ('x11{seasonalma="s3x5"}', "only plain words"),
        ("x11{seasonalma=(s3x5 file=notes)}", "only plain words"),
        ("x11{seasonalma=s3x5}}", "expected name"),
        ("regression{user=notes}", "weeks01 to weeks12"),
        ("x11{} seats{}", "not both"),
    ],
)
def test_a_specification_can_name_no_file(spec, cause):
    with pytest.raises(InputError, match=r"seasonal\.specs\.01/00000/20000000") as raised:
        parse_settings({"seasonal": {"specs": {"01/00000/20000000": spec}}})
    assert cause in str(raised.value)


def test_a_hang_is_stopped_whole_and_the_simpler_specification_runs(tmp_path, monkeypatch):
    hang = f"grep -q outlier series.spc && {{ sleep 600 & echo $! > {tmp_path}/pid; wait; }}"
    stand_in(tmp_path, monkeypatch, hang)
    found = adjust(trend(60) * SEASON[:60], timeout=2)
    assert "ran past seasonal.timeout" in found.fallback_reason
    assert miss(found) < 0.006
    pid = int((tmp_path / "pid").read_text())
    assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE


@pytest.mark.parametrize(("script", "reason"), [("exit 3", "exited with 3"), ("exit 0", "no fac")])
def test_a_program_that_fails_leaves_the_series_unadjusted(tmp_path, monkeypatch, script, reason):
    stand_in(tmp_path, monkeypatch, script)
    found = adjust(trend(60) * SEASON[:60])
    assert found.status == "failed"
    assert reason in found.fallback_reason


def test_a_program_that_always_hangs_is_given_up(tmp_path, monkeypatch):
    stand_in(tmp_path, monkeypatch, "sleep 600")
    found = adjust_batch(Batch([Job(FIRST, trend(60) * SEASON[:60])] * 20, 0.05))
    assert {each.status for each in found} == {"failed"}
    assert "was not tried again" in found[-1].fallback_reason


def test_an_x13path_with_no_program_is_an_error(tmp_path, monkeypatch):
    monkeypatch.setenv("X13PATH", str(tmp_path))
    with pytest.raises(ServiceError, match="X13PATH"):
        x13.find_program()


def test_the_systems_program_comes_after_x13path_and_before_the_wheels(tmp_path, monkeypatch):
    monkeypatch.delenv("X13PATH", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    wheels = x13.find_program()
    (tmp_path / "x13as_ascii").symlink_to(wheels)
    assert x13.find_program() == tmp_path / "x13as_ascii"
    monkeypatch.setenv("X13PATH", str(wheels))
    assert x13.find_program() == wheels


def test_local_workers_and_dask_give_the_same_factors(workers):
    distributed = pytest.importorskip("distributed")
    batches = [Batch([Job(FIRST, trend(48, seed=seed) * SEASON[:48])], 30) for seed in (1, 2)]
    expected = [adjust_batch(batch)[0].factors for batch in batches]
    with distributed.LocalCluster(n_workers=1, processes=False, dashboard_address=None) as cluster:
        on_cluster = on_dask(cluster.scheduler_address, batches)
    for results in (in_workers(2, batches), on_cluster):
        np.testing.assert_array_equal([found.factors for (found,) in results], expected)


def test_a_worker_that_is_killed_takes_a_hung_program_with_it(tmp_path, monkeypatch):
    stand_in(tmp_path, monkeypatch, f"sleep 600 & echo $PPID $! > {tmp_path}/pids; wait")
    with Workers(1) as workers:
        workers.submit(adjust_batch, Batch([Job(FIRST, trend(48) * SEASON[:48])], 600))
        worker, program = pids_in(tmp_path / "pids")
        os.kill(worker, signal.SIGKILL)
        wait_for(lambda: has_ended(program), 20)


def test_a_batch_that_freezes_on_dask_is_tried_again(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    batch = Batch([Job(FIRST, trend(48) * SEASON[:48])], 30)
    expected = adjust_batch(batch)[0].factors
    note = tmp_path / "pids"
    stand_in(
        tmp_path, monkeypatch, f"[ -e {note} ] || {{ echo $PPID > {note}; kill -STOP $PPID; }}"
    )
    monkeypatch.setattr(runners, "_limit", lambda batch: 10)
    with distributed.LocalCluster(n_workers=1, processes=False, dashboard_address=None) as cluster:
        ((found,),) = on_dask(cluster.scheduler_address, [batch])
    np.testing.assert_array_equal(found.factors, expected)
    assert has_ended(*pids_in(note))


def pids_in(note):
    return map(int, wait_for(lambda: note.exists() and note.read_text()).split())
