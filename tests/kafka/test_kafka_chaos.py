"""A short form of `make chaos`."""

import pytest

import chaos
from broker import missing_tools
from cluster import Cluster


@pytest.mark.xdist_group("cluster")
@pytest.mark.skipif(bool(missing_tools()), reason="a real Kafka broker needs Java 17 and Maven")
def test_output_is_that_of_an_undisturbed_run_after_faults_of_workers_and_of_three_brokers(tmp_path):
    faults = ["elect_leaders", "freeze", "kill_transaction_coordinator", "kill", "restart_brokers", "leave"]
    with Cluster(tmp_path) as cluster:
        expected, seen, state = chaos.run(cluster.start(), "chaos", faults, 1)
    assert len(expected) == chaos.PARTITIONS and seen == expected
    assert state["snapshot"] > chaos.PARTITIONS and state["journal"] > 10 * chaos.PARTITIONS
