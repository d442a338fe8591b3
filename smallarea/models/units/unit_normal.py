"""Metro areas from their reports, whose weighted influences are normal."""

from smallarea.models.units._units import unit_model

MODEL = unit_model("unit_normal", fallback="fhs")
