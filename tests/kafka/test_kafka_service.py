"""The service against a real Apache Kafka."""

import json
import logging
import subprocess
import threading
from contextlib import closing
from itertools import count

import numpy as np
import pytest
from kafka.errors import KafkaError

import chaos
import topics
from broker import PASSWORD, USER, java
from helpers import json_lines, noisy_csv, streamcp
from processes import Process, fetch, wait_for
from streamcp_connectors.kafka import serve
from streamcp_connectors.kafka.clients import Clients, close

pytestmark = pytest.mark.xdist_group("kafka")
_numbers = count()


class Job:
    """Topics and a group that no other test uses."""

    def __init__(self, broker):
        self.address, self.group = broker.address, f"job{next(_numbers)}"
        self.input, self.second, self.output = (f"{self.group}-{each}" for each in ("in", "second", "out"))
        self.state = f"{self.group}-streamcp-state"
        self.flags = ["kafka", "--bootstrap", self.address, "--group", self.group]
        self.flags += ["--input", self.input, "--output", self.output]

    def given(self, events, partitions=None, **settings):
        if partitions:
            topics.create(self.address, partitions, self.input)
        topics.produce(self.address, self.input, events, **settings)

    def serve(self, inputs=None, **options):
        return serve(self.address, inputs or self.input, self.output, self.group, until_end=True, **options)

    def answers(self):
        return topics.events_in(self.address, self.output)


@pytest.fixture
def job(broker):
    return Job(broker)


def rows(steps, series=3):
    noise = np.random.default_rng(0).normal(size=(steps, series)).tolist()
    return [
        {"series": f"s{n}", "time": step, "forecast": 0, "actual": error}
        for step, errors in enumerate(noise)
        for n, error in enumerate(errors)
    ]


def test_output_is_that_of_an_undisturbed_run_after_each_kind_of_fault(broker):
    expected, seen = chaos.run(broker, "chaos", ["kill", "join", "freeze", "kill_broker", "kill", "leave"], 1)
    assert len(expected) == chaos.SERIES and seen == expected


def test_a_file_is_fed_and_answered_by_the_commands(job, tmp_path):
    (tmp_path / "in.csv").write_text(noisy_csv(300, series=3))
    streamcp("feed", tmp_path / "in.csv", "--bootstrap", job.address, "--topic", job.input, check=True)
    done = streamcp(*job.flags, "--until-end", "--alpha", 0.2)
    assert done.returncode == 0 and "300 records" in done.stderr
    expected = streamcp("run", tmp_path / "in.csv", "--format", "jsonl", "--alpha", 0.2).stdout
    assert topics.by_series(job.answers()) == topics.by_series(json_lines(expected))


def test_javas_console_tools_write_the_input_and_read_the_output(job):
    topics.create(job.address, 2, job.input)
    lines = 'a|{"time": 1, "forecast": 5}\na|{"time": 1, "actual": 6}\n'
    keyed = ["--reader-property", "parse.key=true", "--reader-property", "key.separator=|"]
    where = ["--bootstrap-server", job.address, "--topic"]
    write = java("org.apache.kafka.tools.ConsoleProducer", *where, job.input, *keyed)
    subprocess.run(write, input=lines, text=True, check=True, capture_output=True, timeout=90)
    job.serve()
    read = java("org.apache.kafka.tools.consumer.ConsoleConsumer", *where, job.output, "--from-beginning")
    read += ["--isolation-level", "read_committed", "--max-messages", "2"]
    answers = json_lines(subprocess.run(read, text=True, capture_output=True, timeout=90).stdout)
    assert [(each["type"], each["series"]) for each in answers] == [("interval", "a"), ("outcome", "a")]


