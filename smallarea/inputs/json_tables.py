"""JSON as a table: an answer of BLS's API, a list of records, or a header and rows as lists."""

import json
import re
from typing import Any

from smallarea.core.errors import InputError
from smallarea.inputs.grids import Grid, as_grid

_BLS_FIELDS = ("year", "period", "value")


def json_grid(path: str, text: str, notes: list[str]) -> Grid | None:
    """Return the table, with its header as row 1, or None if the text is not JSON."""
    if not re.match(r'\s*(\{\s*"|\[\s*[\[{])', text):
        return None
    try:
        found = json.loads(text)
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}.") from None
    if isinstance(found, dict) and {"status", "Results"} & set(found):
        return _bls_answer(path, found, notes)
    if isinstance(found, list) and all(isinstance(row, list) for row in found):
        return as_grid(found)
    if isinstance(found, list) and all(isinstance(row, dict) for row in found):
        names = list(dict.fromkeys(name for row in found for name in row))
        return as_grid([names, *([row.get(name) for name in names] for row in found)])
    raise InputError(f"{path}: JSON that is neither an answer of BLS's API nor a list of rows.")


def _bls_answer(path: str, answer: dict[str, Any], notes: list[str]) -> Grid:
    try:
        said = [f"BLS said: {str(each).rstrip('.')}" for each in answer.get("message") or []]
        results = answer.get("Results") or []
        rows = [
            [series["seriesID"], *(point[name] for name in _BLS_FIELDS)]
            for result in (results if isinstance(results, list) else [results])
            for series in result["series"]
            for point in series["data"]
        ]
    except (KeyError, TypeError) as error:
        raise InputError(f"{path}: not laid out as BLS's API answers: {error!r}.") from None
    if not rows or answer.get("status", "REQUEST_SUCCEEDED") != "REQUEST_SUCCEEDED":
        raise InputError(f"{path}: {'; '.join(['the request to BLS gave no data', *said])}.")
    notes += said
    return as_grid([["series_id", *_BLS_FIELDS], *rows])
