"""An office with two published CES months from reports, one of which is wildly wrong."""

import pandas as pd
import pytest

from smallarea.evaluation.simulators import reports as simulated
from smallarea.operations.items import Item
from support.publishing import publish_months

POPULATIONS = simulated.made_up_populations("2024-09", 2, seed=1, states=9, metros=1)
FILES = simulated.office_files(POPULATIONS, "2024-09", simulated.MADE_UP_INDUSTRIES, seed=1)


class Desk:
    item = Item("ces", "2024-10", "04", "20000000", area="00000")
    files = FILES

    def __init__(self):
        self.reports = FILES["ces_reports"].copy()
        own = self.reports.query("month == '2024-10' and state == '04' and industry == '20000000'")
        wild = own.query("weight > 5 and area == '00000' and employment > 0").nlargest(
            1, "employment"
        )
        self.reports.loc[wild.index, "employment"] *= 100
        self.unit = wild["unit"].item()


@pytest.fixture
def desk(database, workers, load):
    desk = Desk()
    names = pd.DataFrame({"list": "industry", "code": ["20000000"], "name": "Construction"})
    load(census=FILES["census"], reports=desk.reports, names=names)
    publish_months(database, "2024-10", "2024-11")
    return desk
