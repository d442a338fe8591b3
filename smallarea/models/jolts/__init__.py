"""Count models. A module named after a model defines its `MODEL`."""
