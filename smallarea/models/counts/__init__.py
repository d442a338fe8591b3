"""Models of counts, for JOLTS."""
