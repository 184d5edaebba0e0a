"""Three brokers on 127.0.0.1 with replication 3, and what an operator or an accident does to them."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

from kafka import KafkaAdminClient, TopicPartition
from kafka.errors import KafkaError

from broker import Broker, free_ports
from processes import wait_for

NODES = (1, 2, 3)
_PREFERRED = 0  # the kind of election that gives a partition to the first of its replicas
_REPLICATED = {
    "default.replication.factor": 3,
    "min.insync.replicas": 2,
    "offsets.topic.replication.factor": 3,
    "transaction.state.log.replication.factor": 3,
    "transaction.state.log.min.isr": 2,
    "transaction.state.log.num.partitions": 3,
    "auto.create.topics.enable": "false",
    "auto.leader.rebalance.enable": "false",
}


class Cluster:
    def __init__(self, folder, quick=True, **settings):
        ports, self._quick = free_ports(2 * len(NODES)), quick
        voters = ",".join(f"{node}@127.0.0.1:{ports[-node]}" for node in NODES)
        shared = _REPLICATED | {"controller.quorum.voters": voters} | settings

        def formatted(node):
            own = shared | {"node.id": node}
            return Broker(Path(folder, str(node)), ports[node - 1], controller=ports[-node], settings=own)

        with ThreadPoolExecutor() as pool:
            self.brokers = dict(zip(NODES, pool.map(formatted, NODES), strict=True))
        self.address = ",".join(each.address for each in self.brokers.values())

    def start(self):
        for node in NODES:
            self.launch(node)
        self.wait_until_whole()
        return self

    def wait_until_whole(self):
        for each in self.brokers.values():
            each.wait_for_port()
        wait_for(lambda: self.is_whole() or time.sleep(0.3), "three brokers", 180)

    def launch(self, node):
        self.brokers[node].launch(self._quick)

    def ask(self, question):
        """Of a new admin client, again and again while the cluster is changing."""

        def answer():
            try:
                with closing(
                    KafkaAdminClient(bootstrap_servers=self.address, request_timeout_ms=5000)
                ) as admin:
                    return [question(admin)]
            except KafkaError:
                return None

        return wait_for(answer, "the cluster to answer")[0]

    def partitions(self):
        described = self.ask(lambda admin: admin.describe_topics())
        return {
            TopicPartition(topic["name"], each["partition_index"]): each
            for topic in described
            for each in topic["partitions"]
        }

    def is_whole(self):
        """Whether every replica is in step, so that any one broker can be lost."""
        assert all(each.process.poll() is None for each in self.brokers.values()), "a broker has died"
        brokers = self.ask(lambda admin: admin.describe_cluster()["brokers"])
        in_step = all(len(each["isr_nodes"]) == len(NODES) for each in self.partitions().values())
        return len(brokers) == len(NODES) and in_step

    def coordinator_of(self, transactional_id):
        return self.ask(lambda admin: admin.describe_transactions([transactional_id]))[
            transactional_id
        ].coordinator_id

    def group_coordinator(self):
        """There is one partition of offsets, so one broker coordinates every group."""
        return self.partitions()[TopicPartition("__consumer_offsets", 0)]["leader_id"]

    def move_leaders(self):
        """A preferred-leader election that moves every partition, the coordinators' too."""
        before, orders, wanted = self.partitions(), {}, {}
        for name, each in before.items():
            heirs = [node for node in each["isr_nodes"] if node != each["leader_id"]]
            heir = min(heirs, key=lambda node: (node - each["leader_id"]) % len(NODES), default=None)
            if heir:
                orders[name] = [heir, *(node for node in NODES if node != heir)]
                wanted.setdefault(name.topic, []).append(name.partition)
        self.ask(lambda admin: admin.alter_partition_reassignments(orders))
        self.ask(lambda admin: admin.elect_leaders(_PREFERRED, wanted, raise_errors=False))

        def have_moved():
            return any(
                now["leader_id"] != before.get(n, now)["leader_id"] for n, now in self.partitions().items()
            )

        wait_for(have_moved, "the election")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for each in self.brokers.values():
            each.kill()
