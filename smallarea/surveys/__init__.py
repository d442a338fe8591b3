"""What a run reads, checks, fits and publishes, one module for each survey."""
