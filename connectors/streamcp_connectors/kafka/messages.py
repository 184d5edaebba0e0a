"""What the engine gives out, as records for the output and dead-letter topics."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import msgspec

from streamcp.engine import Answer, Outcome, Output, Rejected

from .keys import partition_of
from .topics import Topics, place_of

Headers: TypeAlias = list[tuple[str, bytes]]
Message: TypeAlias = tuple[str, bytes, bytes, Headers | None, int]  # topic, value, key, headers, partition

# W3C, Zipkin, Jaeger, Datadog, AWS, Sentry, and the usual names of a request's id.
_TRACE_HEADER = (
    r"traceparent|tracestate|baggage|b3|x-b3-\w+|uber-trace-id|x-datadog-[\w-]+|x-amzn-trace-id|sentry-trace"
    r"|(x-|kafka_)?(request|correlation)[-_]?id"
)
_MOST_HEADER_BYTES = 1 << 14  # twice what W3C allows its largest header
RECORD_OVERHEAD = 1024  # bytes, above what Kafka adds to a batch of one
_encode = msgspec.json.Encoder().encode


class Messages:
    def __init__(self, topics: Topics, keep_headers: Sequence[str] = ()) -> None:
        self._topics = topics
        self._is_kept = re.compile("|".join([_TRACE_HEADER, *map(re.escape, keep_headers)]), re.I).fullmatch

    def of(self, outputs: Iterable[Output], record: Any, series: str, kept: bytes | None) -> list[Message]:
        """The intervals and outcomes of the record's own series take its headers and fields with them."""
        topic, messages = self._topics.output, []
        partitions = self._topics.counts[topic]
        headers = self._headers_of(record) if record.headers else None
        for output in outputs:
            key, value = (output.series or "").encode(), _encode(output)
            is_answer = (headers or kept) and output.series == series and type(output) in (Answer, Outcome)
            if is_answer and kept:
                value = _with_field(value, b"kept", kept)
            messages.append(
                (topic, value, key, headers if is_answer else None, partition_of(key, partitions))
            )
        return messages

    def dead_letter(self, rejected: Rejected, record: Any) -> Message:
        """With the whole record, whose bytes are in base64. It is null if the topic could not take it."""
        topic, key, headers = (
            self._topics.dead_letter,
            (rejected.series or "").encode(),
            self._headers_of(record),
        )
        whole = {name: getattr(record, name) for name in ("key", "value", "headers", "timestamp")}
        value = _with_field(_encode(rejected), b"record", _encode(whole))
        if len(value) + len(key) + _size_of(headers) + RECORD_OVERHEAD > self._topics.limits[topic]:
            note = f". It is too large to be kept in {topic}, so read it at its offset"
            rejected.reason += note
            value = _with_field(_encode(rejected), b"record", b"null")
        return topic, value, key, headers, partition_of(key, self._topics.counts[topic])

    def _headers_of(self, record: Any) -> Headers:
        headers, room = [], _MOST_HEADER_BYTES
        for header in record.headers:
            if header[1] is not None and self._is_kept(header[0]) and (size := _size_of([header])) <= room:
                headers.append(header)
                room -= size
        return headers


def plain_messages(outputs: Iterable[Output], topic: str, partitions: int) -> list[Message]:
    """For outputs that no record caused."""
    keyed = (((each.series or "").encode(), each) for each in outputs)
    return [(topic, _encode(each), key, None, partition_of(key, partitions)) for key, each in keyed]


def rejection_of(record: Any, reason: str, series: str | None) -> Rejected:
    rejected = Rejected.of(place_of(record), reason, record.value, series)
    return msgspec.structs.replace(
        rejected, topic=record.topic, partition=record.partition, offset=record.offset
    )


def _with_field(json_object: bytes, name: bytes, value: bytes) -> bytes:
    return b'%s,"%s":%s}' % (json_object[:-1], name, value)


def _size_of(headers: Headers) -> int:
    return sum(len(name) + len(value) + 8 for name, value in headers)
