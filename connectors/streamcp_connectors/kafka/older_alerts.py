"""Finding the alerts that were raised before `streamcp monitor`'s backlog begins, and are still up."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from streamcp import StateError
from streamcp.engine import Alert

from ..errors import Failure, log
from ..monitor.board import Board
from .clients import Clients, close
from .outputs import outputs_in
from .state.group import Group

_STRETCH = 50_000  # offsets that are read at once
_CALL_MS = 3000


class OlderAlerts:
    """The workers' state has them, if their group is known. So has the output topic, as far as it goes back.

    The topic is read from new to old, a stretch at a time, so the first word on each alert is its last.
    """

    def __init__(self, clients: Clients, board: Board, group: Group | None, unread: dict[Any, int]) -> None:
        """`unread` has the offset at which the backlog of each partition begins."""
        self._clients, self._board, self._group = clients, board, group
        self._unread = {each: offset for each, offset in unread.items() if offset}
        self._known: set[tuple[str, str, int | None]] = set()
        self._evicted: set[str] = set()
        self._consumer: Any = None
        self._reading: Iterator[None] | None = None
        self._warned = False
        board.searching = bool(self._unread)

    @property
    def done(self) -> bool:
        return not self._unread

    def note(self, alert: Alert) -> bool:
        """Whether nothing newer has been heard of this alert."""
        key = alert.series, alert.kind, alert.horizon
        is_news = key not in self._known and alert.series not in self._evicted
        self._known.add(key)
        if alert.kind == "evicted":
            self._evicted.add(alert.series)
        return is_news and alert.kind != "evicted"

    def step(self) -> None:
        """A little of the work. After a client's error, the stretch in hand is begun again."""
        if group := self._group:
            self._group = None
            self._read_state(group)
        else:
            reading, self._reading = self._reading or self._read_stretch(), None
            for _ in reading:
                self._reading = reading
                break
        self._board.searching = not self.done

    def close(self) -> None:
        close(self._consumer)

    def _read_state(self, group: Group) -> None:
        try:
            with group:
                if (output := group.output()) and output not in {each.topic for each in self._unread}:
                    raise Failure(f"its workers write to {output}")
                alerts = [each for number in group.partitions() for each in group.shard(number).alerts()]
        except (Failure, StateError) as error:
            log.warning(f"Older alerts come from the topic, and not from the state of {group.name}: {error}")
            return
        for alert in filter(self.note, alerts):
            self._board.recall(alert)
        self._unread.clear()

    def _read_stretch(self) -> Iterator[None]:
        consumer = self._consumer = self._consumer or self._clients.consumer(auto_offset_reset="earliest")
        partition, end = next(iter(self._unread.items()))
        oldest = consumer.beginning_offsets([partition], _CALL_MS)[partition]
        start, found = max(oldest, end - _STRETCH), []
        consumer.assign([partition])
        consumer.seek(partition, start)
        while consumer.position(partition, _CALL_MS) < end:
            for record in consumer.poll(timeout_ms=100, max_records=_STRETCH).get(partition, ()):
                if record.offset < end and b'"alert"' in (record.value or b""):
                    found += [(each, record.timestamp / 1000) for each in outputs_in(record)]
            yield
        for alert, at in reversed(found):
            if type(alert) is Alert and self.note(alert) and alert.state == "raised":
                self._board.recall(alert, at=at)
        del self._unread[partition]
        if start > oldest:
            self._unread[partition] = start  # behind the other partitions, so that they take turns
        elif oldest and not self._warned:
            self._warned = True
            log.warning(
                f"Kafka has deleted the start of {partition.topic}. For alerts that old, give --group."
            )
