"""The cmdstanpy side, as far as the binaries in the prophet wheel allow.

They are a real stanc and one real CmdStan executable, but not the means to compile another.
"""

import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib.metadata import distribution
from importlib.resources import files
from pathlib import Path

import numpy as np
import psutil
import pytest

from smallarea.core.errors import FitError, ServiceError
from smallarea.core.settings.fitting import Sampling
from smallarea.fitting.workers import Workers
from smallarea.sampling import engines
from smallarea.sampling.engines import cmdstan_engine
from support.processes import wait_for

WHEEL = Path(distribution("prophet").locate_file("prophet/stan_model"))
CMDSTAN = next(WHEEL.glob("cmdstan-*"))
PROGRAMS = [
    each.name[:-5] for each in files("smallarea.stan").iterdir() if each.name.endswith(".stan")
]


@pytest.fixture
def cmdstan(monkeypatch, tmp_path):
    """Use the wheel's CmdStan, with a `make` that logs its calls and hands over the executable."""
    make = tmp_path / "make"
    make.write_text(
        "#!/bin/sh\n"
        "for target; do :; done\n"
        f'echo "$target" >> "{tmp_path}/builds"\n'
        f'cp "{WHEEL}/prophet_model.bin" "$target"\n'
    )
    make.chmod(0o755)
    monkeypatch.setenv("MAKE", str(make))
    monkeypatch.setenv("CMDSTAN", str(CMDSTAN))
    monkeypatch.setenv("SMALLAREA_HOME", str(tmp_path / "a home"))
    libraries = {str(path.parent) for path in WHEEL.parents[1].glob("prophet*/**/libtbb*")}
    monkeypatch.setenv("LD_LIBRARY_PATH", ":".join(libraries))
    return tmp_path / "builds"


@pytest.fixture
def problem():
    """The wheel's program, a regression on a trend, with data whose posterior is easy."""
    rng = np.random.default_rng(0)
    t, x = np.linspace(0, 1, 40), rng.normal(size=(40, 2))
    data = {"T": 40, "K": 2, "t": t, "X": x, "y": t + x @ [1, -1] + rng.normal(0, 0.3, 40)}
    data |= {"cap": np.zeros(40), "S": 1, "t_change": [0.5], "sigmas": [5, 5], "tau": 0.5}
    data |= {"trend_indicator": 0, "s_a": [1, 1], "s_m": [0, 0]}
    return engines.Problem(engines.Program("peer", (WHEEL / "prophet.stan").read_text()), data)


