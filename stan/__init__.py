"""Stan programs, shipped as package data."""
