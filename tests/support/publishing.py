"""Releases for a test to start from, made without the cost of a flow."""

from smallarea.core.months import month_range
from smallarea.fitting.request import RunOptions, make_request
from smallarea.operations.replaying import estimated
from smallarea.operations.revising import publish_run
from smallarea.store.snapshot import Snapshot, latest_marks


def publish_months(database, first, last=None, survey="ces", model="eblup"):
    for month in month_range(first, last or first):
        with database.begin() as connection:
            snapshot = Snapshot(connection, latest_marks(connection))
            request = make_request(survey, month, options=RunOptions(model=model))
            publish_run(snapshot, request, estimated(snapshot, request, reuse=True))
