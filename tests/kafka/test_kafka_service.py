"""The service against a real Apache Kafka."""

import logging
import os
import re
import subprocess
import threading
from contextlib import closing

import pytest
from kafka.admin import ACL, ACLOperation, ACLPermissionType, ResourcePattern, ResourceType
from kafka.admin import ACLResourcePatternType as Pattern

import topics
from broker import PASSWORD, USER, java
from helpers import COMMAND, ROOT, json_lines, noisy_csv, streamcp
from processes import Process, fetch, wait_for
from streamcp_connectors.cli import main
from streamcp_connectors.kafka import serve
from topics import rows

pytestmark = pytest.mark.xdist_group("kafka")


def test_a_file_is_fed_and_answered_by_the_commands(job, tmp_path):
    (tmp_path / "in.csv").write_text(noisy_csv(300, series=3))
    streamcp("feed", tmp_path / "in.csv", "--bootstrap", job.address, "--topic", job.input, check=True)
    done = streamcp(*job.flags, "--until-end", "--alpha", 0.2, "--pool", "none")
    assert done.returncode == 0 and "300 records" in done.stderr
    expected = streamcp(
        "run", tmp_path / "in.csv", "--format", "jsonl", "--alpha", 0.2, "--pool", "none"
    ).stdout
    assert topics.by_series(job.answers()) == topics.by_series(json_lines(expected))


def test_a_worker_has_its_kernels_before_it_takes_partitions(job):
    job.given(rows(30))
    log = subprocess.check_output(
        [*COMMAND, *job.flags, "--until-end"],
        stderr=subprocess.STDOUT,
        env=os.environ | {"NUMBA_DEBUG_CACHE": "1", "PYTHONUNBUFFERED": "1"},
        text=True,
        timeout=120,
    )
    before, after = log.split("Assigned partitions", 1)
    assert "[cache]" in before and "[cache]" not in after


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


def documented_rights(job):
    resources = {
        "Each input": ResourcePattern(ResourceType.TOPIC, job.input),
        "The output": ResourcePattern(ResourceType.TOPIC, job.output),
        "The dead letters": ResourcePattern(ResourceType.TOPIC, f"{job.output}-dead-letter"),
        "The state topic": ResourcePattern(ResourceType.TOPIC, job.state),
        "The group": ResourcePattern(ResourceType.GROUP, job.group),
        "Transactional ids": ResourcePattern(ResourceType.TRANSACTIONAL_ID, job.state, Pattern.PREFIXED),
    }
    manual = (ROOT / "docs" / "kafka.md").read_text()
    for name, resource in resources.items():
        for right in re.search(rf"^\| {name}[^|]*\| ([\w, ]+) \|", manual, re.MULTILINE)[1].split(", "):
            operation = ACLOperation[re.sub(r"\B([A-Z])", r"_\1", right).upper()]
            yield ACL(f"User:{USER}", "*", operation, ACLPermissionType.ALLOW, resource)


def test_a_login_over_tls_needs_only_the_documented_rights_and_no_secret_is_logged(
    job, broker, tmp_path, caplog, monkeypatch
):
    job.given(rows(5), 1)
    config = tmp_path / "client.properties"
    config.write_text(
        f"security.protocol=SASL_SSL\nsasl.mechanism=PLAIN\nssl.ca.location={broker.certificate}\n"
        f'sasl.jaas.config=PlainLoginModule required username="{USER}" password="{PASSWORD}";\n'
    )
    with job.admin() as admin:
        job.address = broker.secure_address
        with pytest.raises(RuntimeError, match=f"{job.input}.*lacks a right"):
            job.serve(client_config=config)
        assert not admin.create_acls(list(documented_rights(job)))["failed"]
    with caplog.at_level(logging.DEBUG):
        assert job.serve(client_config=config)["outcome"] == 15
        group = ["--bootstrap", job.address, "--client-config", str(config), "--group", job.group]
        for action in (["export"], ["import", "--replace"]):
            assert main(["state", *action, str(tmp_path / "state"), *group]) == 0
    assert not [each for each in caplog.records if each.name == "streamcp" and each.levelname == "WARNING"]
    assert "sasl_plain_password" in caplog.text and PASSWORD not in caplog.text
    monkeypatch.setenv("STREAMCP_KAFKA_BOOTSTRAP_TIMEOUT_MS", "2000")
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
    expected = topics.undisturbed_by_partition(job.address, [job.input, job.second])
    assert topics.by_partition(topics.records(job.address, job.output)) == expected


def test_unequal_partition_counts_and_missing_topics_are_refused(job):
    with pytest.raises(RuntimeError, match=f"{job.input} does not exist"):
        job.serve()
    topics.create(job.address, 2, job.input)
    topics.create(job.address, 3, job.second)
    with pytest.raises(RuntimeError, match=f"{job.input} has 2.*{job.second} has 3"):
        job.serve([job.input, job.second])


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
