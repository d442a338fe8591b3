"""Simulated data and studies of the models."""
