"""What other clients write, through a real broker, and what becomes of records that cannot be used."""

import base64
import json
from contextlib import closing

import confluent_kafka as librdkafka
import pytest
from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer

import topics
from processes import wait_for
from schema_registry import SchemaRegistry
from topics import rows

pytestmark = pytest.mark.xdist_group("kafka")
TYPES = {"series": "string", "time": "long", "forecast": ["null", "double"], "actual": ["null", "double"]}
AVRO = {"type": "record", "name": "Row", "fields": [{"name": n, "type": t} for n, t in TYPES.items()]}
JSON = {"title": "Row", "type": "object", "required": ["series"]}


def serialize(job, registry, kind, events):
    client = SchemaRegistryClient({"url": registry.url})
    by_topic = {"subject.name.strategy.type": "TOPIC"}
    serializer = (
        AvroSerializer(client, json.dumps(AVRO), conf=by_topic)
        if kind == "avro"
        else JSONSerializer(json.dumps(JSON), client, conf=by_topic)
    )
    sender = librdkafka.SerializingProducer(
        {"bootstrap.servers": job.address, "value.serializer": serializer}
    )
    for event in events:
        sender.produce(job.input, event["series"], event)
    assert not sender.flush(30)


def send_raw(job, *records, **settings):
    with closing(topics.producer(job.address, **settings)) as sender:
        for record in records:
            sender.send(job.input, **record).get(30)


def test_confluents_serializers_are_read_and_nothing_is_lost_while_the_registry_is_away(job, caplog):
    events = rows(20)
    topics.create(job.address, 1, job.input, job.output)
    with SchemaRegistry() as registry:
        serialize(job, registry, "json", events[:30])
        assert job.serve()["outcome"] == 30
        serialize(job, registry, "avro", events[30:45])
        serialize(job, registry, "json", events[45:])
        registry.failing_with = 503
        with pytest.raises(RuntimeError, match=r"--max-outage.*registry is away"):
            job.serve(schema_registry=registry.url, max_outage=1)
        with job.serving(schema_registry=registry.url):
            asked = registry.asked
            wait_for(lambda: registry.asked > asked + 1, "the worker to ask again")
            assert len(job.answers()) == 60 and "waits: the schema registry is away" in caplog.text
            registry.failing_with = None
            wait_for(lambda: len(job.answers()) == 120, "the answers")
    assert topics.by_series(job.answers()) == topics.undisturbed(events) and not job.dead_letters()


def test_one_avro_schema_with_nulls_can_carry_forecasts_and_later_actuals(job):
    topics.create(job.address, 1, job.input)
    given = rows(5)
    with SchemaRegistry() as registry:
        serialize(
            job, registry, "avro", [row | {blank: None} for blank in ("actual", "forecast") for row in given]
        )
        counts = job.serve(schema_registry=registry.url)
    assert (counts["interval"], counts["outcome"], counts["closed"], counts["rejected"]) == (15, 15, 0, 0)


def test_trace_headers_and_chosen_fields_reach_the_answer(job):
    topics.create(job.address, 1, job.input)
    trace, tenant = ("traceparent", b"00-0af7-b7ad-01"), ("tenant", b"north")
    asked = {"time": 1, "forecast": 1, "request": {"user": "u7"}, "secret": 1}
    send_raw(
        job,
        {"value": json.dumps(asked).encode(), "headers": [trace, ("authorization", b"x"), tenant]},
        {"value": b'{"time": 1, "actual": 1}'},
    )
    job.serve(keep="request.user", keep_headers="tenant")
    interval, outcome = topics.records(job.address, job.output)
    assert interval.headers == [trace, tenant] and not outcome.headers
    assert json.loads(interval.value)["kept"] == {"request.user": "u7"} and b"kept" not in outcome.value


def test_a_dead_letter_holds_the_whole_record_and_stops_nothing(job):
    topics.create(job.address, 1, job.input, **{"max.message.bytes": "3000000"})
    bad = {
        b"\xff\xfe{": "JSON",
        b'{"forecast": "high"}': "number",
        json.dumps({"forecast": 1, "note": "x" * 2_000_000}).encode(): "too large",
    }
    around = {"key": b"\xfek", "headers": [("h", b"\0\xff")], "timestamp_ms": 1_790_000_000_000}
    values = [*bad, None, b'{"time": 1, "forecast": 1}']
    send_raw(job, *({"value": value} | around for value in values), max_request_size=3_000_000)
    assert job.serve()["rejected"] == 3
    for offset, (letter, (value, cause)) in enumerate(zip(job.dead_letters(), bad.items(), strict=True)):
        assert (letter["topic"], letter["partition"], letter["offset"]) == (job.input, 0, offset)
        assert cause in letter["reason"] and base64.b64decode(letter["record"].pop("value")) == value
        assert letter["record"] == {"key": "/ms=", "headers": [["h", "AP8="]], "timestamp": 1_790_000_000_000}
    assert [each["type"] for each in job.answers()] == ["interval"]


def test_topics_with_small_limits_work_and_a_dead_letter_that_does_not_fit_says_so(job):
    topics.create(job.address, 1, job.input)
    small = {"max.message.bytes": "20000", "retention.ms": "-1"}
    topics.create(job.address, 1, f"{job.output}-dead-letter", job.output, job.state, **small)
    job.given(rows(100, series=10))
    send_raw(job, *[{"value": b"x" * 10_000}] * 20, {"value": b"x" * 20_000})
    assert job.serve()["outcome"] == 1000
    *whole, cut = job.dead_letters()
    assert len(whole) == 20 and all(each["record"] for each in whole)
    assert cut["record"] is None and "read it at its offset" in cut["reason"]


def test_strict_commits_what_came_before_the_first_bad_record_and_stays_there(job):
    job.given([*rows(2), {"series": "s0", "forecast": "high"}, *rows(3)[6:]], 1)
    for _ in range(2):
        with pytest.raises(RuntimeError, match=r"partition 0 offset 6: .*number.*--strict"):
            job.serve(strict=True)
        assert len(job.answers()) == 12 and not job.dead_letters()
    assert job.serve()["records"] == 4


def test_a_worker_that_rejects_nearly_everything_names_the_likely_flag(job, caplog):
    job.given([{"time": n, "result": {"estimate": 1.5}} for n in range(30)], 1)
    job.serve()
    last = caplog.records[-1].getMessage()
    assert "NEARLY EVERY RECORD" in last and "result.estimate" in last and "--forecast" in last
