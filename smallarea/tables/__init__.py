"""What both surveys do to a table of estimates."""
