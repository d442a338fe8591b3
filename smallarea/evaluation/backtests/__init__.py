"""Replaying past cycles, and scoring them."""
