"""From CES reports, which are confidential, to direct estimates."""
