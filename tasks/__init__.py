"""Prefect tasks: a few lines each, plain data in and out."""
