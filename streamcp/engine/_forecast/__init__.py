"""Forecast: the models that answer for input that has no forecasts."""
