"""From a record, as its producer wrote it, to an event."""

from __future__ import annotations

import importlib
import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from itertools import islice
from math import isnan
from typing import Any, TypeAlias

import msgspec

from streamcp.engine import Event, Parser, Refused

from ..errors import Failure, UsageError
from . import envelopes, keys
from .registry import FRAME_SIZE, Registry, Unavailable, is_framed, schema_in

Decoder: TypeAlias = Callable[..., Mapping[str, Any] | None]
_Layers: TypeAlias = list[dict[str, Any]]  # a row, then the envelopes that it was in

_KEY_SCHEMA, _VALUE_SCHEMA = "__key_schema_id", "__value_schema_id"  # headers that stand in for the frame
_KEYS_CACHED, _LONGEST_CACHED_KEY = 1 << 16, 256
_MOST_KEPT = 10_000  # bytes of fields that are copied to an answer
_FIELDS_SHOWN = 12
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class RecordReader:
    def __init__(
        self,
        parser: Parser,
        *,
        registry: Registry | None = None,
        decoder: Decoder | str | None = None,
        record_time: bool = False,
        keep: Sequence[str] = (),
    ) -> None:
        self._parser, self._registry, self._record_time, self._keep = parser, registry, record_time, keep
        named = [each if isinstance(each, str) else ",".join(each) for each in parser.fields.values()]
        named += parser.features
        self._paths = [path.strip() for name in named for path in name.split(",") if "." in path]
        self._names_id = "id" in parser.fields
        self._decoder = _imported(decoder) if isinstance(decoder, str) else decoder
        self._decoder_wants = _context_wanted_by(self._decoder) if self._decoder else []
        self._needs_fields = bool(self._paths or keep or decoder)
        self._cached_name = lru_cache(_KEYS_CACHED)(self._name_in)

    def read(self, record: Any) -> tuple[Event, bytes | None] | None:
        """The event, and the JSON of the fields to keep. None for a tombstone or a deleted row.

        Raises `Refused` for a bad record, and `Unavailable` if it should be tried again.
        """
        value, kept = record.value, None
        if value is None:
            return None
        is_plain = value[:1] == b"{" and not (self._registry and record.headers)
        if is_plain and not (self._needs_fields or envelopes.may_be_wrapped(value)):
            event = self._parser.parse(value)
        elif layers := self._layers(record):
            event = self._parser.parse(self._flattened(layers))
            kept = self._kept(layers) if self._keep else None
            if len(layers) > 1 and envelopes.is_change(layers[1]):
                self._as_change(event, layers[1])
        else:
            return None
        if not event.series and record.key:
            name_in = self._cached_name if len(record.key) <= _LONGEST_CACHED_KEY else self._name_in
            event.series = name_in(record.key, _header(record, _KEY_SCHEMA) if self._registry else None)
        if self._record_time and event.time is None:
            event.time, event.instant = self._parser.time(_timestamp_of(record))
        return event, kept

    def advice(self, record: Any, event: Event) -> str:
        """The flag that may mend an event which the engine has refused."""
        if event.has_forecast or (event.actual is not None and event.key is not None):
            return ""
        paths: list[str] = []
        with suppress(Refused, Unavailable):
            for row in self._layers(record)[:1]:
                paths = [f"{path:.60}" for path, _ in islice(envelopes.paths_in(row), _FIELDS_SHOWN)]
        flags = "--forecast or --actual" if event.actual is None else "--time or --id, or pass --record-time"
        return f". Its fields are {', '.join(paths) or 'none'}: name one with {flags}"

    def _layers(self, record: Any) -> _Layers:
        value = self._call_decoder(record) if self._decoder else self._decode(record)
        layers = []
        if envelopes.is_connect(value):
            layers.append(value := value | {"payload": envelopes.payload_of(value)})
            value = value["payload"]
            if type(value) is str:  # as a connector that passes text through writes it
                value = self._parser.decode(value)
        if type(value) is dict and envelopes.is_change(value):
            layers.insert(0, value)
            value = value["after"]
        if value is None:
            return []
        if type(value) is not dict:
            raise Refused(f"it holds {value!r:.60}, and not named fields")
        return [value, *layers]

    def _decode(self, record: Any) -> Any:
        data = record.value
        if self._registry and (schema := schema_in(data, _header(record, _VALUE_SCHEMA))):
            data = self._registry.decode(*schema)
            return self._parser.decode(data) if type(data) is bytes else data
        if not is_framed(data):
            try:
                return self._parser.decode(data)
            except Refused as error:
                if data.lstrip()[:1] in (b"{", b"["):
                    raise
                raise Refused(f"{error}. Another format needs --schema-registry or --decoder") from None
        for text in (data[FRAME_SIZE:], data):  # JSON in UTF-16 can start with a zero too
            with suppress(Refused):
                return self._parser.decode(text)
        raise Refused(
            "it starts like a schema registry's record, and is not JSON: pass --schema-registry URL"
        )

    def _call_decoder(self, record: Any) -> Any:
        assert self._decoder
        try:
            context = {name: getattr(record, name) for name in self._decoder_wants}
            return envelopes.plain(self._decoder(record.value, **context))
        except (ConnectionError, TimeoutError) as error:
            raise Unavailable(f"--decoder raised {error!r:.200}") from None
        except ImportError as error:  # it would reject every record
            raise Failure(f"--decoder raised {error!r:.200}") from None
        except Exception as error:
            raise Refused(f"--decoder raised {error!r:.200}") from None

    def _flattened(self, layers: _Layers) -> dict[str, Any]:
        """The row, with what each path leads to under that path's name."""
        row = layers[0]
        if not (paths := [path for path in self._paths if path not in row]):
            return row
        # What a path goes through is not a field, even if it has a usual name such as `value`.
        parents = {path.partition(".")[0] for path in paths} - {"x"}
        fields = {k: v for k, v in row.items() if k not in parents or type(v) not in (dict, list)}
        return fields | _found(paths, layers)

    def _kept(self, layers: _Layers) -> bytes | None:
        if not (fields := _found(self._keep, layers)):
            return None
        try:
            kept = msgspec.json.encode(fields)
        except UnicodeError:
            raise Refused("a field of --keep is not valid Unicode") from None
        if len(kept) > _MOST_KEPT:
            raise Refused(f"the fields of --keep take over {_MOST_KEPT:,} bytes")
        return kept

    def _as_change(self, event: Event, change: Mapping[str, Any]) -> None:
        """A table's row holds all its columns each time, and not just what is new."""
        # Two tables number their rows apart, so their ids would join forecasts to the wrong actuals.
        if event.time is not None and not self._names_id:
            event.id = None
        if not event.has_forecast or event.actual is None:
            return
        if isnan(event.actual):  # not known yet, rather than missing
            event.actual = None
        elif change.get("op") == "u":  # it settles the interval that the row was given before
            event.forecast = event.quantiles = None

    def _name_in(self, key: bytes, header: bytes | None) -> str:
        with suppress(Refused, msgspec.DecodeError, UnicodeError, RecursionError):
            if (value := self._decoded_key(key, header)) is not None:
                return self._parser.series(keys.name_of_value(value))
        return self._parser.series(keys.name_of_bytes(key))

    def _decoded_key(self, key: bytes, header: bytes | None) -> Any:
        """None unless it is in a registry's frame or Connect's envelope."""
        has_frame = is_framed(key) and any(key[1:FRAME_SIZE])  # a small Long is all zeros there
        if self._registry and (header or has_frame) and (schema := schema_in(key, header)):
            value = self._registry.decode(*schema)
            return msgspec.json.decode(value) if type(value) is bytes else value
        if has_frame and key[FRAME_SIZE] in b'{"':
            return msgspec.json.decode(key[FRAME_SIZE:])
        if key[:1] == b"{" and envelopes.is_connect(value := msgspec.json.decode(key)):
            return envelopes.payload_of(value)
        return None


