"""The engine as a Kafka service, with exactly-once output."""

from .service import serve

__all__ = ["serve"]
