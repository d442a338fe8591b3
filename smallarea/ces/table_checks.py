"""The suites for what shapes a CES table: its hierarchy, its events and net birth-death."""

import numpy as np
import pandas as pd

from smallarea.ces.events import own_sizes, too_large
from smallarea.ces.inputs import DOMAIN, CesInputs
from smallarea.inputs.kinds import BIRTH_DEATH, EVENTS
from smallarea.inputs.validation.findings import NOT_APPLIED
from smallarea.inputs.validation.suites import Suite


def suites(inputs: CesInputs) -> list[Suite]:
    """They join tables, so the census and the chain must have passed first."""
    found = [_birth_death(inputs)] if len(inputs.birth_death) else []
    if inputs.reports is not None:
        found.append(_missing_birth_death(inputs))
    if inputs.structure.misfits:
        wholes = inputs.structure.rows[inputs.structure.misfits].to_frame(index=False)
        found.append(Suite("hierarchy", wholes, DOMAIN))
        cause = f"{NOT_APPLIED}: in the census, these wholes are not the sum of their parts"
        found[-1].forbid(cause, pd.Series(True, index=wholes.index), fatal=False)
    if len(loaded := inputs.events[inputs.events.reindex(columns=["row_id"])["row_id"].notna()]):
        found.append(_events(inputs, loaded))
    return found


def _events(inputs: CesInputs, events: pd.DataFrame) -> Suite:
    suite, structure = Suite.of_input(EVENTS, events), inputs.structure
    rows, level = suite.rows, inputs.benchmark()
    if inputs.previous is not None:
        level = inputs.previous.set_index(DOMAIN)["employment"].reindex(level.index)
    peak = inputs.census.groupby(DOMAIN)["employment"].max().reindex(level.index).fillna(level)
    now, lately = (
        own_sizes(rows.fillna(dict.fromkeys(DOMAIN, "")), structure, np.asarray(each, dtype=float))
        for each in (level, peak)
    )
    current = rows["month"] == inputs.window.month
    suite.forbid("no estimated domain holds the event", current & np.isnan(now))
    suite.forbid("the event is larger than its domain", current & too_large(rows, now, lately))
    return suite


def _birth_death(inputs: CesInputs) -> Suite:
    rows = inputs.birth_death
    suite = Suite("net birth-death", rows, BIRTH_DEATH.key)
    reported = [] if inputs.reports is None else inputs.reports["industry"].unique()
    cause = f"{NOT_APPLIED}: the industry's ratios are supplied, and are taken to include it"
    suite.forbid(cause, ~suite.rows["industry"].isin(reported), fatal=False)
    return suite


def _missing_birth_death(inputs: CesInputs) -> Suite:
    assert inputs.reports is not None
    domains = inputs.structure.domains
    domains = domains[domains.isin(inputs.reports["industry"].unique(), level="industry")]
    suite = Suite("domains from reports", domains.to_frame(index=False), DOMAIN)
    given = domains.isin(pd.MultiIndex.from_frame(inputs.birth_death[DOMAIN]))
    suite.forbid("no birth_death row, so net births count as zero", pd.Series(~given), fatal=False)
    return suite
