"""Saved state: its envelope, and opening it."""
