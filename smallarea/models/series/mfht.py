"""Twelve months together: Student t sampling errors, and effects that carry over."""

from smallarea.models.area_data import needs_domains
from smallarea.models.base import Model
from smallarea.models.series._data import MONTHS
from smallarea.models.series._models import SeriesModel

SERIES = SeriesModel("mfht")
MODEL = Model(
    "mfht", SERIES.fit, needs_domains(spare=4), fallback="fht", programs=("mfht",), months=MONTHS
)
