"""Finished fits, kept by fingerprint so that no rerun repeats them.

A result is stored as arrays and JSON, never pickled: a row must not be able to run code.
"""

import io
import json
from collections.abc import Sequence
from dataclasses import asdict, fields

import numpy as np
from sqlalchemy import Connection, text

from smallarea.fitting.gate import Diagnostics
from smallarea.fitting.jobs import Attempt, FitJob, FitResult
from smallarea.fitting.provenance import fit_fingerprint
from smallarea.models.base import Posterior

_COLUMN = "column "


def find_fits(connection: Connection, jobs: Sequence[FitJob]) -> list[FitResult | None]:
    """Return each job's result, or None if it has not been fitted."""
    fingerprints = [fit_fingerprint(job) for job in jobs]
    statement = text("SELECT fingerprint, result FROM finished_fits WHERE fingerprint = ANY(:all)")
    found = {row[0]: row[1] for row in connection.execute(statement, {"all": fingerprints})}
    return [
        _unpacked(job, found[fingerprint]) if fingerprint in found else None
        for job, fingerprint in zip(jobs, fingerprints, strict=True)
    ]


def keep_fit(connection: Connection, result: FitResult) -> None:
    """Store the result of `fitting.finish`. `direct` reads more than its fingerprint covers."""
    if result.model == "direct":
        return
    connection.execute(
        text("INSERT INTO finished_fits VALUES (:fingerprint, :result) ON CONFLICT DO NOTHING"),
        {"fingerprint": fit_fingerprint(result.job), "result": _packed(result)},
    )


def forget_old_fits(connection: Connection, days: float) -> None:
    statement = "DELETE FROM finished_fits WHERE finished_at < now() - :days * interval '1 day'"
    connection.execute(text(statement), {"days": days})


def _packed(result: FitResult) -> bytes:
    values = {field.name: getattr(result.posterior, field.name) for field in fields(Posterior)}
    _, values["lower"], values["upper"] = values.pop("bounds")
    values |= {_COLUMN + name: column for name, column in values.pop("columns").items()}
    arrays = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
    plain = {name: value for name, value in values.items() if name not in arrays}
    described = json.dumps([plain, [asdict(attempt) for attempt in result.attempts]])
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, described=np.array(described.encode()), **arrays)
    return buffer.getvalue()


def _unpacked(job: FitJob, packed: bytes) -> FitResult:
    arrays = dict(np.load(io.BytesIO(packed), allow_pickle=False))
    plain, attempts = json.loads(arrays.pop("described").item())
    bounds = (job.level, arrays.pop("lower"), arrays.pop("upper"))
    named = [name for name in arrays if name.startswith(_COLUMN)]
    columns = {name.removeprefix(_COLUMN): arrays.pop(name) for name in named}
    return FitResult(
        job,
        Posterior(**arrays, **plain, bounds=bounds, columns=columns),
        tuple(
            Attempt(**each | {"diagnostics": Diagnostics(**each["diagnostics"])})
            for each in attempts
        ),
    )
