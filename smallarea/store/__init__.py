"""The database: schema, loads, runs and releases."""
