"""Compiled blocked samplers for the models that NUTS explores too slowly."""
