"""From establishment reports to direct estimates. Reports are confidential."""
