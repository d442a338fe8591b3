"""Metro areas from their reports, with wider normals for the influential ones."""

from smallarea.models.units._units import unit_model

MODEL = unit_model("unit_mixture", fallback="unit_normal")
