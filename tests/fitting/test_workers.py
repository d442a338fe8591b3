import operator
import os
import signal
import time
from pathlib import Path

import pytest

from smallarea.core.errors import FitError
from smallarea.fitting import pool
from smallarea.fitting.workers import Workers
from support.processes import has_ended, wait_for


def test_a_dead_or_hung_worker_fails_only_its_own_call():
    with Workers(1) as workers:
        assert workers.call(abs, -3, "The fit", 60) == 3
        with pytest.raises(FitError, match=r"lost its worker process \(exit 9\)"):
            workers.call(os._exit, 9, "The fit", 60)
        with pytest.raises(FitError, match="ran past fit_timeout"):
            workers.call(time.sleep, 600, "The fit", 0.3)
        assert list(workers.map(abs, [-1, -2])) == [1, 2]


@pytest.mark.parametrize("fault", [signal.SIGKILL, signal.SIGSTOP])
def test_a_worker_that_dies_or_freezes_between_calls_is_replaced(fault, monkeypatch):
    with Workers(1) as workers:
        first = workers.call(operator.call, os.getpid, "The fit", 60)
        monkeypatch.setattr(pool, "_GRACE_SECONDS", 5)
        os.kill(first, fault)
        assert workers.call(operator.call, os.getpid, "The fit", 0.5) != first
        wait_for(lambda: has_ended(first), 20)


def test_a_short_limit_does_not_run_while_a_longer_call_holds_the_worker(monkeypatch):
    with Workers(1) as workers:
        workers.call(abs, 1, "The fit", 60)
        monkeypatch.setattr(pool, "_GRACE_SECONDS", 1)
        long = workers.submit(time.sleep, 4, 60)
        assert workers.call_once(abs, -3, "The fit", 1) == 3
        assert long.result() is None
        monkeypatch.undo()


START_A_PROGRAM = """
import os, subprocess, tempfile, time
with tempfile.TemporaryDirectory() as folder:
    open(folder + "/data.json", "w").close()
    program = subprocess.Popen(["sleep", "600"])
    with open({note!r}, "w") as note:
        note.write(f"{{os.getpid()}} {{program.pid}} {{folder}}")
    program.wait()
"""


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_a_worker_leaves_no_program_running_and_no_file(tmp_path, ending):
    note = tmp_path / "note"
    with Workers(1) as workers:
        workers.submit(exec, START_A_PROGRAM.format(note=str(note)))
        worker, program, folder = wait_for(lambda: note.exists() and note.read_text()).split()
        assert Path(folder, "data.json").exists()
        assert Path(folder).parent.stat().st_mode & 0o777 == 0o700
        os.kill(int(worker), ending)
        wait_for(lambda: not Path(folder).parent.exists() and has_ended(int(program)), 20)
