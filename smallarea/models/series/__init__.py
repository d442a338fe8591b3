"""Area-level models of twelve months together."""
