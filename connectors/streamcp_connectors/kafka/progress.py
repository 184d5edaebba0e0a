"""Counting what a worker has committed, and logging what its user should hear of."""

from __future__ import annotations

import threading
import time
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from streamcp.engine import Alert, Output, Rejected

from ..errors import log

_MOST_LOGGED = 20  # of each kind of complaint, in a minute
_NEARLY_ALL = 0.9
_JUDGED_AFTER = 20  # records of a topic
_LOGGED_ALERTS = ("unmatched", "model", "evicted")  # of the service's set-up, and not of the forecasts
_COUNTED = ("records", "interval", "outcome", "closed", "alert", "rejected")


@dataclass
class _Stretch:
    """A topic's records since it was last judged."""

    records: int = 0
    rejected: list[Rejected] = field(default_factory=list)


class Progress:
    def __init__(self, dead_letter: str) -> None:
        self.counts = Counter(dict.fromkeys(_COUNTED, 0))
        self._dead_letter = dead_letter
        self._lock = threading.Lock()
        self._minute, self._logged = 0.0, Counter[str]()
        self._stretches: dict[str, _Stretch] = defaultdict(_Stretch)
        self._mostly_rejected: dict[str, str] = {}  # the warning, by topic

    def committed(self, records: Mapping[str, int], outputs: list[Output]) -> None:
        """How many records of each topic, and what they caused."""
        kinds: Counter[Any] = Counter(map(type, outputs))
        with self._lock:
            self.counts["records"] += sum(records.values())
            self.counts.update({str(kind.__struct_config__.tag): count for kind, count in kinds.items()})
            for each in outputs if kinds[Rejected] or kinds[Alert] else ():
                if type(each) is Rejected:
                    self._stretches[each.topic or ""].rejected.append(each)
                    self._complain("rejected", f"{each.where}: {each.reason}")
                elif type(each) is Alert and each.state == "raised" and each.kind in _LOGGED_ALERTS:
                    self._complain(each.kind, f"Series {each.series!r:.80}: {each.message}")
            for topic, count in records.items():
                self._stretches[topic].records += count
                if self._stretches[topic].records >= _JUDGED_AFTER and self._judge(topic):
                    self._complain(f"all of {topic}", self._mostly_rejected[topic], most=1)

    def finish(self) -> None:
        """So that the last lines of the log say it, however few the records were."""
        with self._lock:
            for topic in list(self._stretches) if self.counts["records"] < _JUDGED_AFTER else ():
                self._judge(topic)
            for warning in self._mostly_rejected.values():
                log.warning(warning)

    def _judge(self, topic: str) -> bool:
        stretch = self._stretches.pop(topic)
        if len(stretch.rejected) < _NEARLY_ALL * stretch.records:
            self._mostly_rejected.pop(topic, None)
            return False
        ((reason, _),) = Counter(each.reason for each in stretch.rejected).most_common(1)
        self._mostly_rejected[topic] = (
            f"NEARLY EVERY RECORD OF {topic} IS REJECTED: {len(stretch.rejected):,} of the last "
            f"{stretch.records:,}. Most often: {reason}. They are kept in {self._dead_letter}; "
            "--strict would stop at the first."
        )
        return True

    def _complain(self, kind: str, message: str, most: int = _MOST_LOGGED) -> None:
        if (minute := time.monotonic() // 60) != self._minute:
            self._minute, self._logged = minute, Counter()
        self._logged[kind] += 1
        if self._logged[kind] <= most:
            log.warning(message)
