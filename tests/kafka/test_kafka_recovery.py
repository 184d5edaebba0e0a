"""State that is lost, stale or made for another topic, and partitions that stand still."""

import threading
from urllib.error import HTTPError

import pytest
from kafka import OffsetAndMetadata, TopicPartition
from kafka.admin import ConfigResource

import topics
from processes import fetch, wait_for
from streamcp import Engine
from streamcp_connectors.kafka import changelog, worker
from streamcp_connectors.monitor import Monitor
from topics import rows

pytestmark = pytest.mark.xdist_group("kafka")


def served(job, steps=10, partitions=1):
    job.given(rows(steps), partitions)
    job.serve()
    return job


def test_a_trim_during_a_restore_is_not_skipped_over_whatever_the_clients_settings(job, monkeypatch):
    """The last owner's trim lands between the look at the offsets and the first fetch."""
    served(job).given(rows(20)[30:])
    read, trims = changelog.records_between, []

    def trimmed_first(reader, partition, start, end, *pulse):
        if pulse and not trims:
            stored = topics.records(job.address, job.state)
            trims.append(topics.copy(job.address, job.state, stored))
            with job.admin() as admin:
                admin.delete_records({partition: trims[0]})
        return read(reader, partition, start, end, *pulse)

    monkeypatch.setattr(changelog, "records_between", trimmed_first)
    job.serve(client_config={"auto.offset.reset": "latest", "max.poll.records": 1})
    assert trims and topics.by_series(job.answers()) == topics.undisturbed(rows(20))


def test_latest_skips_only_what_came_before_the_very_first_start(job):
    latest = {"auto.offset.reset": "latest"}
    job.given(rows(5), 1)
    assert job.serve(client_config=latest)["records"] == 0
    job.given(rows(7)[15:])
    assert job.serve(client_config=latest)["records"] == 6


@pytest.mark.parametrize("limit", [{}, {"retention.ms": "-1", "retention.bytes": "1000000"}])
def test_a_state_topic_that_would_expire_is_refused(job, limit):
    topics.create(job.address, 1, job.input)
    topics.create(job.address, 1, job.state, **limit)
    with pytest.raises(RuntimeError, match=r"Kafka would delete the state.*retention.ms=-1"):
        job.serve()
    with job.admin() as admin:
        admin.alter_configs(
            [ConfigResource("topic", job.state, {"retention.ms": "-1", "retention.bytes": "-1"})]
        )
    assert job.serve()["records"] == 0


@pytest.mark.parametrize("loss", ["expired", "deleted"])
def test_lost_state_is_not_taken_for_a_fresh_start(job, loss):
    served(job).given(rows(11)[30:])
    if loss == "deleted":
        job.delete(job.state)
    else:
        with job.admin() as admin:
            admin.delete_records({TopicPartition(job.state, 0): -1})
    with pytest.raises(RuntimeError, match=r"partition 0: the state is lost.*state reset .* --partition 0"):
        job.serve()
    assert len(job.answers()) == 60


def test_stale_state_is_refused_as_it_would_repeat_output(job):
    old = topics.records(served(job).address, job.state)
    job.given(rows(20)[30:])
    job.serve()
    topics.copy(job.address, job.state, old)
    with pytest.raises(RuntimeError, match=r"stale: .* up to offset 60, and the state only up to 30"):
        job.serve()


@pytest.mark.parametrize("steps", [5, 20])
def test_an_input_that_was_deleted_and_made_again_is_refused(job, steps):
    served(job).delete(job.input)
    job.given(rows(steps), 1)
    with pytest.raises(RuntimeError, match=f"{job.input} that has since been deleted and made anew"):
        job.serve()


def test_a_running_worker_stops_when_its_input_is_made_again(job, monkeypatch):
    monkeypatch.setattr(worker, "_TOPICS_EVERY", 0.2)
    served(job).given(rows(11)[30:])
    with pytest.raises(RuntimeError, match=f"{job.input} was deleted"), job.serving() as running:
        wait_for(lambda: len(job.answers()) == 66, "the answers")
        job.delete(job.input)
        job.given(rows(20), 1)
        running.result(30)
    assert len(job.answers()) == 66


def test_offsets_set_by_hand_count_only_while_there_is_no_state(job, caplog):
    def move_to(offset):
        with job.admin() as admin:
            admin.alter_group_offsets(
                job.group, {TopicPartition(job.input, 0): OffsetAndMetadata(offset, "", -1)}
            )

    job.given(rows(10), 1)
    move_to(12)
    assert job.serve()["records"] == 18
    move_to(0)
    assert job.serve()["records"] == 0 and "moving the group's has no effect" in caplog.text


def test_an_old_input_can_be_deleted_after_a_change_of_input(job):
    served(job)
    topics.create(job.address, 1, job.second)
    job.delete(job.input)
    topics.produce(job.address, job.second, rows(20)[30:])
    job.serve(job.second, max_outage=10)
    assert topics.by_series(job.answers()) == topics.undisturbed(rows(20))


def test_a_series_that_hangs_fails_the_health_check_and_keeps_the_lag(job, monkeypatch):
    released, process = threading.Event(), Engine.process

    def hanging(engine, event):
        if event.series == "s2":
            released.wait(120)
        return process(engine, event)

    monkeypatch.setattr(worker, "STUCK_AFTER", 1.0)
    monkeypatch.setattr(Engine, "process", hanging)
    job.given(rows(5), 1)
    with Monitor(0) as monitor, job.serving(monitor=monitor):

        def complaint():
            try:
                return fetch(monitor.url + "healthz") and ""
            except HTTPError as error:
                return error.read().decode()

        try:
            assert "partition 0" in wait_for(lambda: "s2" in (text := complaint()) and text, "bad health")
            lag = f'streamcp_consumer_lag{{partition="0",topic="{job.input}"}} 15.0'
            wait_for(lambda: lag in fetch(monitor.url + "metrics"), "the lag")
        finally:
            released.set()
        wait_for(lambda: not complaint() and len(job.answers()) == 30, "good health")


def test_input_that_was_deleted_before_it_was_read_is_reported(job, caplog):
    served(job).given(rows(20)[30:])
    with job.admin() as admin:
        admin.delete_records({TopicPartition(job.input, 0): 45})
    assert job.serve()["records"] == 15 and "offsets 30 to 44 were deleted" in caplog.text
