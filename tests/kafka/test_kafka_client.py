"""Each workaround does its job, and the client without it still needs it. So a change in the client shows."""

import pytest
from kafka import KafkaConsumer, KafkaProducer, TopicPartition
from kafka.errors import (
    KafkaConnectionError,
    KafkaError,
    KafkaTimeoutError,
    MessageSizeTooLargeError,
    UnknownBrokerIdError,
)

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


@pytest.mark.parametrize("codec", [None, "zstd"])
def test_records_written_straight_into_batches_arrive_whole_and_in_order(job, codec):
    topics.create(job.address, 2, job.output)
    messages = [
        (
            job.output,
            b"%d" % n * (9000 if n == 777 else n % 7 + 1),
            b"k%d" % n,
            [("h", b"v")] * (n % 3),
            n % 2,
        )
        for n in range(4000)
    ]
    settings = {"transactional_id": job.group, "batch_size": 5000, "compression_type": codec, "linger_ms": 0}
    with using(Clients(job.address).producer(**settings)) as producer:
        producer.init_transactions()
        producer.begin_transaction()
        futures = workarounds.send_all(producer, messages)
        producer.commit_transaction()
    assert all(each.succeeded() for each in futures) and len(futures) < len(messages) / 4
    arrived = wait_for(lambda: len(seen := topics.records(job.address, job.output)) >= 4000 and seen, "them")
    arrived = [(each.topic, each.value, each.key, each.headers, each.partition) for each in arrived]
    assert sorted(arrived, key=lambda each: each[-1]) == messages[0::2] + messages[1::2]


def test_a_batch_that_is_too_large_for_its_topic_fails_as_a_whole(job):
    topics.create(job.address, 1, job.output, **{"max.message.bytes": "2000"})
    with using(Clients(job.address).producer(transactional_id=job.group, linger_ms=200)) as producer:
        assert "_can_split" in vars(type(producer._sender))
        producer.init_transactions()
        producer.begin_transaction()
        sent = workarounds.send_all(
            producer, [(job.output, b"x" * n, b"k", None, 0) for n in (1, 1, 1500, 1500)]
        )
        with pytest.raises(MessageSizeTooLargeError):
            sent[0].get(30)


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
