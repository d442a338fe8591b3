"""The Stan engines, and the moves that our own samplers share."""
