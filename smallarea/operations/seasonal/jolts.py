"""What the adjustment of a JOLTS month reads."""

from functools import partial

import pandas as pd

from smallarea.core.months import month_range
from smallarea.fitting.request import Request
from smallarea.inputs.kinds import HIERARCHY, JOLTS_DIRECT, JOLTS_REGIONS
from smallarea.jolts import seasonal
from smallarea.jolts.codes import INDUSTRIES
from smallarea.jolts.sums import Sums
from smallarea.operations.seasonal.plan import Plan, depend_on
from smallarea.store.releases import Release
from smallarea.store.seasonal import released_values
from smallarea.store.snapshot import Snapshot
from smallarea.tables.seasonal.adjuster import first_month


def prepare(snapshot: Snapshot, request: Request, release: Release) -> Plan:
    month, estimates, base = request.month, release.estimates, seasonal.base_month(request.month)
    regions = snapshot.rows(JOLTS_REGIONS, month, month)
    listed = snapshot.rows(HIERARCHY, month, month).query("list == 'jolts_industry'")
    sums = Sums.of_estimates(estimates, regions, INDUSTRIES.with_rows(listed))

    def past(first: str, last: str) -> pd.DataFrame:
        releases = {each.month: each.release_id for each in snapshot.releases("jolts", first, last)}
        rows = released_values(snapshot.connection, "jolts", [*releases.values()], seasonal.CARRIED)
        if unpublished := sorted(set(month_range(first, last)) - set(releases)):
            direct = snapshot.rows(JOLTS_DIRECT, unpublished[0], unpublished[-1], "final")
            direct = direct[
                direct["month"].isin(unpublished) & direct["state"].isin(regions["state"])
            ]
            rows = pd.concat([rows, seasonal.composites(direct)])
        return rows

    first = first_month(base, request.settings.seasonal)
    history = (
        [each.release_id for each in snapshot.releases("jolts", first, base)],
        depend_on(snapshot, JOLTS_DIRECT, first, base),
        snapshot.marks[HIERARCHY.name],
        snapshot.marks[JOLTS_REGIONS.name],
        sums.published.tolist(),
    )
    return Plan(base, history, partial(seasonal.adjusted_estimates, estimates, sums, past))
