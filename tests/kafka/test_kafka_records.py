"""From a producer's bytes to an event, with no broker."""

import base64
import json
import ssl
import struct
import subprocess
from datetime import UTC, date, datetime
from decimal import Decimal
from types import SimpleNamespace

import numpy as np
import pytest
from confluent_kafka.schema_registry import (
    Schema,
    SchemaReference,
    SchemaRegistryClient,
    header_schema_id_serializer,
)
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from hypothesis import given
from hypothesis import strategies as st

from schema_registry import SchemaRegistry
from streamcp.engine import Parser, Refused
from streamcp_connectors.errors import Failure, UsageError
from streamcp_connectors.kafka.client_settings import settings_from
from streamcp_connectors.kafka.records import RecordReader
from streamcp_connectors.kafka.registry import Registry, Unavailable

ROW = {"series": "a", "time": 7, "forecast": 1.5}
FRAME = b"\0\0\0\0\1"


def record(value, key=None, headers=(), timestamp=0):
    value = json.dumps(value).encode() if isinstance(value, dict) else value
    return SimpleNamespace(value=value, key=key, headers=list(headers), timestamp=timestamp, topic="in")


def reader(fields=None, features=(), **options):
    return RecordReader(Parser(fields, features), **options)


def event_in(value, key=None, headers=(), timestamp=0, **options):
    return reader(**options).read(record(value, key, headers, timestamp))[0]


def change(row, op="c"):
    return {"before": None, "after": row, "source": {"table": "forecasts"}, "op": op, "ts_ms": 1}


def avro_record(name, **types):
    fields = [{"name": field, "type": kind} for field, kind in types.items()]
    return {"type": "record", "name": name, "fields": fields}


def written(registry, schema, value, part=MessageField.VALUE, headers=None, **settings):
    """By confluent-kafka's own serializer."""
    schema = json.dumps(schema) if isinstance(schema, dict) else schema
    serializer = AvroSerializer(SchemaRegistryClient({"url": registry.url}), schema, conf=settings)
    return serializer(value, SerializationContext("in", part, headers))


@pytest.fixture
def registry():
    with SchemaRegistry() as server:
        yield server


@pytest.mark.parametrize(
    "value",
    [
        FRAME + json.dumps(ROW).encode(),
        json.dumps(ROW).encode("utf-16-be"),
        {"schema": None, "payload": ROW},
        {"schema": {"type": "string"}, "payload": json.dumps(ROW)},
        change(ROW),
        {"schema": None, "payload": change(ROW)},
        FRAME + json.dumps(change(ROW)).encode(),
        ROW | {"payload": {"forecast": 9}, "after": {"forecast": 9}},
    ],
)
def test_frames_and_envelopes_need_no_flag(value):
    assert event_in(value) == Parser().parse(ROW)


