"""`streamcp monitor` and the alerts, on a real broker."""

import pytest
from kafka import TopicPartition

import topics
from faults import broken
from processes import Process, fetch, wait_for

pytestmark = pytest.mark.xdist_group("kafka")
EARLY, LATE = range(100, 200), range(300, 500)


def following(job, *flags):
    return Process("monitor", "--bootstrap", job.address, "--topic", job.output, "--port", 0, *flags)


def problems_of(monitor):
    def searched():
        overview = fetch(monitor.url + "api/overview")
        return overview["total"]["answered"] and not overview["searching"] and overview

    found = wait_for(searched, "the search for older alerts")["problems"]
    return [(each["series"], each["cause"], each["since"]) for line in found for each in line["alerts"]]


@pytest.fixture
def job(broker):
    return topics.Job(broker)


def test_alerts_are_written_once_and_found_however_old_they_are(job):
    events = list(broken(["actuals-stopped", "series-stopped", "healthy"], 500, [EARLY, LATE], int))
    job.given(events[:700], 1)
    job.serve()
    job.given(events[700:])
    job.serve()
    written = [each for each in job.answers() if each["type"] == "alert"]
    (expected,) = topics.undisturbed_by_partition(job.address, [job.input]).values()
    assert written == [each for each in expected if each["type"] == "alert"] and len(written) == 6

    up = [("series-stopped", "series-stopped", 299), ("actuals-stopped", "actuals-stopped", 299)]
    with following(job, "--backlog", 20) as monitor:
        assert problems_of(monitor) == up
    with job.admin() as admin:
        admin.delete_records(
            {TopicPartition(job.output, 0): topics.records(job.address, job.output)[-50].offset}
        )
    with following(job, "--backlog", 20, "--group", job.group) as monitor:
        assert problems_of(monitor) == up


def test_new_partitions_are_followed_from_their_start(job):
    def answers(*names):
        bounds = {"time": 1, "horizon": 1, "forecast": 0, "lower": None, "upper": None, "level": 0.9}
        return [{"type": "interval", "series": name, "quantiles": {"0.1": None}, **bounds} for name in names]

    def answered():
        return fetch(monitor.url + "api/overview")["total"]["answered"]

    topics.create(job.address, 1, job.output)
    topics.produce(job.address, job.output, answers("first"))
    with following(job) as monitor, job.admin() as admin:
        wait_for(answered, "the first partition")
        admin.create_partitions({job.output: 4})
        wait_for(lambda: len(admin.describe_topics([job.output])[0]["partitions"]) == 4, "more partitions")
        topics.produce(job.address, job.output, answers(*"abcdefghijkl"))
        assert len({record.partition for record in topics.records(job.address, job.output)}) > 1
        wait_for(lambda: answered() == 13, "every partition")
