"""Pairs of neighbouring domains, from a file or a frame."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from smallarea.core.errors import InputError
from smallarea.inputs.codes import clean_code
from smallarea.inputs.kinds import Column
from smallarea.inputs.problems import Problems, some_of
from smallarea.inputs.sheet import column_name, read_sheets

_DOMAIN = Column("unit", "code")


def read_neighbours(path: Path, domains: Sequence[str]) -> pd.DataFrame:
    """Return a file's pairs, indexed by row. The header may be left out."""
    sheet, *others = read_sheets(path, lambda names: sum(map(bool, names)) == 2, 1)
    if others and sheet.score:
        raise InputError(f"{sheet.path} and {others[0].path} both have two columns. Keep one.")
    known = {column_name(_loosely(domain)): domain for domain in domains}
    header = [known.get(_loosely(name)) for name in sheet.cells.columns]
    if len(header) != 2 or not any(header):
        return sheet.cells
    first = [domain or name for domain, name in zip(header, sheet.cells.columns, strict=True)]
    top = pd.DataFrame([first], index=[sheet.header_line], columns=sheet.cells.columns)
    return pd.concat([top, sheet.cells]).set_axis(["domain", "neighbour"], axis=1)


def neighbour_matrix(
    pairs: pd.DataFrame, domains: Sequence[str], source: str
) -> tuple[sparse.csr_array, list[str]]:
    """Return the symmetric matrix of the pairs in the order of `domains`, and notes.

    A domain that is in no pair, or beside an empty cell, is an island.
    """
    if pairs.shape[1] != 2:
        raise InputError(f"{source}: has {pairs.shape[1]} columns, and needs two of domains.")
    exact = pd.Series(range(len(domains)), index=list(domains))
    loose = exact.rename(_loosely)
    loose = loose[~loose.index.duplicated(keep=False)]
    problems, ends = Problems(source), []
    for name, cells in pairs.items():
        texts = cells.astype(str).fillna("")
        found = texts.map(exact)
        respelled = texts.map({text: _loosely(text) for text in texts[found.isna()].unique()})
        found = found.fillna(respelled.map(loose))
        unknown = found.isna() & (respelled != "")
        problems.reject(texts, unknown, str(name), "is not a domain of the estimates")
        ends.append(found.to_numpy(dtype=float))
    problems.finish()
    one, other = np.array(ends)[:, np.abs(ends[0] - ends[1]) > 0].astype(int)
    if not len(one):
        raise InputError(f"{source}: no domain has a neighbour.")
    listed = sparse.csr_array((np.ones(len(one)), (one, other)), shape=(len(domains),) * 2)
    matrix = sparse.csr_array(listed + listed.T).sign()
    notes = []
    if 0 < (one_way := matrix.nnz - listed.nnz) < listed.nnz:
        notes.append(
            f"{one_way:,} pairs of neighbours are listed one way only, and count both ways"
        )
    if islands := [domains[each] for each in np.flatnonzero(matrix.sum(axis=1) == 0).tolist()]:
        notes.append(f"islands, which have no neighbour to borrow from: {some_of(islands)}")
    return matrix, notes


def _loosely(domain: str) -> str:
    """Spell a domain so that a spreadsheet's 1001 or 1001.0 matches 01001."""
    code = clean_code(domain, _DOMAIN) or ""
    return str(int(code)) if code.isdecimal() else code
