"""The default sampler of `cs` and `pooled`."""
