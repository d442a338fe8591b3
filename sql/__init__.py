"""Numbered, forward-only migrations, shipped as package data."""
