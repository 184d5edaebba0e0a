"""Which partition a series' records go to, and so where its state must be."""

from __future__ import annotations

from collections.abc import Container, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

from kafka import TopicPartition

from streamcp.engine import Parser, Refused

from ...errors import Failure, UsageError
from .. import changelog, keys
from ..records import RecordReader
from ..topics import place_of
from .group import Group

_RECORDS_CHECKED = 10_000  # of each partition. Those from before it gained partitions come first.


@dataclass
class Placement:
    partitions: int
    known_keys: Mapping[str, keys.Hashes]
    partitioner: str = keys.JAVA
    key_format: str = "text"

    def partition_of(self, series: str) -> int:
        try:
            hashes = self.known_keys.get(series) or keys.hashes_of(keys.key_for(series, self.key_format))
        except ValueError as error:
            raise UsageError(str(error)) from None
        return int(getattr(hashes, self.partitioner) % self.partitions)

    def require_true_of(
        self, group: Group, starts: Mapping[TopicPartition, int], series: Container[str]
    ) -> None:
        """Refuse if a record that the workers have yet to read would not meet its series' state."""
        by_key = {hashes.librdkafka: name for name, hashes in self.known_keys.items()}
        reader = RecordReader(Parser())
        for place, end in group.reader.end_offsets(list(starts)).items():
            unread = changelog.records_between(group.reader, place, starts[place], end)
            for record in islice(unread, _RECORDS_CHECKED):
                name = _series_of(record, reader, by_key)
                if name in series and (ours := self.partition_of(name)) != record.partition:
                    raise Failure(
                        f"the series {name!r:.80} would go to partition {ours}, but has an unread record "
                        f"at {place_of(record)}. If that came before partitions were added, answer it first "
                        "with `streamcp kafka --drain` and export again. Otherwise give the producers' "
                        "--partitioner or --key-format. --force imports all the same"
                    )


def _series_of(record: Any, reader: RecordReader, by_key: Mapping[int, str]) -> str:
    """As well as can be told without the workers' flags."""
    key = record.key or b""
    known = by_key.get(keys.checksum_of(key))
    with suppress(Refused):
        if not known and (read := reader.read(record)):
            return read[0].series
    return known or keys.name_of_bytes(key)


def partitioner_behind(
    found: Mapping[str, int], partitions: int, known_keys: Mapping[str, keys.Hashes]
) -> str:
    """The one that puts the most series where they were found."""

    def agreeing(partitioner: str) -> int:
        placement = Placement(partitions, known_keys, partitioner)
        return sum(placement.partition_of(name) == partition for name, partition in found.items())

    return max(keys.PARTITIONERS, key=agreeing)
