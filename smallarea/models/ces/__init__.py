"""Area-level models. A module named after a model defines its `MODEL`."""
