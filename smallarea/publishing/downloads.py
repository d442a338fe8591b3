"""An export as the bytes of a file, in any format."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from sqlalchemy import Connection, text

from smallarea.core.errors import InputError
from smallarea.core.names import ExportName, Format
from smallarea.publishing.annual import annual_averages
from smallarea.publishing.flat_files import flat_file
from smallarea.publishing.html import listing, overview
from smallarea.publishing.html.estimates import PERCENT_MEANING
from smallarea.publishing.html.growth import list_growth
from smallarea.publishing.labels import Labels
from smallarea.publishing.news_table import news_sheet
from smallarea.publishing.table_files import table_bytes, workbook_bytes
from smallarea.publishing.table_sums import Nesting
from smallarea.store.exports import export_table
from smallarea.store.frames import query
from smallarea.store.releases import StoredRelease, stored_release

_ITEMS_IN_A_REPORT = 500


def download(
    connection: Connection,
    table: ExportName,
    form: Format,
    survey: str,
    releases: Sequence[int],
    confidential: bool = False,
) -> tuple[bytes, pd.DataFrame]:
    """Return the file, and the table's rows."""
    labels, nesting = Labels.of(connection), Nesting.of(connection, survey)

    def rows_of(name: ExportName) -> pd.DataFrame:
        source = "estimates" if name == "annual" else name
        rows = export_table(connection, source, survey, releases, confidential)
        if source == "estimates":
            rows = nesting.with_partial_marked(rows)
        if name == "annual" and (rows := annual_averages(survey, rows)).empty:
            raise InputError("An annual average needs all twelve months of a calendar year.")
        return labels.named(rows) if source in ("estimates", "review", "influential") else rows

    rows = rows_of(table)
    if form == "html":
        if len(releases) > 1:
            raise InputError("A report is of one month. Give --from and --to that month.")
        return release_report(
            connection, stored_release(connection, releases[0]), confidential
        ), rows
    if form == "bls":
        if table != "estimates":
            raise InputError("Only estimates have a BLS layout.")
        return flat_file(rows, nesting).encode(), rows
    if form != "xlsx":
        return table_bytes(rows, form), rows
    sheets = {table.capitalize(): rows}
    if table == "estimates" and connection.scalar(
        text("SELECT has_table_privilege('review', 'SELECT')")
    ):
        sheets["Review"] = rows_of("review")
    sheets["Releases"] = query(
        connection,
        "SELECT release_id, survey, month, closing, trial, level AS interval_level, "
        "to_char(published_at, 'YYYY-MM-DD HH24:MI TZ') AS published "
        "FROM releases WHERE release_id = ANY(:releases) ORDER BY month",
        releases=list(releases),
    ).assign(confidential=confidential)
    if table == "estimates":
        months = [stored_release(connection, each) for each in releases]
        sheets["States"] = news_sheet(connection, months, labels, confidential)
    return workbook_bytes(sheets), rows


def page_values(
    connection: Connection, release: StoredRelease, confidential: bool
) -> dict[str, Any]:
    """Return what every page of a release needs."""
    return {
        "release": release,
        "standing": overview.standing(connection, release),
        "labels": Labels.of(connection),
        "confidential": confidential,
        "percent_meaning": PERCENT_MEANING[release.survey],
    }


def release_report(connection: Connection, release: StoredRelease, confidential: bool) -> bytes:
    # Matplotlib is slow to import, and only a report draws.
    from smallarea.publishing.html.rendering import render

    values = page_values(connection, release, confidential)
    labels, everything = values["labels"], listing.Filters()
    return render(
        "release_report.html",
        overview=overview.overview(connection, release, labels, confidential),
        page=listing.review_page(
            connection, release, labels, everything, confidential, _ITEMS_IN_A_REPORT
        ),
        growth=list_growth(connection, release, confidential),
        link=None,
        **values,
    ).encode()
