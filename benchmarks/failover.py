"""How late output is while three brokers elect leaders, restart and die.

The brokers have Kafka's own time-outs, and the worker its defaults. It has two inputs, and one is idle.
librdkafka sends forecasts and reads the committed intervals, so a delay includes its own recovery.
"""

import json
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import confluent_kafka as librdkafka

import topics
from broker import missing_tools
from cluster import NODES, Cluster
from processes import QUICK, Process, wait_for
from streamcp_connectors.kafka.client_settings import DEFAULTS

from .measure import show

PARTITIONS, SERIES, PER_SECOND = 4, 20, 100
KAFKAS_DEFAULTS = {"broker.session.timeout.ms": 9000, "broker.heartbeat.interval.ms": 2000}
OUR_DEFAULTS = {name: str(DEFAULTS[name.removeprefix("STREAMCP_KAFKA_").lower()]) for name in QUICK}
WATCHED_FOR = 5  # seconds after a fault


class Stream:
    def __init__(self, address):
        self.settings, self.ended = topics.librdkafka_settings(address), threading.Event()
        self.sent_at, self.delays = [], {}

    def send(self):
        sender = librdkafka.Producer(self.settings | {"enable.idempotence": True})
        while not self.ended.wait(1 / PER_SECOND):
            number = len(self.sent_at)
            self.sent_at.append(time.monotonic())
            sender.produce("live", json.dumps({"time": number, "forecast": 1}), f"s{number % SERIES}")
            sender.poll(0)

    def receive(self):
        settings = {"group.id": "reader", "enable.auto.commit": False, "fetch.wait.max.ms": 50}
        with closing(librdkafka.Consumer(self.settings | settings)) as consumer:
            consumer.assign([librdkafka.TopicPartition("answers", each, 0) for each in range(PARTITIONS)])
            while not self.ended.is_set():
                record = consumer.poll(0.1)
                if record is not None and not record.error():
                    answer = json.loads(record.value())
                    if answer["type"] == "interval":
                        assert answer["time"] not in self.delays, "an interval came twice"
                        self.delays[answer["time"]] = time.monotonic() - self.sent_at[answer["time"]]

    def worst_delay(self, fault):
        """Of the forecasts that are sent from just before the fault until well after it."""
        first = max(len(self.sent_at) - PER_SECOND, 0)
        fault()
        time.sleep(WATCHED_FOR)
        numbers = range(first, len(self.sent_at))
        wait_for(lambda: all(each in self.delays for each in numbers), "the intervals", 300)
        return max(self.delays[each] for each in numbers)


def measure(cluster, stream):
    stream.worst_delay(lambda: None)
    show("worst delay of an interval, with no fault", stream.worst_delay(lambda: None), "s")
    delays = [stream.worst_delay(cluster.move_leaders) for _ in range(6)]
    show("  in 6 elections that each move every leader", max(delays), "s", at_most=5)
    for what, end, most in (("stopped", "stop", None), ("killed", "kill", 20)):
        delays = []
        for node in NODES:
            delays.append(stream.worst_delay(getattr(cluster.brokers[node], end)))
            cluster.launch(node)
            cluster.wait_until_whole()
            cluster.move_leaders()
            stream.worst_delay(lambda: None)
        show(f"  with each of the 3 brokers {what} in turn", max(delays), "s", at_most=most)


def main():
    with tempfile.TemporaryDirectory() as folder, Cluster(folder, **KAFKAS_DEFAULTS) as cluster:
        topics.create(cluster.start().address, PARTITIONS, "live", "idle", "answers")
        flags = ["--bootstrap", cluster.address, "--group", "failover", "--output", "answers"]
        flags += ["--input", "live", "--input", "idle"]
        with Process("kafka", *flags, **OUR_DEFAULTS) as worker, ThreadPoolExecutor() as pool:
            wait_for(lambda: worker.log.count("is ready") == PARTITIONS, "the worker")
            stream = Stream(cluster.address)
            tasks = [pool.submit(stream.send), pool.submit(stream.receive)]
            try:
                measure(cluster, stream)
            finally:
                stream.ended.set()
                for task in tasks:
                    task.result()


if __name__ == "__main__":
    if missing_tools():
        print(f"Skipped: a broker needs {missing_tools()}.")
    else:
        main()