def test_connects_dates_and_decimals_are_read_by_its_schema():
    decimal = {"name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "2"}}
    fields = [{"field": "time", "name": "io.debezium.time.Date"}, {"field": "actual"} | decimal]
    payload = {"time": 20513, "actual": base64.b64encode(struct.pack(">h", -4150)).decode()}
    event = event_in({"schema": {"type": "struct", "fields": fields}, "payload": payload})
    assert (event.time, event.actual) == ("2026-03-01", -41.5)


@pytest.mark.parametrize("value", [None, change(None, "d"), {"schema": None, "payload": None}])
def test_a_tombstone_or_a_deleted_row_is_no_event_and_no_error(value):
    assert reader().read(record(value)) is None


def test_a_tables_row_joins_by_time_and_its_update_settles_the_interval_that_it_had():
    inserted = event_in(change(ROW | {"id": 31, "actual": None}))
    updated = event_in(change(ROW | {"id": 31, "actual": 2}, "u"))
    assert (inserted.id, inserted.forecast, inserted.actual) == (None, 1.5, None)
    assert (updated.id, updated.forecast, updated.actual) == (None, None, 2)
    assert event_in(change(ROW | {"id": 31}), fields={"id": "id"}).id == 31


def test_fields_features_and_kept_fields_are_found_by_dotted_paths():
    row = {"value": {"points": [4, 5]}, "meta": {"shop": "n", "user": "u1"}, "a.b": 3, "in": {"heat": 20}}
    fields = {"forecast": "value.points.1", "series": "meta.shop", "time": "a.b"}
    reading = reader(fields, ["in.heat"], keep=["meta.user", "source.table", "absent"])
    event, kept = reading.read(record(change(row)))
    assert (event.series, event.time, event.forecast, event.actual) == ("n", 3, 5, None)
    assert event.x == {"in.heat": 20}
    assert json.loads(kept) == {"meta.user": "u1", "source.table": "forecasts"}


@pytest.mark.parametrize(
    ("key", "series"),
    [
        *((struct.pack(">q", number), str(number)) for number in (0, 127, 128, -1, 2**40)),
        (struct.pack(">i", 200), "200"),
        (b"nord", "nord"),
        ("Süd".encode(), "Süd"),
        (b"\xff\x01\x02", "0xff0102"),
        (FRAME + b'{"shop": 3, "item": "x"}', "3/x"),
        (b'{"schema": null, "payload": {"id": 1001}}', "1001"),
    ],
)
def test_a_key_names_a_series(key, series):
    assert event_in({"forecast": 1}, key).series == series


@given(st.binary(min_size=1) | st.binary(min_size=1001, max_size=1100))
def test_no_key_is_refused(key):
    assert len(event_in({"forecast": 1}, key).series) <= 1000


@given(st.sampled_from([b"", FRAME, b'{"schema":', b'{"op":"u","after":']), st.binary())
def test_any_value_is_read_or_refused(start, rest):
    try:
        read = reader(keep=["a.b"]).read(record(start + rest))
    except Refused as error:
        assert str(error)
    else:
        assert read is None or read[0].series == ""


def test_the_records_timestamp_is_the_time_when_asked_for_and_there_is_no_other():
    at = 1_772_323_200_250
    assert event_in({"forecast": 1}, timestamp=at).time is None
    event = event_in({"forecast": 1}, timestamp=at, record_time=True)
    assert (event.time, event.instant) == ("2026-03-01T00:00:00.250+00:00", at / 1000)
    assert event_in(ROW, timestamp=at, record_time=True).time == 7
    with pytest.raises(Refused, match="timestamp, -1"):
        event_in({"forecast": 1}, timestamp=-1, record_time=True)


def test_a_decoder_gets_what_it_asks_for_and_its_errors_are_told_apart():
    def unpack(value, topic):
        return {"series": topic, "time": date(2026, 3, 1), "forecast": np.frombuffer(value, "<f4")[0]}

    def away(value):
        raise ConnectionError("no route")

    event = event_in(struct.pack("<f", 2.5), decoder=unpack)
    assert (event.series, event.time, event.forecast) == ("in", "2026-03-01", 2.5)
    assert event_in(ROW, decoder="json:loads") == Parser().parse(ROW)
    with pytest.raises(Refused, match="--decoder raised ValueError"):
        event_in(b"abc", decoder=unpack)
    with pytest.raises(Unavailable, match="no route"):
        event_in(b"abc", decoder=away)
    for name in ("json", "json:absent", "json:__name__"):
        with pytest.raises(UsageError, match="--decoder"):
            reader(decoder=name)


@pytest.mark.parametrize(
    ("value", "flag"), [(FRAME + b"\2a", "--schema-registry"), (b"\x0a\1a", "--decoder")]
)
def test_a_format_that_is_not_json_names_the_flag(value, flag):
    with pytest.raises(Refused, match=flag):
        event_in(value)


def test_avros_logical_types_unions_keys_and_references_are_read(registry):
    point = avro_record(
        "Point",
        at={"type": "long", "logicalType": "timestamp-millis"},
        mean=["null", {"type": "bytes", "logicalType": "decimal", "precision": 6, "scale": 2}],
    )
    registry.register("point", {"schema": json.dumps(point)})
    outer = json.dumps(avro_record("Forecast", point="Point", second=["null", "Point"]))
    value = {"point": {"at": datetime(2026, 3, 1, tzinfo=UTC), "mean": Decimal("41.50")}, "second": None}
    data = written(registry, Schema(outer, "AVRO", [SchemaReference("Point", "point", 1)]), value)
    key = written(registry, avro_record("Key", shop="long"), {"shop": 128}, MessageField.KEY)
    reading = reader({"time": "point.at", "forecast": "point.mean"}, registry=Registry(registry.url, {}))
    event, _ = reading.read(record(data, key))
    assert (event.series, event.time, event.forecast) == ("128", "2026-03-01T00:00:00+00:00", 41.5)
    asked = registry.asked
    assert reading.read(record(data, key))[0] == event and registry.asked == asked


def test_a_schema_may_be_named_in_a_header(registry):
    headers, schema = [], avro_record("Row", forecast="double")
    data = written(
        registry,
        schema,
        {"forecast": 2},
        headers=headers,
        **{"schema.id.serializer": header_schema_id_serializer},
    )
    assert (
        len(data) == 8 and event_in(data, headers=headers, registry=Registry(registry.url, {})).forecast == 2
    )


def test_only_a_records_own_fault_refuses_it(registry):
    data = written(registry, avro_record("Row", forecast="double"), {"forecast": 2})
    proto = registry.register("proto", {"schemaType": "PROTOBUF", "schema": 'syntax = "proto3";'})["id"]
    reading = reader(registry=Registry(registry.url, {}))
    for status in (500, 503, 429, 404):
        registry.failing_with = status
        with pytest.raises(Unavailable, match=str(status)):
            reading.read(record(data))
    registry.failing_with = None
    assert reading.read(record(data))[0].forecast == 2
    faults = {
        data[:-1]: "does not fit",
        data + b"\0": "left over",
        b"\0\0\0\0\x63x": "has no schemas/ids/99",
        struct.pack(">bib", 0, proto, 0): "PROTOBUF.*--decoder",
    }
    for value, cause in faults.items():
        with pytest.raises(Refused, match=cause):
            reading.read(record(value))


def test_a_second_registry_stands_in_for_one_that_fails(registry):
    data = written(registry, avro_record("Row", forecast="double"), {"forecast": 2})
    with SchemaRegistry() as first:
        first.failing_with = 503
        assert event_in(data, registry=Registry(f"{first.url},{registry.url}", {})).forecast == 2


@pytest.mark.parametrize(
    ("config", "in_url", "header"),
    [
        ({"basic.auth.user.info": "ann:p@ss"}, "", "Basic YW5uOnBAc3M="),
        ({}, "ann:p%40ss@", "Basic YW5uOnBAc3M="),
        ({"bearer.auth.token": "p@ss"}, "", "Bearer p@ss"),
    ],
)
def test_the_registry_takes_the_usual_logins(registry, config, in_url, header):
    data = written(registry, avro_record("Row", forecast="double"), {"forecast": 2})
    settings, url = settings_from("127.0.0.1:1", config), registry.url.replace("//", f"//{in_url}")
    registry.authorization = "Basic of another"
    with pytest.raises(Failure, match="refused the login") as refusal:
        event_in(data, registry=Registry(url, settings))
    assert "ann:p" not in f"{refusal.value}{settings}" and "p@ss" not in str(settings)
    registry.authorization = header
    assert event_in(data, registry=Registry(url, settings)).forecast == 2


def test_a_registry_over_tls_is_trusted_only_by_its_certificate(tmp_path):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    make = "openssl req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=registry"
    named = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([*make.split(), *named], check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    data = FRAME + json.dumps(ROW).encode()
    with SchemaRegistry(tls) as registry:
        registry.register("in-value", {"schemaType": "JSON", "schema": "{}"})
        with pytest.raises(Unavailable, match="CERTIFICATE_VERIFY_FAILED"):
            event_in(data, registry=Registry(registry.url, {}))
        settings = settings_from("127.0.0.1:1", {"schema.registry.ssl.ca.location": str(certificate)})
        assert event_in(data, registry=Registry(registry.url, settings)).forecast == 1.5
