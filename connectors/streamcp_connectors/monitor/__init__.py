"""A live page, Prometheus metrics and an offline report, all made from the engine's output."""

from .live import Monitor

__all__ = ["Monitor"]
