"""`streamcp kafka` against a real broker, which shares the machine with it."""

import json
import re
import tempfile
import threading
import time
from contextlib import ExitStack, closing

import confluent_kafka as librdkafka
import msgspec
import numpy as np
from kafka import OffsetAndMetadata, TopicPartition

import topics
from broker import Broker, missing_tools
from processes import Process, wait_for
from streamcp_connectors.kafka.clients import Clients, close
from streamcp_connectors.kafka.keys import partition_of

from .measure import compare, show

PARTITIONS = 4


def events(count, series, together=False):
    """A forecast for each series, then an actual for each, and so on; or both in one event."""
    for number, error in enumerate(np.random.default_rng(0).normal(size=count).round(3).tolist()):
        step, event = number // series, {"series": f"s{number % series}"}
        if together:
            yield event | {"time": step, "forecast": 0.5, "actual": error}
        else:
            yield event | {"time": step // 2} | ({"actual": error} if step % 2 else {"forecast": 0.5})


def fill(address, topic, given, partitions=PARTITIONS):
    """Returns the bytes of keys and values."""
    topics.create(address, partitions, topic)
    size, sender = 0, librdkafka.Producer(topics.librdkafka_settings(address) | {"enable.idempotence": True})
    for number, event in enumerate(given):
        key, value = event["series"].encode(), json.dumps(event).encode()
        sender.produce(topic, value, key, partition_of(key, partitions))
        size += len(key) + len(value)
        if number % 50_000 == 0:
            sender.flush()
    sender.flush()
    return size


def bare_loop(address, source, name, count):
    """Returns when it was ready to read."""
    topics.create(address, PARTITIONS, name)
    clients = Clients(address)
    consumer, sender = clients.consumer(group_id=name), clients.producer(transactional_id=name)
    consumer.assign([TopicPartition(source, number) for number in range(PARTITIONS)])
    sender.init_transactions()
    began = time.time()
    while count:
        if not (batches := consumer.poll(100)):
            continue
        sender.begin_transaction()
        for records in batches.values():
            count -= len(records)
            for record in records:
                answer = msgspec.json.decode(record.value) | {"lower": -1 / 3, "upper": 1 / 3, "level": 0.9}
                sender.send(name, msgspec.json.encode(answer), record.key, partition=record.partition)
        offsets = {
            each: OffsetAndMetadata(records[-1].offset + 1, "", -1) for each, records in batches.items()
        }
        sender.send_offsets_to_transaction(offsets, name)
        sender.commit_transaction()
    close(consumer, sender)
    return began


def rate_since(began, address, topic):
    """Up to the last output. A transaction's records share one timestamp, so the first would flatter us."""
    times = [record.timestamp for record in topics.records(address, topic)]
    return len(times) / (max(times) / 1000 - began)


def worker(address, source, name, *flags):
    return Process(
        "kafka", "--bootstrap", address, "--input", source, "--output", name, "--group", name, *flags
    )


def throughput(address, count=150_000):
    fill(address, "backlog", events(count, 100))
    bare, one, two = [], [], []
    for turn in range(4):
        began = bare_loop(address, "backlog", f"bare{turn}", count)
        bare.append(rate_since(began, address, f"bare{turn}"))
        one.append(served_rate(address, f"one{turn}", 1))
        two.append(served_rate(address, f"two{turn}", 2))
    compare(
        "records through a backlog", max(one), "a bare transactional loop", max(bare), "/s", at_least=0.85
    )
    compare("the same with two workers", max(two), "with one", max(one), "/s")


def served_rate(address, name, workers):
    with ExitStack() as stack:
        running = [
            stack.enter_context(worker(address, "backlog", name, "--until-end")) for _ in range(workers)
        ]
        wait_for(lambda: any("is ready" in each.log for each in running), "a worker")
        began = time.time()
        assert all(each.wait(300) == 0 for each in running), [each.log for each in running]
    return rate_since(began, address, name)


def latency(address, per_second=1000, seconds=10):
    topics.create(address, PARTITIONS, "live", "answers")
    clients, sent_at, delays = Clients(address), {}, []
    count = per_second * seconds

    def feed():
        with closing(clients.producer()) as sender:
            began = time.monotonic()
            for number, event in enumerate(events(count, 100)):
                time.sleep(max(began + number / per_second - time.monotonic(), 0))
                sent_at.setdefault((event["series"], event["time"]), time.monotonic())
                topics.send(sender, "live", event)
            sender.flush()

    with worker(address, "live", "answers") as running, closing(clients.consumer()) as consumer:
        wait_for(lambda: running.log.count("is ready") == PARTITIONS, "the worker")
        consumer.assign([TopicPartition("answers", number) for number in range(PARTITIONS)])
        threading.Thread(target=feed, daemon=True).start()
        while len(delays) < count // 2:
            for record in (each for batch in consumer.poll(20).values() for each in batch):
                if (answer := json.loads(record.value))["type"] == "interval":
                    delays.append(time.monotonic() - sent_at[answer["series"], answer["time"]])
    show("forecast to committed interval at 1,000/s, median", 1000 * np.median(delays), "ms")
    show("  99th percentile", 1000 * np.quantile(delays, 0.99), "ms", at_most=500)


def state(address, series=1000, steps=1100):
    """One partition holds every series. The worker is killed, so the journal is replayed too."""
    size, stored = fill(address, "long", events(series * steps, series, together=True), 1), 0
    log, source = TopicPartition("full-streamcp-state", 0), TopicPartition("long", 0)
    clients = Clients(address)
    with worker(address, "long", "full") as running, closing(clients.consumer(group_id="full")) as consumer:
        running.wait_to_say("is ready")
        consumer.assign([log])
        consumer.seek(log, 0)
        while (
            consumer.committed(source) != series * steps
            or consumer.position(log) < consumer.end_offsets([log])[log]
        ):
            stored += sum(len(r.key) + len(r.value) for r in consumer.poll(500).get(log, ()))
    compare("state written over 1.1 million events", stored / 1e6, "the input", size / 1e6, "MB", at_most=3)
    with worker(address, "long", "full") as running:
        running.wait_to_say("is ready")
        seconds = re.search(rf"{series:,} series restored in ([\d.]+) s", running.log)[1]
    show("1,000 full series restored after SIGKILL", float(seconds), "s", at_most=10)


if __name__ == "__main__":
    if missing_tools():
        print(f"Skipped: a broker needs {missing_tools()}.")
    else:
        with tempfile.TemporaryDirectory() as folder, Broker(folder) as broker:
            broker.start(quick=False)
            for measure in (throughput, latency, state):
                measure(broker.address)
