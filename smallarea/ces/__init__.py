"""CES statistics on frames: predictor, fit jobs, levels and totals."""
