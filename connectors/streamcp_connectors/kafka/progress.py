"""Counting what a worker has committed, and logging what its user should hear of."""

from __future__ import annotations

import threading
import time
from collections import Counter
from typing import Any

from streamcp.engine._events import Alert, Output, Rejected

from ..errors import log

_MOST_LOGGED = 20  # of each kind of complaint, in a minute


class Progress:
    def __init__(self) -> None:
        self.counts = Counter(
            dict.fromkeys(("records", "interval", "outcome", "closed", "alert", "rejected"), 0)
        )
        self._lock = threading.Lock()
        self._minute, self._logged = 0.0, Counter[str]()

    def committed(self, records: int, outputs: list[Output]) -> None:
        kinds: Counter[Any] = Counter(map(type, outputs))
        with self._lock:
            self.counts["records"] += records
            self.counts.update({str(kind.__struct_config__.tag): count for kind, count in kinds.items()})
            for each in outputs if kinds[Rejected] or kinds[Alert] else ():
                if type(each) is Rejected:
                    self._complain("rejected", f"{each.where}: {each.reason}")
                elif (
                    type(each) is Alert and each.state == "raised" and each.kind not in ("drift", "coverage")
                ):
                    self._complain(each.kind, f"Series {each.series!r:.80}: {each.message}")

    def _complain(self, kind: str, message: str) -> None:
        if (minute := time.monotonic() // 60) != self._minute:
            self._minute, self._logged = minute, Counter()
        self._logged[kind] += 1
        if self._logged[kind] <= _MOST_LOGGED:
            log.warning(message)