def test_a_sasl_login_over_tls_works_and_no_secret_is_logged(job, broker, tmp_path, caplog, monkeypatch):
    job.given(rows(5), 1)
    config = tmp_path / "client.properties"
    config.write_text(
        f"security.protocol=SASL_SSL\nsasl.mechanism=PLAIN\nssl.ca.location={broker.certificate}\n"
        f'sasl.jaas.config=PlainLoginModule required username="{USER}" password="{PASSWORD}";\n'
    )
    job.address = broker.secure_address
    with caplog.at_level(logging.DEBUG):
        assert job.serve(client_config=config)["outcome"] == 15
    assert "sasl_plain_password" in caplog.text and PASSWORD not in caplog.text
    monkeypatch.setenv("STREAMCP_KAFKA_SASL_PLAIN_PASSWORD", "not-the-password")
    refused = streamcp(*job.flags, "--bootstrap", job.address, "--client-config", config)
    assert refused.returncode == 1 and "login" in refused.stderr.lower()
    assert "not-the-password" not in refused.stderr and "Traceback" not in refused.stderr


def test_a_backlog_of_two_topics_is_merged_by_record_time(job):
    topics.create(job.address, 2, job.input, job.second)
    live = []
    for row in rows(1500):
        live += [{k: v for k, v in row.items() if k != dropped} for dropped in ("actual", "forecast")]
    with closing(topics.producer(job.address)) as sender:
        for topic, field in ((job.input, "forecast"), (job.second, "actual")):
            for position, event in enumerate(live):
                if field in event:
                    topics.send(sender, topic, event, timestamp_ms=1_790_000_000_000 + position)
        sender.flush()
    job.serve([job.second, job.input])
    assert topics.by_series(job.answers()) == topics.undisturbed(live)


def test_unequal_partition_counts_and_missing_topics_are_refused(job):
    with pytest.raises(RuntimeError, match=f"{job.input} does not exist"):
        job.serve()
    topics.create(job.address, 2, job.input)
    topics.create(job.address, 3, job.second)
    with pytest.raises(RuntimeError, match=f"{job.input} has 2.*{job.second} has 3"):
        job.serve([job.input, job.second])


def test_bad_records_go_to_the_dead_letter_topic_and_stop_nothing(job):
    topics.create(job.address, 1, job.input, **{"max.message.bytes": "3000000"})
    bad = {
        b"\xff\xfe{": "JSON",
        b'{"forecast": "high"}': "number",
        json.dumps({"forecast": 1, "note": "x" * 2_000_000}).encode(): "too large",
    }
    with closing(topics.producer(job.address, max_request_size=3_000_000)) as sender:
        for value in [*bad, None, b'{"time": 1, "forecast": 1}']:
            sender.send(job.input, value, b"a").get(30)
    job.serve()
    letters = topics.events_in(job.address, f"{job.output}-dead-letter")
    assert [(e["topic"], e["partition"], e["offset"]) for e in letters] == [
        (job.input, 0, n) for n in range(3)
    ]
    assert all(cause in letter["reason"] for cause, letter in zip(bad.values(), letters, strict=True))
    assert [each["type"] for each in job.answers()] == ["interval"]


def test_a_state_larger_than_a_record_is_restored_and_old_state_is_deleted(job):
    events = rows(3, series=2500)
    for part in range(3):
        job.given(events[2500 * part : 2500 * (part + 1)], None if part else 1)
        job.serve()
    stored = topics.records(job.address, job.state)
    assert sum(len(record.value) for record in stored) > 1 << 20
    assert len({record.key.rsplit(b"/", 2)[0] for record in stored}) == 1
    assert topics.by_series(job.answers()) == topics.undisturbed(events)


def test_state_made_with_other_settings_is_refused_and_kept(job):
    job.given(rows(20), 1)
    job.serve(alpha=0.2)
    with pytest.raises(RuntimeError, match=r"--alpha 0.2, and this run has --alpha 0.1.*another --group"):
        job.serve()
    job.given(rows(40)[60:])
    job.serve(alpha=0.2, max_pending=10)
    assert topics.by_series(job.answers()) == topics.undisturbed(rows(40), "--alpha", 0.2)


def test_sigterm_commits_and_a_lost_broker_ends_in_a_message(job, broker):
    job.given(rows(10), 1)
    with Process(*job.flags) as worker:
        worker.wait_to_say("is ready")
        wait_for(lambda: len(job.answers()) == 60, "answers")
        worker.terminate()
        assert worker.wait(30) == 0 and "30 records" in worker.log
    with Process(*job.flags, "--max-outage", 2) as worker:
        worker.wait_to_say("3 series restored")
        broker.kill()
        try:
            assert worker.wait(40) == 1 and "--max-outage" in worker.log and "Traceback" not in worker.log
        finally:
            broker.start()


