"""`streamcp state`, against a real Apache Kafka."""

import json
from contextlib import closing

import confluent_kafka as librdkafka
import pytest
from kafka import OffsetAndMetadata, TopicPartition

import states
import streamcp
import topics
from helpers import as_lines
from processes import wait_for
from streamcp_connectors.cli import main
from topics import rows

pytestmark = pytest.mark.xdist_group("kafka")
SERIES = 12


@pytest.fixture
def command(tmp_path, capfd, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(*arguments, status=0):
        capfd.readouterr()
        ended, said = main(list(map(str, arguments))), "".join(capfd.readouterr())
        assert ended == status, said
        return said

    return call


@pytest.fixture
def state(command, job):
    return lambda *arguments, **options: command(
        "state", *arguments, "--bootstrap", job.address, "--group", job.group, **options
    )


def late(steps):
    """Each forecast's actual comes two steps later, so some are always pending."""
    every = rows(steps.stop, SERIES)
    for at in range(SERIES * steps.start, SERIES * steps.stop):
        yield {name: value for name, value in every[at].items() if name != "actual"}
        if at >= 2 * SERIES:
            yield {name: value for name, value in every[at - 2 * SERIES].items() if name != "forecast"}


def served(job, steps=range(20), partitions=2, **options):
    job.given(late(steps), partitions)
    job.serve(**options)
    return job


def of_type(kind, events):
    return [each for each in events if each["type"] == kind]


def add_partitions(job, count):
    with job.admin() as admin:
        admin.create_partitions({job.input: count})
        wait_for(lambda: len(admin.describe_topics([job.input])[0]["partitions"]) == count, "partitions")


@pytest.mark.parametrize("pool", ["none", "all"])
def test_a_backtest_is_imported_served_exported_and_spread_over_twice_the_partitions(
    job, state, command, tmp_path, pool
):
    history = [row if row["time"] < 38 else row | {"actual": ""} for row in rows(40, SERIES)]
    table = "".join(f"{','.join(map(str, row.values()))}\n" for row in history)
    (tmp_path / "backtest.csv").write_text(f"series,time,forecast,actual\n{table}")
    command("run", "backtest.csv", "-o", "out.csv", "--state", "backtest.state", "--pool", pool)
    topics.create(job.address, 2, job.input)
    assert "12 series and 24 pending" in state("import", "backtest.state", "--input", job.input)
    served(job, range(40, 60), None)
    add_partitions(job, 4)
    with pytest.raises(RuntimeError, match="state export"):
        job.serve()
    state("export", "live.state")
    assert "Pass --replace" in state("import", "live.state", status=1)
    assert "in 4 partitions" in state("import", "live.state", "--replace")
    served(job, range(60, 80), None)

    answers = job.answers()
    outcomes = sorted((each["time"], each["series"]) for each in of_type("outcome", answers))
    assert outcomes == sorted((step, f"s{n}") for step in range(38, 78) for n in range(SERIES))
    assert not of_type("closed", answers) and all(each["upper"] for each in of_type("interval", answers))
    if pool == "none":
        unbroken = streamcp.Engine(pool="none")
        unbroken.calibrate({name: [row[name] for row in history] for name in history[0]})
        expected = [output for event in late(range(40, 80)) for output in unbroken.process(event)]
        assert topics.by_series(answers) == topics.by_series(expected)


def test_records_from_before_partitions_were_added_are_drained_first(job, state):
    served(job, pool="none").given(late(range(20, 25)))
    add_partitions(job, 4)
    job.given(late(range(25, 30)))
    state("export", "all.state")
    assert "--drain" in state("import", "all.state", "--replace", status=1)
    job.serve(drain=True)
    state("export", "all.state")
    state("import", "all.state", "--replace")
    job.serve()
    assert topics.by_series(job.answers()) == topics.undisturbed(late(range(30)), "--pool", "none")


def test_state_follows_librdkafkas_partitioner_and_keys_that_are_not_names(job, state):
    def send(steps):
        sender = librdkafka.Producer(topics.librdkafka_settings(job.address))
        for event in late(steps):
            sender.produce(job.input, json.dumps(event), f"tenant-{event['series']}")
        assert not sender.flush(30)
        job.serve(pool="none")

    topics.create(job.address, 2, job.input)
    send(range(20))
    state("export", "all.state")
    add_partitions(job, 5)
    state("import", "all.state", "--replace")
    send(range(20, 30))
    assert topics.by_series(job.answers()) == topics.undisturbed(late(range(30)), "--pool", "none")


def test_an_import_that_would_put_a_series_apart_from_its_records_is_refused(job, state, command, tmp_path):
    (tmp_path / "in.jsonl").write_text(as_lines(late(range(20))))
    command("run", "in.jsonl", "-o", "out.jsonl", "--state", "run.state")
    topics.create(job.address, 4, job.input)
    sender = librdkafka.Producer(topics.librdkafka_settings(job.address))
    for event in late(range(20, 22)):
        sender.produce(job.input, json.dumps(event), event["series"])
    assert not sender.flush(30)
    assert "name the workers' input" in state("import", "run.state", status=2)
    assert "--partitioner" in state("import", "run.state", "--input", job.input, status=1)
    state("import", "run.state", "--input", job.input, "--partitioner", "librdkafka")
    assert job.serve()["outcome"] == 2 * SERIES


def test_nothing_is_changed_while_workers_run_and_a_live_backup_can_be_rewound_to(job, state):
    served(job)
    with job.serving():
        job.given(late(range(20, 22)))
        wait_for(lambda: len(of_type("interval", job.answers())) == 22 * SERIES, "the answers")
        assert "1 workers running" in state("show")
        state("export", "backup.state", "--live")
        changes = ["import backup.state --replace", "reset --all", "levels --alpha 0.2", "export b.state"]
        for change in changes:
            assert "Stop them first" in state(*change.split(), status=1)
    before = len(served(job, range(22, 25), None).answers())
    state("import", "backup.state", "--replace", "--rewind")
    assert len(of_type("closed", job.answers())) == len(job.answers()) - before == 2 * SERIES
    assert job.serve()["interval"] == 3 * SERIES


def test_a_damaged_partition_is_named_and_reset_alone(job, state):
    served(job, pool="none")
    with closing(topics.producer(job.address)) as sender:
        sender.send(job.state, b"stray", b"stray", partition=1).get(30)
    with pytest.raises(RuntimeError, match=r"state reset .* --partition 1"):
        job.serve()
    shown = state("show", status=1)
    assert "Partition 1: the state is damaged" in shown and "--pool none" in shown
    assert "no partition 2" in state("reset", "--partition", 2, status=2)
    state("reset", "--partition", 1)
    assert served(job, range(20, 40), None).serve()["records"] == 0
    homes = topics.by_partition(topics.records(job.address, job.input))
    ours, unbroken = topics.by_series(job.answers()), topics.undisturbed(late(range(40)), "--pool", "none")
    assert {name for name in ours if ours[name] == unbroken[name]} == {each["series"] for each in homes[0]}
    assert len(of_type("interval", job.answers())) == 40 * SERIES
    state("export", "all.state")  # the partition that started afresh has its group's pool


def test_lost_state_is_reset_or_brought_back_without_repeating_output(job, state):
    served(job)
    state("export", "backup.state")
    for steps, cure in ((range(20, 22), ["import", "backup.state"]), (range(22, 24), ["reset", "--all"])):
        job.delete(job.state)
        state(*cure)
        job.given(late(steps))
        assert job.serve()["interval"] == 2 * SERIES
    assert len(of_type("outcome", job.answers())) == 20 * SERIES


def test_an_input_that_was_made_anew_is_read_from_its_start_with_the_old_calibration(job, state):
    served(job, pool="none").delete(job.input)
    job.given(late(range(20, 50)), 2)
    state("export", "all.state")
    state("import", "all.state", "--replace")
    job.serve()
    assert topics.by_series(job.answers()) == topics.undisturbed(late(range(50)), "--pool", "none")


def test_a_series_is_reset_and_its_pending_forecasts_are_closed(job, state):
    before = len(served(job).answers())
    assert "no series 'nobody'" in state("reset", "--series", "s1", "--series", "nobody", status=1)
    assert "2 pending forecasts are closed" in state("reset", "--series", "s1")
    closed = [(each["series"], each["time"], each["reason"]) for each in of_type("closed", job.answers())]
    assert closed == [("s1", 18, "expired"), ("s1", 19, "expired")] and len(job.answers()) == before + 2
    names = {line.split()[0] for line in state("show", "--series").splitlines()}
    assert "s1" not in names and {"s0", "s11"} <= names


def test_levels_change_and_the_scores_are_kept(job, state):
    before = len(of_type("interval", served(job, range(40), method="split", alpha=0.3).answers()))
    assert "alpha" in state("levels", "--alpha", 2, status=2)
    state("levels", "--alpha", "0.1,0.2")
    with pytest.raises(RuntimeError, match=r"--alpha 0\.1,0\.2"):
        job.serve(method="split", alpha=0.3)
    served(job, range(40, 45), None, method="split", alpha=(0.1, 0.2))
    all_along = topics.undisturbed(late(range(45)), "--method", "split", "--alpha", "0.1,0.2")
    for name, answers in topics.by_series(job.answers()).items():
        assert of_type("interval", answers)[before // SERIES :] == of_type("interval", all_along[name])[40:]


def test_a_file_is_shown_reset_and_moved_to_other_levels(command, tmp_path):
    (tmp_path / "in.jsonl").write_text(as_lines(late(range(20))))
    command("run", "in.jsonl", "-o", "out.jsonl", "--state", "s", "--no-recenter", "--lag", 1)
    command("state", "reset", "s", "--series", "s3")
    command("state", "levels", "s", "--alpha", 0.25)
    shown = command("state", "show", "s")
    assert "--alpha 0.25 --no-recenter --lag 1.0 --pool all" in shown and "11 series" in shown
    assert streamcp.from_bytes((tmp_path / "s").read_bytes()).settings.alpha == 0.25
    assert "either a state file or a --group" in command("state", "show", status=2)
    assert "not saved streamcp state" in command("state", "show", "in.jsonl", status=1)
    assert "cannot read" in command("state", "show", "nowhere", status=1)


@pytest.mark.parametrize("moved", [False, True], ids=["served", "exported"])
def test_format_1_state_opens_from_its_topic(job, state, caplog, moved):
    """The samples are a snapshot and a journal, which had read a topic called `in` up to offset 111."""
    job.input, folder = "in", states.SAMPLES / "format-1"
    job.given([{"series": "answered", "forecast": 0}] * 111, 1)
    topics.create(job.address, 1, job.state, **{"retention.ms": "-1"})
    settings = json.dumps({"method": "adaptive", "alpha": 0.1, "window": 40, "model": None}).encode()
    with closing(topics.producer(job.address)) as sender:
        for number, (kind, headers) in enumerate(
            [("snapshot", [("settings", settings)]), ("journal", [])], 1
        ):
            blob = (folder / f"{kind}.bin").read_bytes()
            sender.send(job.state, blob, f"{kind}/{number}/0/1".encode(), headers).get(30)
    with job.admin() as admin:
        admin.alter_group_offsets(job.group, {TopicPartition("in", 0): OffsetAndMetadata(111, "", -1)})
    try:
        if moved:
            state("export", "old.state")
            state("import", "old.state", "--replace", "--output", job.output)
        for steps in (range(120, 140), range(140, 160)):
            job.given(map(json.loads, states.lines(steps)))
            job.serve(window=40)
    finally:
        job.delete("in")
    assert ("not stopped cleanly before the upgrade" in caplog.text) != moved
    then = json.loads((folder / "expected.json").read_text())["journal"]
    then = [tuple(then[at : at + 3]) for at, leaf in enumerate(then) if leaf in ("interval", "outcome")]
    ours = [(it["type"], it["series"], it["time"]) for it in job.answers() if "level" in it]
    assert sorted(ours) == sorted([*then, ("outcome", "held", 158), ("outcome", "held", 159)])
    assert all(each["upper"] for each in of_type("interval", job.answers()))
