"""Metro areas from their reports, with a second, wide normal for the influential ones."""

from smallarea.models.units._units import unit_model

MODEL = unit_model("unit_mixture", fallback="unit_normal")
