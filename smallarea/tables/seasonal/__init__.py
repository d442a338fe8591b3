"""Seasonal adjustment by the Census Bureau's X-13ARIMA-SEATS."""
