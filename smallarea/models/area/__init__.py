"""Area-level models with normal effects, for CES or any table of direct estimates."""
