"""`mfhtc` with clustered effects: each cluster has its own mean path, spread and persistence."""

from smallarea.models.area_data import needs_domains
from smallarea.models.base import Model
from smallarea.models.series._data import MONTHS
from smallarea.models.series._models import SeriesModel

SERIES = SeriesModel("mcfhtc", correlated=True, clustered=True)
MODEL = Model(
    "mcfhtc",
    SERIES.fit,
    needs_domains(spare=8),
    fallback="mfhtc",
    programs=("mcfhtc",),
    months=MONTHS,
)
