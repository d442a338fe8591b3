"""What everything shares: errors, months, codes, seeds and settings."""
