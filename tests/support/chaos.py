"""Faults at random moments, then a check that the output is that of an undisturbed run.

`make chaos ARGS="FAULTS SEED"` starts three brokers of its own. The input is written, and the state
is followed, by librdkafka, which shares no code with the workers' client.
"""

import json
import random
import signal
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import confluent_kafka as librdkafka
from kafka import KafkaConsumer, TopicPartition

import topics
from cluster import NODES, Cluster
from processes import Process, wait_for

SERIES, PARTITIONS, LATENESS = 24, 4, 3
# How often each comes.
FAULTS = {
    "kill": 8,
    "join": 4,
    "freeze": 3,
    "leave": 4,
    "elect_leaders": 4,
    "kill_broker": 1,
    "kill_transaction_coordinator": 2,
    "kill_group_coordinator": 1,
    "restart_brokers": 1,
}
_MOST_WORKERS = 3
_CHECKED_EVERY = 4  # faults; the others may overlap
_PATIENCE = 180  # seconds


def forecast_of(number, step):
    return {"time": step} | ({"forecast": 10} if number % 6 else {"quantiles": {0.1: 9, 0.5: 10, 0.9: 11}})


def actual_of(number, step, noise):
    """Some series stick now and then, so that alerts are raised and cleared among the faults."""
    is_stuck = number % 8 == 1 and (step + 10 * number) % 300 > 200
    return {"time": step - LATENESS, "actual": 11 if is_stuck else noise.gauss(10, 1 + step // 200 % 3)}


def keep_feeding(address, name, seed, done):
    """Forecasts and late actuals, on two topics. Each batch has arrived before the next is sent."""
    noise, step, started, failures = random.Random(seed), 0, int(time.time() * 1000), []
    padding = {"note": "." * 1000}  # so that snapshots fall due among the faults
    sender = librdkafka.Producer(
        topics.librdkafka_settings(address)
        | {"enable.idempotence": True, "partitioner": "murmur2_random", "linger.ms": 1}
    )
    while not done.wait(0.1):
        for turn, topic in enumerate((f"{name}-forecasts", f"{name}-actuals")):
            for number in range(SERIES if step >= turn * LATENESS else 0):
                event = (actual_of(number, step, noise) if turn else forecast_of(number, step)) | {
                    "series": f"s{number}"
                }
                sender.produce(
                    topic,
                    json.dumps(event | padding),
                    event["series"],
                    timestamp=started + 2 * step + turn,
                    on_delivery=lambda error, _: failures.extend([error] if error else []),
                )
            assert not sender.flush(_PATIENCE) and not failures, failures
        step += 1


def follow_state(address, topic, numbers, done):
    """Check each entry as it is committed, since a later snapshot would hide a gap or a fork.

    It keeps each partition's last entry in `numbers`.
    Returns how many there were of each kind, and how often a trim deleted some before they were seen.
    """
    settings = {"group.id": "follower", "enable.auto.commit": False, "auto.offset.reset": "error"}
    counts, overtaken = Counter(), set()
    with closing(
        librdkafka.Consumer(topics.librdkafka_settings(address) | settings | {"fetch.wait.max.ms": 50})
    ) as consumer:
        consumer.assign([librdkafka.TopicPartition(topic, each, 0) for each in numbers])
        while (record := consumer.poll(0.5)) is not None or not done.is_set():
            if record is None:
                continue
            partition = record.partition()
            if record.error():
                if record.error().code() == librdkafka.KafkaError._AUTO_OFFSET_RESET:
                    overtaken.add(partition)
                    counts["overtaken"] += 1
                    consumer.incremental_unassign([librdkafka.TopicPartition(topic, partition)])
                    start = librdkafka.TopicPartition(topic, partition, librdkafka.OFFSET_BEGINNING)
                    consumer.incremental_assign([start])
                continue
            kind, number, piece, _ = record.key().decode().split("/")
            if piece == "0":
                step, may_skip = int(number) - numbers[partition], partition in overtaken
                assert step == 1 or (may_skip and step >= 0 and kind == "snapshot"), (
                    f"state partition {partition}: {kind} {number} came after entry {numbers[partition]}"
                )
                numbers[partition] = int(number)
                counts[kind] += 1
                overtaken.discard(partition)
    return counts


class Chaos:
    """Brokers come back while the next faults of workers go on, but only one broker is away at a time."""

    def __init__(self, cluster, name, seed):
        self.cluster, self.random, self.workers = cluster, random.Random(seed), []
        self.group, self.state = name, f"{name}-streamcp-state"
        self.entries = dict.fromkeys(range(PARTITIONS), 0)
        self.flags = ["kafka", "--bootstrap", cluster.address, "--group", name, "--output", f"{name}-out"]
        self.flags += ["--input", f"{name}-forecasts", "--input", f"{name}-actuals"]

    def join(self):
        if len(self.workers) == _MOST_WORKERS:
            self.leave()
        self.workers.append(
            Process(*self.flags, STREAMCP_KAFKA_AUTO_OFFSET_RESET="latest", PYTHONFAULTHANDLER="1")
        )

    def victim(self):
        """Mostly one that is at work, and now and then one that is still restoring."""
        worker = self.random.choice(self.workers)
        worker.wait_to_say("Assigned" if self.random.random() < 0.2 else "is ready")
        time.sleep(self.random.uniform(0, 1.5))
        assert all(each.poll() is None for each in self.workers), [each.log for each in self.workers]
        return worker

    def kill(self):
        with self.victim() as worker:
            self.workers.remove(worker)
        self.join()

    def leave(self):
        with self.victim() as worker:
            self.workers.remove(worker)
            worker.terminate()
            assert worker.wait(60) == 0, worker.log
        if not self.workers:
            self.join()

    def freeze(self):
        """For longer than its session, so that another takes its partitions."""
        if len(self.workers) == 1:
            self.join()
        worker = self.victim()
        worker.send_signal(signal.SIGSTOP)
        time.sleep(self.random.uniform(4, 6))
        worker.send_signal(signal.SIGCONT)

    def elect_leaders(self):
        self._ready_for_a_broker_fault()
        self.cluster.move_leaders()

    def kill_broker(self, choose=None):
        self._ready_for_a_broker_fault()
        node = choose() if choose else self.random.choice(NODES)
        self.cluster.brokers[node].kill()
        time.sleep(self.random.uniform(0, 5))
        self.cluster.launch(node)

    def kill_transaction_coordinator(self):
        partition = self.random.randrange(PARTITIONS)
        self.kill_broker(lambda: self.cluster.coordinator_of(f"{self.state}-{partition}"))

    def kill_group_coordinator(self):
        self.kill_broker(self.cluster.group_coordinator)

    def restart_brokers(self):
        for node in NODES:
            self.cluster.wait_until_whole()
            self.cluster.brokers[node].stop()
            self.cluster.launch(node)

    def wait_for_end_of(self, inputs):
        """The workers that are left must get there by themselves."""
        partitions = [TopicPartition(topic, number) for topic in inputs for number in range(PARTITIONS)]
        with closing(KafkaConsumer(bootstrap_servers=self.cluster.address, group_id=self.group)) as consumer:
            ends = consumer.end_offsets(partitions)
            self._wait_while(lambda: [each for each in partitions if consumer.committed(each) != ends[each]])

    def wait_for_commits(self):
        """Or else the next worker's death would hide a stall."""
        before = dict(self.entries)
        self._wait_while(lambda: [each for each in before if self.entries[each] < before[each] + 2])

    def _wait_while(self, behind):
        deadline = time.monotonic() + _PATIENCE
        while stalled := behind():
            if time.monotonic() > deadline:
                for worker in self.workers:
                    worker.send_signal(signal.SIGABRT)  # it prints where each thread is
                    worker.wait()
                raise AssertionError("\n".join([f"stalled: {stalled}", *(each.log for each in self.workers)]))
            time.sleep(0.1)

    def _ready_for_a_broker_fault(self):
        self.cluster.wait_until_whole()
        self.victim()


def run(cluster, name, faults, seed, report=lambda fault: None):
    """Returns the expected and the actual output of each partition, and what was seen of the state."""
    address, inputs, output = cluster.address, [f"{name}-forecasts", f"{name}-actuals"], f"{name}-out"
    fed, ended = threading.Event(), threading.Event()
    topics.create(address, PARTITIONS, *inputs)
    with ThreadPoolExecutor() as pool, ExitStack() as cleanup:
        chaos = Chaos(cluster, name, seed)
        cleanup.callback(lambda: [fed.set(), ended.set(), *(each.__exit__() for each in chaos.workers)])
        chaos.join()
        # With auto.offset.reset=latest, what came before the first start would rightly be skipped.
        wait_for(lambda: chaos.workers[0].log.count("is ready") >= PARTITIONS, "the first worker")
        following = pool.submit(follow_state, address, chaos.state, chaos.entries, ended)
        feeding = pool.submit(keep_feeding, address, name, seed, fed)
        for number, fault in enumerate(faults, 1):
            getattr(chaos, fault)()
            if number % _CHECKED_EVERY == 0:
                chaos.wait_for_commits()
            report(fault)
            for task in (following, feeding):
                assert not task.done(), task.result()
        cluster.wait_until_whole()
        chaos.victim()
        fed.set()
        feeding.result()
        chaos.wait_for_end_of(inputs)
        for worker in chaos.workers:
            worker.terminate()
        assert all(each.wait(60) == 0 for each in chaos.workers), [each.log for each in chaos.workers]
        ended.set()
    assert not topics.records(address, f"{output}-dead-letter")
    expected = topics.undisturbed_by_partition(address, inputs)
    return expected, topics.by_partition(topics.records(address, output)), following.result()


def main(count=300, seed=0):
    faults = random.Random(seed).choices(list(FAULTS), list(FAULTS.values()), k=count)
    began, numbers = time.monotonic(), iter(range(1, count + 1))

    def report(fault):
        print(f"{next(numbers):5} {time.monotonic() - began:6.0f} s  {fault}", flush=True)

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with tempfile.TemporaryDirectory() as folder, Cluster(folder) as cluster:
        expected, seen, state = run(cluster.start(), "chaos", faults, seed, report)
    wrong = [each for each in range(PARTITIONS) if expected[each] != seen[each]]
    print(f"{count} faults: {dict(Counter(faults))}")
    print(f"State entries, followed live: {dict(state)}")
    print(f"Output: {dict(Counter(each['type'] for events in seen.values() for each in events))}")
    print(f"{len(wrong)} of {PARTITIONS} partitions differ from an undisturbed run.")
    for each in wrong:
        pairs = zip([*expected[each], None], [*seen[each], None], strict=False)
        print(f"Partition {each}, expected and seen:", *next(p for p in pairs if p[0] != p[1]), sep="\n  ")
    sys.exit(bool(wrong))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
