"""Plain clients, for whatever runs against a real broker."""

import json
from collections import defaultdict
from contextlib import closing

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition

from helpers import as_lines, json_lines, streamcp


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


def send(sender, topic, event, **options):
    return sender.send(topic, json.dumps(event).encode(), event.get("series", "").encode() or None, **options)


def produce(address, topic, events, **settings):
    with closing(producer(address, **settings)) as sender:
        for future in [send(sender, topic, event) for event in events]:
            future.get(60)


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
