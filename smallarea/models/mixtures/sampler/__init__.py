"""The blocked sampler of the single-month mixtures, in Numba."""
