"""CmdStan, through cmdstanpy."""

import hashlib
import json
import logging
import multiprocessing
import os
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from smallarea.core.arrays import Floats
from smallarea.core.errors import FitError, ServiceError
from smallarea.core.home import file_lock, private_folder
from smallarea.core.settings.fitting import Sampling
from smallarea.sampling.engines.programs import Draws, Problem, Program

# CmdStan's default of six or eight digits would round a ratio's interval.
_SIGNIFICANT_FIGURES = 17
# ADVI stops on a relative change in its objective. With Stan's 100, noise hides that in small fits.
_ELBO_SAMPLES = 2000
_OLDEST, _OLDEST_FOR_CMDSTANPY_2 = (2, 35), (2, 37)


def _cmdstanpy() -> Any:
    import cmdstanpy

    # cmdstanpy logs every chain to the terminal unless its logger already has a handler.
    logger = logging.getLogger("cmdstanpy")
    if not logger.handlers:
        logger.addHandler(logging.NullHandler())
        logger.propagate = False
    return cmdstanpy


def find_cmdstan() -> Path | None:
    """Return the CmdStan that cmdstanpy would use, if it can. One in `CMDSTAN` has to be usable."""
    named = os.environ.get("CMDSTAN")
    # Importing cmdstanpy only to hear that there is none would slow every command.
    if not named and not Path("~/.cmdstan").expanduser().exists():
        return None
    try:
        folder = Path(_cmdstanpy().cmdstan_path())
        _check_age(folder)
    except (ValueError, RuntimeError, OSError) as error:
        if named:
            raise ServiceError(f"CMDSTAN names no usable CmdStan: {error}") from error
        # cmdstanpy notes there what it found, which would then look like the user's choice.
        if os.environ.pop("CMDSTAN", None):
            _warn_once(f"The CmdStan in ~/.cmdstan is passed over: {error}")
        return None
    return folder


def _check_age(folder: Path) -> None:
    library = _cmdstanpy().__version__
    needed = _OLDEST if library.startswith("1.") else _OLDEST_FOR_CMDSTANPY_2
    if (found := _cmdstanpy().cmdstan_version()) and found < needed:
        raise ValueError(
            f"{folder} is version {version()}, and with cmdstanpy {library} it has to be "
            f"{needed[0]}.{needed[1]} or later. `install_cmdstan` installs the latest."
        )


@cache
def _warn_once(message: str) -> None:
    if multiprocessing.parent_process() is None:
        logging.getLogger("smallarea").warning(message)


def require_cmdstan() -> Path:
    """Return the CmdStan folder, or say how to get one."""
    folder = find_cmdstan()
    if folder is None:
        raise ServiceError(
            "No CmdStan that can be used was found. Set CMDSTAN to its folder, install one with "
            "`install_cmdstan`, or use --engine stanli."
        )
    return folder


def version() -> str:
    """Return CmdStan's major and minor version."""
    return ".".join(str(part) for part in _cmdstanpy().cmdstan_version() or ("unknown",))


def executable_path(program: Program) -> Path:
    """Return a program's place in the cache, keyed by source, CmdStan and its build options."""
    cmdstan = require_cmdstan()
    local_options = cmdstan / "make" / "local"
    options = local_options.read_text() if local_options.exists() else ""
    key = json.dumps([program.sha256, str(cmdstan), version(), options])
    digest = hashlib.sha256(key.encode()).hexdigest()[:16]
    return private_folder("stan") / f"{program.name}-{digest}"


def compiled(program: Program) -> Path:
    """Return a program's executable, compiling it once however many processes ask."""
    executable = executable_path(program)
    if executable.exists():
        return executable
    # One lock for all programs, since their builds share object files in CmdStan's folder.
    with file_lock(executable.with_name("compile.lock")):
        if not executable.exists():
            _compile(program, executable)
    return executable


def _compile(program: Program, executable: Path) -> None:
    # make cannot handle spaces in paths, which the home folder may have.
    with tempfile.TemporaryDirectory(prefix="smallarea-") as folder:
        source = Path(folder, f"{program.name}.stan")
        source.write_text(program.source, encoding="utf-8")
        try:
            built = Path(_cmdstanpy().compile_stan_file(source))
        except (ValueError, RuntimeError) as error:
            raise ServiceError(f"CmdStan could not compile {program.name}: {error}") from error
        partial = executable.with_suffix(".partial")
        partial.write_bytes(built.read_bytes())
        partial.chmod(0o700)
        partial.replace(executable)


def sample(problem: Problem, sampling: Sampling, seed: int) -> Draws:
    """Run NUTS, or the approximation that `sampling` names."""
    executable = compiled(problem.program)
    try:
        model = _cmdstanpy().CmdStanModel(exe_file=str(executable))
    except (RuntimeError, ValueError) as error:
        raise ServiceError(f"cmdstanpy cannot use {executable}: {error}") from error
    approximate = sampling.algorithm in ("advi", "pathfinder")
    with tempfile.TemporaryDirectory(prefix="smallarea-") as folder:
        # Left to itself, cmdstanpy keeps the data in a folder that lasts as long as the process.
        data = str(Path(folder, "data.json"))
        _cmdstanpy().write_stan_json(data, problem.data)
        common = {
            "data": data,
            "seed": seed,
            "output_dir": folder,
            "sig_figs": _SIGNIFICANT_FIGURES,
        }
        try:
            run = _approximate if approximate else _nuts
            variables, divergences = run(model, problem, sampling, common)
        except (RuntimeError, ValueError) as error:
            raise FitError(f"CmdStan failed on {problem.program.name}: {error}") from error
    shaped = {
        name: np.asarray(values, dtype=float).reshape(
            sampling.chains, sampling.draws, *values.shape[1:]
        )
        for name, values in variables.items()
    }
    engine = f"cmdstan-{sampling.algorithm}" if approximate else "cmdstan"
    return Draws(shaped, engine, divergences, approximate)


def _nuts(
    model: Any, problem: Problem, sampling: Sampling, common: dict[str, Any]
) -> tuple[dict[str, Floats], int]:
    fit = model.sample(
        chains=sampling.chains,
        parallel_chains=1,
        iter_warmup=sampling.warmup,
        iter_sampling=sampling.draws,
        adapt_delta=sampling.target_acceptance,
        metric=problem.metric,
        inits=problem.inits and [dict(init) for init in problem.inits],
        show_progress=False,
        **common,
    )
    return fit.stan_variables(), int(np.sum(fit.method_variables()["divergent__"]))


def _approximate(
    model: Any, problem: Problem, sampling: Sampling, common: dict[str, Any]
) -> tuple[dict[str, Floats], int]:
    total = sampling.chains * sampling.draws
    inits = problem.inits and dict(problem.inits[0])
    if sampling.algorithm == "advi":
        fit = model.variational(draws=total, elbo_samples=_ELBO_SAMPLES, inits=inits, **common)
        return fit.stan_variables(mean=False), 0
    fit = model.pathfinder(draws=total, num_single_draws=total, inits=inits, **common)
    return fit.stan_variables(), 0