def _found(paths: Iterable[str], layers: _Layers) -> dict[str, Any]:
    found = {}
    for path in paths:
        for layer in layers:
            with suppress(LookupError):
                found[path] = envelopes.at_path(layer, path)
                break
    return found


def _header(record: Any, name: str) -> bytes | None:
    return next((value for each, value in record.headers if each == name), None)


def _timestamp_of(record: Any) -> str:
    with suppress(OverflowError):
        if record.timestamp is not None and record.timestamp >= 0:
            return (_EPOCH + timedelta(milliseconds=record.timestamp)).isoformat(timespec="milliseconds")
    raise Refused(f"it has no time, and its timestamp, {record.timestamp}, is not one")


def _imported(name: str) -> Decoder:
    module, _, attribute = name.partition(":")
    if not (module and attribute):
        raise UsageError(f"--decoder must be module:function, not {name!r:.80}")
    try:
        function: Decoder = getattr(importlib.import_module(module), attribute)
    except Exception as error:
        raise UsageError(f"--decoder {name} cannot be imported: {error!r:.200}") from None
    return function


def _context_wanted_by(decoder: Decoder) -> list[str]:
    if not callable(decoder):
        raise UsageError(f"--decoder must be a function, not {decoder!r:.80}")
    try:
        others = list(inspect.signature(decoder).parameters)[1:]
    except ValueError:  # written in C
        return []
    return [name for name in others if name in ("topic", "key", "headers")]
