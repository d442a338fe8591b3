"""Studies that `smallarea evaluate` runs. A module named after a study defines its `run`."""
