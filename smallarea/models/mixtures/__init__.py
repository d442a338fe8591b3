"""Area-level models with Student t errors or clustered effects."""
