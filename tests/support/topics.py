"""Plain clients, for whatever runs against a real broker."""

import json
import logging
import threading
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from datetime import datetime, timedelta
from itertools import count

import numpy as np
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition

from helpers import as_lines, json_lines, streamcp
from processes import wait_for
from streamcp_connectors.kafka import serve

_numbers = count()
_START = datetime(2026, 10, 20)  # Paris has an hour twice on the 25th
RICH_SETTINGS = {
    "pool": "region",
    "floor": "least",
    "quantiles": (0.25, 0.75),
    "corrections": True,
    "timezone": "Europe/Paris",
}
RICH_FLAGS = ["--pool", "region", "--floor", "least", "--quantiles", "0.25,0.75", "--corrections"]
RICH_FLAGS += ["--timezone", "Europe/Paris"]


def create(address, partitions, *names, **configs):
    with closing(KafkaAdminClient(bootstrap_servers=address)) as admin:
        admin.create_topics({name: {"num_partitions": partitions, "configs": configs} for name in names})
        admin.wait_for_topics(list(names))


def producer(address, **settings):
    return KafkaProducer(
        bootstrap_servers=address,
        linger_ms=5,
        reconnect_backoff_max_ms=500,
        metrics_enabled=False,
        **settings,
    )


def librdkafka_settings(address):
    quiet = logging.getLogger("librdkafka")
    quiet.disabled = True  # it reports every broker that goes away
    return {"bootstrap.servers": address, "logger": quiet, "reconnect.backoff.max.ms": 500}


def send(sender, topic, event, **options):
    return sender.send(topic, json.dumps(event).encode(), event.get("series", "").encode() or None, **options)


def produce(address, topic, events, **settings):
    with closing(producer(address, **settings)) as sender:
        for future in [send(sender, topic, event) for event in events]:
            future.get(60)


def copy(address, topic, given):
    """Write records that were read to a topic's end, and return the offset of the first."""
    with closing(producer(address)) as sender:
        sent = [sender.send(topic, each.value, each.key, each.headers, each.partition) for each in given]
        return min(future.get(60).offset for future in sent)


def records(address, topic):
    """All that a read_committed consumer sees."""
    settings = {"isolation_level": "read_committed", "fetch_max_wait_ms": 20, "max_poll_records": 5000}
    with closing(KafkaConsumer(bootstrap_servers=address, **settings)) as consumer:
        partitions = [TopicPartition(topic, number) for number in consumer.partitions_for_topic(topic)]
        consumer.assign(partitions)
        consumer.seek_to_beginning()
        ends, seen = consumer.end_offsets(partitions), []
        while any(consumer.position(each) < end for each, end in ends.items()):
            seen += [record for batch in consumer.poll(timeout_ms=50).values() for record in batch]
        return seen


def events_in(address, topic):
    return [json.loads(record.value) for record in records(address, topic)]


def by_series(events):
    grouped = defaultdict(list)
    for event in events:
        grouped[event["series"]].append(event)
    return grouped


def undisturbed(events, *flags):
    """What `streamcp run` makes of the same events, with no Kafka in the way."""
    return by_series(json_lines(streamcp("run", "-", *flags, stdin=as_lines(events), check=True).stdout))


def by_partition(given):
    grouped = defaultdict(list)
    for record in given:
        grouped[record.partition].append(json.loads(record.value))
    return grouped


def undisturbed_by_partition(address, inputs, *flags):
    """A partition is a pool, so its output depends on all its records, in the order of their time."""
    given = sorted((each for topic in inputs for each in records(address, topic)), key=lambda r: r.timestamp)
    return {
        partition: json_lines(streamcp("run", "-", *flags, stdin=as_lines(events), check=True).stdout)
        for partition, events in by_partition(given).items()
    }


def rows(steps, series=3):
    noise = np.random.default_rng(0).normal(size=(steps, series)).tolist()
    return [
        {"series": f"s{n}", "time": step, "forecast": 0, "actual": error}
        for step, errors in enumerate(noise)
        for n, error in enumerate(errors)
    ]


def rich_events(steps, lone_actuals=True):
    """Hourly, for `RICH_SETTINGS`. At step 150 one series sticks, one falls silent and one starts."""
    noise = np.random.default_rng(0)
    for step in range(steps):
        for number in range(9):
            if (number == 0 and step >= 150) or (number == 8 and step < 150):
                continue
            time, before, earlier = (
                f"{_START + timedelta(hours=step - n):%Y-%m-%dT%H:%M}" for n in (0, 2, 5)
            )
            actual = 12.0 if number == 1 and step >= 150 else round(noise.normal(10, 2), 3)
            event = {"series": f"s{number}", "time": time, "region": "ns"[number % 2], "least": 7}
            if number == 2:
                yield event | {"issued": before, "forecast": 10, "actual": actual}
            elif number == 3 and lone_actuals:
                yield event | {"actual": actual}
            else:
                yield event | (
                    {"quantiles": {"0.1": 9, "0.5": 10, "0.9": 11}} if number == 4 else {"forecast": 10}
                )
                yield event | {"time": before, "actual": actual}
                if number == 5 and step % 3 == 0:
                    yield event | {"time": earlier, "actual": actual + 1}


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
            create(self.address, partitions, self.input)
        produce(self.address, self.input, events, **settings)

    def serve(self, inputs=None, **options):
        options.setdefault("max_outage", 60)
        return serve(self.address, inputs or self.input, self.output, self.group, until_end=True, **options)

    @contextmanager
    def serving(self, **options):
        """A worker in the background. Its error is raised at the end."""
        stop = threading.Event()
        with ThreadPoolExecutor() as pool:
            running = pool.submit(
                serve, self.address, self.input, self.output, self.group, stop=stop, **options
            )
            try:
                yield running
            finally:
                stop.set()
            running.result()

    def admin(self):
        return closing(KafkaAdminClient(bootstrap_servers=self.address))

    def delete(self, topic):
        with self.admin() as admin:
            admin.delete_topics([topic])
            wait_for(lambda: topic not in admin.list_topics(), "the topic to go")

    def dead_letters(self):
        return events_in(self.address, f"{self.output}-dead-letter")

    def answers(self):
        return events_in(self.address, self.output)