def test_actuals_that_meet_no_forecast_raise_an_alert_with_the_cause(job, caplog):
    forecasts = [{"series": "a", "time": f"2026-01-01T{h:02}:00+02:00", "forecast": 1} for h in range(12)]
    actuals = [{"series": "a", "time": f"2026-01-01T{h:02}:30", "actual": 1} for h in range(12)]
    job.given(forecasts + actuals, 1)
    job.serve()
    (alert,) = [each for each in job.answers() if each["type"] == "alert"]
    assert alert["kind"] == "unmatched" and "time format" in alert["message"] and "time format" in caplog.text


@pytest.mark.parametrize("codec", ["gzip", "snappy", "lz4", "zstd"])
def test_compressed_records_with_mapped_fields_are_answered(job, codec):
    job.given([{"shop": "a", "at": n, "guess": 1, "sold": 2} for n in range(50)], 1, compression_type=codec)
    job.serve(fields={"series": "shop", "time": "at", "forecast": "guess", "actual": "sold"})
    assert [(e["series"], e["actual"]) for e in job.answers() if e["type"] == "outcome"] == [("a", 2)] * 50


def test_the_python_entry_point_stops_when_told(job):
    job.given(rows(10), 1)
    stop, counts = threading.Event(), {}
    call = (job.address, job.input, job.output, job.group)
    topics.create(job.address, 1, job.output)
    thread = threading.Thread(target=lambda: counts.update(serve(*call, stop=stop)), daemon=True)
    thread.start()
    wait_for(lambda: len(job.answers()) == 60, "answers")
    stop.set()
    thread.join(30)
    assert counts["records"] == counts["interval"] == 30


def test_the_monitors_show_a_worker_and_the_whole_output_topic(job):
    job.given(
        [*rows(30), {"series": "s0", "forecast": "high"}, {"series": "s1", "time": 99, "forecast": 1}], 2
    )
    job.serve()
    job.given(rows(40)[90:])
    watching = [
        "monitor",
        "--bootstrap",
        job.address,
        "--topic",
        job.output,
        "--group",
        job.group,
        "--port",
        0,
    ]
    with Process(*job.flags, "--monitor", 0) as worker, Process(*watching) as monitor:
        for each in (worker, monitor):
            wait_for(lambda url=each.url: fetch(url + "api/overview")["total"]["settled"] == 120, "outcomes")
            total = fetch(each.url + "api/overview")["total"]
            assert total["covered"] == sum(answer.get("covered", 0) for answer in job.answers())
            assert (total["answered"], total["pending"]) == (121, 1)
            lag = f'streamcp_consumer_lag{{partition="1",topic="{job.input}"}} 0.0'
            wait_for(lambda url=each.url, lag=lag: lag in fetch(url + "metrics"), "the lag")
        assert fetch(monitor.url + "api/series?name=s0")["row"]["rejected"] == 1
        topics.produce(job.address, job.output, [{"type": "outcome", "series": "s0"}])
        wait_for(lambda: fetch(monitor.url + "api/overview")["total"]["rejected"] == 2, "the stray record")
        monitor.terminate()
        assert monitor.wait(30) == 0


def test_a_fenced_producer_stays_fenced(job):
    topics.create(job.address, 1, job.output)
    old, new = (Clients(job.address).producer(transactional_id=job.group) for _ in range(2))
    old.init_transactions()
    old.begin_transaction()
    old.send(job.output, b'"old"').get(30)
    new.init_transactions()
    with pytest.raises(KafkaError):
        old.send(job.output, b'"late"').get(30)
    with pytest.raises(KafkaError, match=r"(?i)error state|epoch"):
        old.begin_transaction()
    new.begin_transaction()
    new.send(job.output, b'"new"')
    new.commit_transaction()
    close(old, new)
    wait_for(lambda: job.answers() == ["new"], "the commit", 20)
