"""Faults at random moments, then a check that the output is that of an undisturbed run.

`python tests/chaos.py [FAULTS] [SEED]` starts a broker of its own.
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

import topics
from broker import Broker
from processes import Process, wait_for

SERIES, PARTITIONS, LATENESS = 24, 4, 3
FAULTS = ["kill", "join", "freeze", "leave", "kill_broker"]


def keep_feeding(address, name, seed, done):
    """Forecasts and late actuals, on two topics."""
    noise, step, started = random.Random(seed), 0, int(time.time() * 1000)
    padding = {"note": "." * 300}  # so that snapshots fall due among the faults
    with closing(topics.producer(address)) as sender:
        while not done.wait(0.03):
            for turn, topic in enumerate((f"{name}-forecasts", f"{name}-actuals")):
                batch = [
                    {"time": step - LATENESS, "actual": noise.gauss(10, 1 + step // 200 % 3)}
                    if turn
                    else {"time": step, "forecast": 10}
                    for _ in range(SERIES if step >= turn * LATENESS else 0)
                ]
                at = started + 2 * step + turn
                sent = [
                    topics.send(sender, topic, event | padding | {"series": f"s{n}"}, timestamp_ms=at)
                    for n, event in enumerate(batch)
                ]
                for future in sent:
                    future.get(150)
            step += 1


class Chaos:
    def __init__(self, broker, name, seed, cleanup):
        self.broker, self.random, self.cleanup, self.workers = broker, random.Random(seed), cleanup, []
        self.flags = ["kafka", "--bootstrap", broker.address, "--group", name, "--output", f"{name}-out"]
        self.flags += ["--input", f"{name}-forecasts", "--input", f"{name}-actuals"]

    def join(self):
        if len(self.workers) == 3:
            self.leave()
        self.workers.append(self.cleanup.enter_context(Process(*self.flags)))

    def victim(self):
        """Mostly one that is at work, and now and then one that is still restoring."""
        worker = self.random.choice(self.workers)
        worker.wait_to_say("Assigned" if self.random.random() < 0.2 else "is ready")
        time.sleep(self.random.uniform(0, 1.5))
        assert all(each.poll() is None for each in self.workers), [each.log for each in self.workers]
        return worker

    def kill(self):
        self.workers.remove(worker := self.victim())
        worker.kill()
        self.join()

    def leave(self):
        self.workers.remove(worker := self.victim())
        worker.terminate()
        assert worker.wait(40) == 0, worker.log
        if not self.workers:
            self.join()

    def freeze(self):
        if len(self.workers) == 1:
            self.join()
        worker = self.victim()
        worker.send_signal(signal.SIGSTOP)
        time.sleep(self.random.uniform(5, 7))
        worker.send_signal(signal.SIGCONT)

    def kill_broker(self):
        for worker in self.workers:
            worker.wait_to_say("Assigned")  # one that finds no broker at its start exits
        self.victim()
        self.broker.kill()
        self.broker.start()


def run(broker, name, faults, seed, report=lambda fault: None):
    """Returns the expected and the actual output, by series."""
    inputs, done = [f"{name}-forecasts", f"{name}-actuals"], threading.Event()
    topics.create(broker.address, PARTITIONS, *inputs)
    with ThreadPoolExecutor() as pool, ExitStack() as cleanup:
        cleanup.callback(done.set)
        feeding, chaos = (
            pool.submit(keep_feeding, broker.address, name, seed, done),
            Chaos(broker, name, seed, cleanup),
        )
        chaos.join()
        for fault in faults:
            getattr(chaos, fault)()
            report(fault)
        chaos.victim()
        done.set()
        feeding.result()
        given = sorted(
            (r for each in inputs for r in topics.records(broker.address, each)), key=lambda r: r.timestamp
        )
        expected = topics.undisturbed([json.loads(record.value) for record in given])
        count = sum(map(len, expected.values()))
        # The survivors must get to the end by themselves.
        wait_for(lambda: len(topics.records(broker.address, f"{name}-out")) >= count, "the output", 180)
        for worker in chaos.workers:
            worker.terminate()
        assert all(worker.wait(40) == 0 for worker in chaos.workers), [each.log for each in chaos.workers]
    assert not topics.records(broker.address, f"{name}-out-dead-letter")
    return expected, topics.by_series(topics.events_in(broker.address, f"{name}-out"))


def main(count=60, seed=0):
    faults = random.Random(seed).choices(FAULTS, weights=[4, 2, 2, 2, 1], k=count)
    with tempfile.TemporaryDirectory() as folder, Broker(folder) as broker:
        expected, seen = run(broker.start(), "chaos", faults, seed, lambda fault: print(fault, flush=True))
    wrong = [name for name in expected.keys() | seen.keys() if expected[name] != seen[name]]
    print(f"{count} faults: {dict(Counter(faults))}")
    print(f"{sum(map(len, seen.values())):,} events; {len(wrong)} of {len(expected)} series differ.")
    sys.exit(bool(wrong))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
