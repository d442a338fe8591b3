"""Great Expectations suites for what a run reads."""
