"""The scalars of numpy, pandas and the standard library, as those that JSON has."""

from __future__ import annotations

from datetime import date
from decimal import Decimal
from typing import Any

import numpy as np

PLAIN = frozenset({str, int, float, bool, type(None)})


def native(value: Any) -> Any:
    """A date becomes ISO 8601, and a period its start. What is not understood comes back as it is."""
    kind = type(value).__name__  # by name, since pandas may not be installed
    if kind in ("NAType", "NaTType"):
        return None
    if kind == "Period":
        return value.start_time.isoformat().removesuffix("T00:00:00")
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]" if value.dtype > np.dtype("datetime64[us]") else value.dtype)
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Decimal | np.floating):
        return float(value)
    return str(value) if isinstance(value, str) else value
