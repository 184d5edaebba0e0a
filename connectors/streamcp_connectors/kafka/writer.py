"""The transactions that write state, output and offsets together."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

from kafka import OffsetAndMetadata, TopicPartition, errors

from ..errors import log
from . import workarounds
from .changelog import SNAPSHOT, Entry
from .clients import Clients, close, using
from .messages import RECORD_OVERHEAD, Message

OFFSET_MARK = "streamcp"  # the metadata of an offset that was committed with state
LONGEST_CALL = 30.0  # seconds
_PIECES_IN_FLIGHT = 32
_PIECE = 1 << 18  # bytes of state in a record


class Writer:
    """The transactional id belongs to the partition. So `open` shuts out whoever wrote it before.

    After any error it is thrown away: the client would carry an aborted transaction's offsets into the next.
    """

    def __init__(
        self,
        clients: Clients,
        group: str,
        state_topic: str,
        partition: int,
        limits: Collection[int],
        pulse: Callable[[], None] = lambda: None,
    ) -> None:
        """`limits` are the topics' on a batch.

        `pulse` is called whenever a call to the client has come back, since some have no time-out.
        """
        self._clients, self._group, self._state_topic, self._pulse = clients, group, state_topic, pulse
        room = min(limits) - RECORD_OVERHEAD
        self._piece = min(_PIECE, room // 2)  # the rest is for a snapshot's headers
        self._producer = clients.producer(
            transactional_id=f"{state_topic}-{partition}",
            max_request_size=max(clients.settings.get("max_request_size", 0), *limits),
            batch_size=min(clients.settings["batch_size"], room),
        )
        self._snapshots: dict[Any, int] = {}  # where those of this transaction start

    def open(self) -> None:
        self._pulse()
        self._producer.init_transactions()

    def write(self, entries: Mapping[int, Entry], messages: Iterable[Message]) -> dict[int, int]:
        """Begin a transaction, with an entry for some partitions. Returns the offsets of the entries."""
        self._pulse()
        self._producer.begin_transaction()
        send, sent, firsts = self._producer.send, list[Any](), {}
        for partition, entry in entries.items():
            firsts[partition] = len(sent)
            for key, piece in entry.records(self._piece):
                sent.append(send(self._state_topic, piece, key, list(entry.headers), partition))
                if len(sent) % _PIECES_IN_FLIGHT == 0:  # the client's buffer has no bound
                    self._flush(sent)
        sent += workarounds.send_all(self._producer, messages)
        self._flush(sent)
        starts = {partition: sent[first].value.offset for partition, first in firsts.items()}
        self._snapshots = {
            TopicPartition(self._state_topic, partition): start
            for partition, start in starts.items()
            if entries[partition].kind == SNAPSHOT and start > 0  # -1 would delete everything
        }
        return starts

    def commit(self, offsets: Mapping[Any, int]) -> None:
        # They name no generation of the group, so that a rebalance aborts nothing.
        marked = {each: OffsetAndMetadata(offset, OFFSET_MARK, -1) for each, offset in offsets.items()}
        if marked:
            self._producer.send_offsets_to_transaction(marked, self._group)
        self._producer.commit_transaction()

    def abort(self) -> None:
        self._producer.abort_transaction()

    def trim(self) -> None:
        """Delete what the snapshots that were just committed have replaced."""
        if not self._snapshots:
            return
        try:
            with using(self._clients.admin()) as admin:
                admin.delete_records(self._snapshots, timeout_ms=5000)
        except (errors.KafkaError, OSError) as error:
            log.warning(f"Old state in {self._state_topic} was not deleted. {self._clients.explain(error)}")

    def close(self) -> None:
        close(self._producer)

    def _flush(self, sent: list[Any]) -> None:
        self._pulse()
        self._producer.flush(LONGEST_CALL)
        for future in sent:
            if not future.succeeded():
                raise future.exception or errors.KafkaTimeoutError("a record was not acknowledged")
        self._pulse()