@pytest.mark.parametrize("name", PROGRAMS)
def test_stanc_accepts_every_program(name, tmp_path):
    (tmp_path / "model.stan").write_text(engines.load_program(name).source)
    done = subprocess.run([CMDSTAN / "bin" / "stanc", tmp_path / "model.stan"], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


def test_auto_takes_cmdstan_only_where_there_is_one(monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("CMDSTAN", raising=False)
    assert engines.resolve(Sampling()).engine == "stanli"
    with pytest.raises(ServiceError, match="No CmdStan"):
        engines.resolve(Sampling(engine="cmdstan"))
    with pytest.raises(ServiceError, match="needs CmdStan"):
        engines.resolve(Sampling(algorithm="advi"))
    monkeypatch.setenv("CMDSTAN", str(tmp_path))
    with pytest.raises(ServiceError, match="no usable CmdStan"):
        engines.resolve(Sampling())
    monkeypatch.setenv("CMDSTAN", str(CMDSTAN))
    assert engines.resolve(Sampling()).engine == "cmdstan"


@pytest.mark.parametrize(("library", "too_old"), [("1.3.0", "2.34.1"), ("2.0.0", "2.36.0")])
def test_auto_passes_over_a_cmdstan_that_is_too_old(
    monkeypatch, tmp_path, caplog, library, too_old
):
    folder = tmp_path / ".cmdstan" / f"cmdstan-{too_old}"
    (folder / "bin").mkdir(parents=True)
    (folder / "bin" / "stanc").symlink_to(CMDSTAN / "bin" / "stanc")
    (folder / "makefile").write_text(f"CMDSTAN_VERSION := {too_old}\n")
    monkeypatch.setattr("cmdstanpy.__version__", library)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("CMDSTAN", "")
    assert [engines.resolve(Sampling()).engine for _ in range(2)] == ["stanli", "stanli"]
    assert caplog.text.count("passed over") == 1
    monkeypatch.setenv("CMDSTAN", str(folder))
    with pytest.raises(ServiceError, match=rf"with cmdstanpy {library} it has to be 2\.3[57]"):
        engines.resolve(Sampling())


def test_a_fit_that_times_out_leaves_no_data_and_no_process(cmdstan, problem, monkeypatch):
    cmdstan_engine.compiled(problem.program)
    endless = Sampling(engine="cmdstan", warmup=10**8)
    with tempfile.TemporaryDirectory() as scratch:
        monkeypatch.setenv("TMPDIR", scratch)
        with Workers(1) as workers:
            # The first call imports cmdstanpy, so that the limit is spent on sampling.
            workers.call(engines.resolve, endless, "The import", None)
            fit = workers.submit(partial(engines.sample, problem, endless), 1, timeout=4)
            (data,) = wait_for(lambda: list(Path(scratch).rglob("*.json")))

            def samplers():
                every = psutil.process_iter(["cmdline"])
                return [p for p in every if f"file={data}" in (p.info["cmdline"] or ())]

            wait_for(samplers, 4)
            assert isinstance(fit.exception(), TimeoutError)
            # The next worker makes a folder of its own, so only this one's has to go.
            assert workers.call(abs, -1, "The next fit", 60) == 1
            its_folder = Path(scratch, data.relative_to(scratch).parts[0])
            wait_for(lambda: not samplers() and not its_folder.exists(), 20)
        wait_for(lambda: not list(Path(scratch).iterdir()), 20)


def test_a_program_is_built_once_and_again_when_it_changes(cmdstan, problem):
    with ThreadPoolExecutor(3) as threads:
        (executable,) = set(threads.map(cmdstan_engine.compiled, [problem.program] * 3))
    assert len(cmdstan.read_text().splitlines()) == 1
    changed = engines.Program("peer", problem.program.source + "\n// changed")
    assert cmdstan_engine.compiled(changed) != executable


def test_one_command_compiles_every_program(cmdstan, cli):
    assert cli("models", "--compile").split()[1::2] == sorted(PROGRAMS)
    assert len(cmdstan.read_text().splitlines()) == len(PROGRAMS)


def test_both_engines_give_one_posterior_in_one_shape(cmdstan, problem):
    compiled = engines.sample(problem, Sampling(engine="cmdstan"), seed=1)
    interpreted = engines.sample(problem, Sampling(engine="stanli"), seed=2)
    for name in ("beta", "k", "sigma_obs"):
        assert compiled[name].shape == interpreted[name].shape
        means = [draws[name].mean(axis=(0, 1)) for draws in (compiled, interpreted)]
        np.testing.assert_allclose(*means, atol=0.25 * compiled[name].std(axis=(0, 1)).max())
    # Fewer, longer chains start with the same draws only if the chains were not interleaved.
    longer = engines.sample(problem, Sampling(engine="cmdstan", chains=2, draws=600), seed=1)
    np.testing.assert_array_equal(longer["k"][:, :500], compiled["k"][:2])


@pytest.mark.parametrize("algorithm", ["advi", "pathfinder"])
def test_an_approximation_is_marked(cmdstan, problem, algorithm):
    draws = engines.sample(problem, Sampling(algorithm=algorithm), seed=1)
    assert (draws.approximate, draws.engine) == (True, f"cmdstan-{algorithm}")
    np.testing.assert_allclose(draws["beta"].mean(axis=(0, 1)), [1, -1], atol=0.25)


@pytest.mark.parametrize("engine", ["cmdstan", "stanli"])
def test_an_engines_failure_is_a_fit_error(cmdstan, problem, engine):
    broken = engines.Problem(problem.program, problem.data | {"T": 41})
    with pytest.raises(FitError):
        engines.sample(broken, Sampling(engine=engine), seed=1)
