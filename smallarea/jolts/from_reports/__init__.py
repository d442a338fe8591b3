"""From JOLTS reports, which are confidential, to direct estimates."""
