"""Calibrate: from forecasts to intervals, and learning from their actuals."""
