"""`mfht` with sampling errors that are correlated from month to month."""

from smallarea.models.area_data import needs_domains
from smallarea.models.base import Model
from smallarea.models.series._data import MONTHS
from smallarea.models.series._models import SeriesModel

SERIES = SeriesModel("mfhtc", correlated=True)
MODEL = Model(
    "mfhtc", SERIES.fit, needs_domains(spare=4), fallback="mfht", programs=("mfhtc",), months=MONTHS
)
