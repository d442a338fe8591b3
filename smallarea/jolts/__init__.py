"""JOLTS statistics on frames: fit jobs, separations, rates and totals."""
