"""Each workaround does its job, and the client without it still needs it. So a change in the client shows."""

import pytest
from kafka import KafkaConsumer, KafkaProducer, TopicPartition
from kafka.errors import KafkaConnectionError, KafkaError, KafkaTimeoutError, UnknownBrokerIdError

import topics
from processes import wait_for
from streamcp_connectors.kafka import workarounds
from streamcp_connectors.kafka.clients import Clients, close, using

pytestmark = pytest.mark.xdist_group("kafka")
ABSENT_NODE = 99


def test_a_fenced_producer_stays_fenced(job):
    topics.create(job.address, 1, job.output)
    old, new = (Clients(job.address).producer(transactional_id=job.group) for _ in range(2))
    assert type(old._transaction_manager)._supports_epoch_bump(old._transaction_manager)
    old.init_transactions()
    old.begin_transaction()
    old.send(job.output, b'"old"').get(30)
    new.init_transactions()
    with pytest.raises(KafkaError):
        old.send(job.output, b'"late"').get(30)
    with pytest.raises(KafkaError, match=r"(?i)error state|epoch"):
        old.begin_transaction()
    new.begin_transaction()
    new.send(job.output, b'"new"')
    new.commit_transaction()
    close(old, new)
    wait_for(lambda: job.answers() == ["new"], "the commit", 20)


@pytest.mark.parametrize(
    ("is_patched", "error"),
    [(True, KafkaConnectionError), (True, UnknownBrokerIdError), (False, KafkaConnectionError)],
)
def test_a_request_to_a_coordinator_that_is_gone_is_sent_to_the_new_one(job, is_patched, error):
    with using(KafkaProducer(bootstrap_servers=job.address, transactional_id=job.group)) as producer:
        topics.create(job.address, 1, job.output)
        network, failures = producer._sender._client, [error()]
        with pytest.raises(UnknownBrokerIdError):
            network.await_ready(ABSENT_NODE, timeout_ms=10)
        producer.init_transactions()
        await_ready = network.await_ready

        def failing_once(node, timeout_ms):
            if failures:
                raise failures.pop()
            return await_ready(node, timeout_ms)

        network.await_ready = failing_once
        if is_patched:
            workarounds.outlive_coordinator(producer)
        producer.begin_transaction()
        sent = producer.send(job.output, b"1")
        if is_patched:
            assert sent.get(30).offset == 0
        else:
            with pytest.raises(KafkaTimeoutError):
                sent.get(1)
        assert not failures


def test_no_client_brings_a_topic_into_being(job):
    settings = {"bootstrap_servers": job.address, "allow_auto_create_topics": False}
    with using(Clients(job.address).producer(max_block_ms=300)) as producer, pytest.raises(KafkaTimeoutError):
        producer.send(job.output, b"1")
    with using(Clients(job.address).reader()) as reader, pytest.raises(KafkaTimeoutError):
        reader.end_offsets([TopicPartition(job.state, 0)], 300)
    with using(KafkaProducer(**settings)) as unpatched:
        unpatched.send(job.input, b"1").get(30)
    with job.admin() as admin:
        assert {job.input, job.output, job.state} & set(admin.list_topics()) == {job.input}


def test_closing_drops_what_is_unsent_and_ends_the_sender(job):
    topics.create(job.address, 1, job.output)
    producer = Clients(job.address).producer(linger_ms=20_000)
    producer.send(job.output, b"1")
    close(producer)
    producer._sender.join(5)
    assert not producer._sender.is_alive() and not job.answers()


def test_offsets_of_a_partition_with_no_leader_are_a_time_out(job):
    topics.create(job.address, 1, job.input)
    partitions = [TopicPartition(job.input, 0), TopicPartition(job.input, 1)]
    with using(Clients(job.address).reader()) as reader:
        reader.end_offsets(partitions[:1])
        with pytest.raises(KafkaTimeoutError):
            reader.end_offsets(partitions, 300)
        with pytest.raises(KeyError):
            KafkaConsumer.end_offsets(reader, partitions, 300)


def test_only_the_connections_settings_reach_the_reader_of_state(job):
    given = {
        "auto.offset.reset": "latest",
        "check.crcs": "false",
        "fetch.min.bytes": "999999",
        "client.id": "x",
    }
    with using(Clients(job.address, given).reader()) as ours, using(Clients(job.address).reader()) as usual:
        differing = {name for name, value in ours.config.items() if value != usual.config[name]}
        assert differing == {"client_id"} and ours.config["auto_offset_reset"] == "none"
