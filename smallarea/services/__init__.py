"""Servers that the product starts when the user has none."""
