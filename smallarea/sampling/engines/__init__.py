"""The one boundary between the models and Stan: CmdStan where there is one, else stanli."""

from collections.abc import Iterable

from smallarea.core.errors import ServiceError
from smallarea.core.settings.fitting import Sampling
from smallarea.sampling.engines import cmdstan_engine, stanli_engine
from smallarea.sampling.engines.programs import Draws, Problem, Program, load_program

__all__ = ["Draws", "Problem", "Program", "load_program", "prepare", "resolve", "sample"]


def resolve(sampling: Sampling) -> Sampling:
    """Replace engine `auto` by the engine that will run, or say why none can."""
    engine = sampling.engine
    if engine == "auto":
        engine = "cmdstan" if cmdstan_engine.find_cmdstan() else "stanli"
    elif engine == "cmdstan":
        cmdstan_engine.require_cmdstan()
    if engine == "stanli" and sampling.algorithm in ("advi", "pathfinder"):
        raise ServiceError(f"Algorithm {sampling.algorithm} needs CmdStan; stanli has NUTS only.")
    return sampling.model_copy(update={"engine": engine})


def prepare(programs: Iterable[Program], sampling: Sampling) -> None:
    """Compile programs ahead of a fan-out, where the engine compiles."""
    if resolve(sampling).engine == "cmdstan":
        for program in programs:
            cmdstan_engine.compiled(program)


def sample(problem: Problem, sampling: Sampling, seed: int) -> Draws:
    """Draw from a posterior, one chain after another: parallelism belongs to the caller."""
    if resolve(sampling).engine == "cmdstan":
        return cmdstan_engine.sample(problem, sampling, seed)
    return stanli_engine.sample(problem, sampling, seed)
