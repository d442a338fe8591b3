"""What a month of either survey has: its steps, its decisions and its summary."""
