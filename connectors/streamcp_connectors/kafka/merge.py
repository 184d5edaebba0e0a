"""One partition of several topics as one stream, in the order of record time."""

from __future__ import annotations

from collections import deque
from collections.abc import Container, Iterable
from typing import Any


def weight_of(records: Iterable[Any]) -> int:
    """About how many bytes they take in memory."""
    return sum(400 + record.serialized_value_size + record.serialized_key_size for record in records)


class Merge:
    def __init__(self, topics: Iterable[str]) -> None:
        self.queues: dict[str, deque[Any]] = {topic: deque() for topic in topics}
        self.weights = dict.fromkeys(self.queues, 0)

    def add(self, topic: str, records: list[Any]) -> None:
        self.queues[topic] += records
        self.weights[topic] += weight_of(records)

    @property
    def is_empty(self) -> bool:
        return not any(self.queues.values())

    def take(self, exhausted: Container[str] = ()) -> list[Any]:
        """The records that nothing unread can precede. Ties go to the topic that was named first.

        `exhausted` are topics seen to have no more records, at a time after the last `add`.
        """
        queues = [queue for topic, queue in self.queues.items() if queue or topic not in exhausted]
        spent = {id(queue) for topic, queue in self.queues.items() if topic in exhausted}
        taken: list[Any] = []
        while queues and all(queues):
            if len(queues) == 1:
                taken += queues[0]
                queues[0].clear()
                break
            earliest = min(queues, key=lambda queue: queue[0].timestamp or 0)
            taken.append(earliest.popleft())
            if not earliest and id(earliest) in spent:
                queues = [queue for queue in queues if queue is not earliest]
        if taken:
            self.weights = {topic: weight_of(queue) for topic, queue in self.queues.items()}
        return taken
