"""What the adjustment of a CES month reads."""

from functools import cache, partial

import pandas as pd

from smallarea.ces import seasonal, stored
from smallarea.ces.inputs import DOMAIN
from smallarea.ces.seasonal_history import CARRIED, Past
from smallarea.ces.structure import Structure
from smallarea.core.months import add_months
from smallarea.fitting.request import Request
from smallarea.inputs.kinds import CENSUS, CES_DIRECT, HIERARCHY
from smallarea.operations.seasonal.plan import Plan, depend_on
from smallarea.store.releases import Release
from smallarea.store.seasonal import released_values
from smallarea.store.snapshot import Snapshot
from smallarea.tables.seasonal.adjuster import first_month


def prepare(snapshot: Snapshot, request: Request, release: Release) -> Plan:
    structure, base, settings = release.structure, release.benchmark, request.settings
    assert isinstance(structure, Structure) and base is not None
    first, before = first_month(base, settings.seasonal), add_months(request.month, -1)
    events = stored.events(snapshot, "", base)[["month", *DOMAIN, "jobs"]]

    def direct() -> pd.DataFrame:
        rows = snapshot.rows(CES_DIRECT, first, base, "final")
        if settings.ces.use_reports:
            rows = snapshot.with_derived_history("ces", rows, first, base)
        return rows

    def published(start: str) -> pd.DataFrame:
        releases = [each.release_id for each in snapshot.releases("ces", start, before)]
        return released_values(snapshot.connection, "ces", releases, CARRIED)

    census = partial(stored.census, snapshot, first, base)
    past = Past(cache(census), cache(direct), events, cache(published))
    history = (
        depend_on(snapshot, CENSUS, first, base),
        depend_on(snapshot, CES_DIRECT, first, base),
        [each.fitted_in for each in snapshot.releases("ces", first, base)],
        events.to_numpy().tolist(),
        snapshot.marks[HIERARCHY.name],
        structure.domains.tolist(),
    )
    adjust = partial(
        seasonal.adjusted_estimates, release.estimates, structure, past, settings.level
    )
    return Plan(base, history, adjust)
