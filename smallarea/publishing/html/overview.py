"""A release at a glance. Postgres does the adding up, so a large release costs little more."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from smallarea.core.states import STATES
from smallarea.publishing.html.estimates import KEY, TOTAL_INDUSTRY, estimates_of
from smallarea.publishing.html.state_map import StateMap, state_map
from smallarea.publishing.labels import Labels
from smallarea.store.frames import query
from smallarea.store.releases import StoredRelease, current_release
from smallarea.store.seasonal_reports import poor_series
from smallarea.store.status import stale_months

_POINTS_PLOTTED, _ROWS_LISTED = 1500, 12
_SIZE_GROUPS = {"1 to 4": 0, "5 to 14": 4, "15 to 29": 14, "30 or more": 29}


@dataclass(frozen=True)
class Overview:
    """`points` holds at most 1,500 sampled domains, picked by a hash of their codes."""

    counts: dict[Any, Any]
    findings: pd.DataFrame
    fits: pd.DataFrame
    states: pd.DataFrame
    state_map: StateMap
    points: pd.DataFrame
    previous: int | None
    revised: int
    revisions: pd.DataFrame
    changes: pd.DataFrame
    poor: pd.DataFrame
    poor_count: int

    @property
    def precision(self) -> pd.DataFrame:
        """By sample size: the share of the spread shrunk away, and of the standard error."""
        rows = self.points
        cell = [rows["industry"], rows["element"]]
        centre = rows["model_percent"].groupby(cell).transform("mean")
        bounds = [*_SIZE_GROUPS.values(), np.inf]
        size = pd.cut(rows["respondents"].astype(float), bounds, labels=list(_SIZE_GROUPS))
        groups = rows.assign(
            group=size.cat.add_categories("Not known").fillna("Not known"),
            before=(rows["direct_percent"] - centre).abs(),
            after=(rows["model_percent"] - centre).abs(),
            se_ratio=rows["model_se"] / rows["fitted_variance"] ** 0.5,
        ).groupby("group", observed=True)
        return pd.DataFrame(
            {
                "domains": groups.size(),
                "shrinkage": 1 - groups["after"].sum() / groups["before"].sum(),
                "se_cut": 1 - groups["se_ratio"].median(),
            }
        ).reset_index()


def standing(connection: Connection, release: StoredRelease) -> dict[str, Any]:
    """Return what every page says of a release: whether it is current, stale and approved."""
    current = current_release(connection, release.survey, release.month, release.trial)
    approvals = query(
        connection, "SELECT * FROM approvals WHERE release_id = :id", id=release.release_id
    )
    statuses = query(
        connection,
        "SELECT status, count(*) AS items FROM review WHERE release_id = :id GROUP BY status",
        id=release.release_id,
    )
    return {
        "current": current and current.release_id,
        "stale": release.month in stale_months(connection, release.survey, release.trial),
        "approval": next(iter(approvals.to_dict("records")), None),
        "items": int(statuses["items"].sum()),
        "open": int(statuses.loc[statuses["status"].isin(["open", "reopened"]), "items"].sum()),
    }


def overview(
    connection: Connection, release: StoredRelease, labels: Labels, confidential: bool
) -> Overview:
    rows = estimates_of(release, confidential)
    given = {
        "id": release.release_id,
        "fitted": release.fitted_in,
        "total": TOTAL_INDUSTRY[release.survey],
    }
    counts = query(
        connection,
        "SELECT count(*) FILTER (WHERE method <> 'aggregate') AS domains, "
        "count(*) FILTER (WHERE method = 'direct') AS direct, count(suppressed) AS suppressed, "
        "count(adjustment) AS adjusted "
        f"FROM {rows} e WHERE release_id = :id",
        **given,
    ).to_dict("records")[0]
    findings = query(
        connection,
        "SELECT suite, cause, success, jsonb_array_length(rows) AS rows FROM validation_results "
        "WHERE run_id = (SELECT max(run_id) FROM runs r WHERE survey = :survey AND month = :month "
        "AND release_id <= :id AND trial = :trial "
        "AND EXISTS (SELECT FROM validation_results WHERE run_id = r.run_id)) ORDER BY 1, 2",
        survey=release.survey,
        month=release.month,
        trial=release.trial,
        **given,
    )
    fits = query(
        connection,
        "SELECT industry, element, model, seconds, max_rhat, min_ess, divergences, approximate, "
        "fallback_reason, jsonb_array_length(attempts) AS attempts FROM fits "
        "WHERE release_id = :fitted ORDER BY fallback DESC, industry, element",
        **given,
    )
    states = query(
        connection,
        f"SELECT DISTINCT ON (state) state, element, level, percent FROM {rows} e "
        "WHERE release_id = :id AND industry = :total AND area IN ('', '00000') "
        "ORDER BY state, element <> 'JO', element",
        **given,
    )
    share = min(1.0, _POINTS_PLOTTED / max(counts["domains"], 1))
    points = query(
        connection,
        "SELECT industry, element, respondents, direct_percent, model_percent, model_se, "
        f"fitted_variance, flag_reason FROM {rows} e WHERE release_id = :id "
        "AND method <> 'aggregate' AND direct IS NOT NULL "
        "AND hashtext(state || area || industry || element) & 65535 < :cut",
        cut=65536 * share,
        **given,
    )
    previous, revised, revisions = _revisions(connection, release, rows)
    on_map = states[states["state"].isin(list(STATES))].set_index("state")["percent"]
    colours = state_map(on_map, is_change=release.survey == "ces")
    fits["name"] = [labels.name("industry", code) for code in fits["industry"]]
    changes = query(
        connection,
        f"SELECT {KEY}, partial, change, change_significant, percent, adjusted_change "
        f"FROM {rows} e WHERE release_id = :id AND method <> 'aggregate' AND change IS NOT NULL "
        f"ORDER BY abs(change) DESC, {KEY} LIMIT {_ROWS_LISTED}",
        **given,
    )
    poor = poor_series(connection, release.survey, release.release_id, confidential)
    worst = poor.head(_ROWS_LISTED).reindex(
        columns=poor.columns.union(["area", "element"]), fill_value=""
    )
    return Overview(
        *(counts, findings, fits, states, colours, points, previous, revised),
        *(labels.named(revisions), labels.named(changes), labels.named(worst), len(poor)),
    )


def _revisions(
    connection: Connection, release: StoredRelease, rows: str
) -> tuple[int | None, int, pd.DataFrame]:
    """Return the month's previous release, how many domains moved, and those that did most."""
    earlier = query(
        connection,
        "SELECT max(release_id) AS id FROM releases "
        "WHERE (survey, month, trial) = (:survey, :month, :trial) AND release_id < :id",
        survey=release.survey,
        month=release.month,
        trial=release.trial,
        id=release.release_id,
    )["id"].item()
    previous = None if pd.isna(earlier) else int(earlier)
    largest = query(
        connection,
        f"""
        SELECT {KEY}, a.level AS before, b.level AS after, b.level - a.level AS revision,
            count(*) OVER () AS revised
        FROM {rows} a JOIN {rows} b USING ({KEY})
        WHERE a.release_id = :previous AND b.release_id = :id AND b.method <> 'aggregate'
            AND abs(a.level - b.level) > 1e-9 * a.level
        ORDER BY abs(a.level - b.level) DESC LIMIT 10
        """,
        previous=previous,
        id=release.release_id,
    )
    return previous, int(largest["revised"].max()) if len(largest) else 0, largest
