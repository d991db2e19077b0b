"""Demand forecasts from a history of metered demand."""
