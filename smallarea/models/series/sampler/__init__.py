"""The blocked sampler of the time-series models, in Numba."""
