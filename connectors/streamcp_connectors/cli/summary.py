"""The figures at the end of a run. All but those of rows go on from a saved state."""

from __future__ import annotations

from typing import Any

from streamcp.engine import Engine


def summarise(
    engine: Engine, rows: int, rejected: int, most: int | None = None
) -> tuple[dict[str, Any], list[str]]:
    """For a file, and as lines with at most so many series."""
    summary = engine.summary()
    counts = [
        f"{summary.total[name]:,} {name}" for name in ("answered", "settled", "pending", "missing", "expired")
    ]
    lines = summary.lines(
        most, f"{rows:,} row{'s' * (rows != 1)}: {', '.join(counts)}, {rejected:,} rejected."
    )
    return {"rows": rows, "rejected": rejected} | summary.as_dict(), lines
