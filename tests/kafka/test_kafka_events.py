"""Pools, quantiles, corrections, the clock and alerts, through a real Apache Kafka."""

import pytest

import topics
from helpers import json_lines, streamcp
from processes import Process, wait_for
from streamcp_connectors.cli import main

pytestmark = pytest.mark.xdist_group("kafka")


def wait_for_a_commit_of(events, job):
    before = len(job.answers())
    job.given(events)
    wait_for(lambda: not events or len(job.answers()) > before, "a commit")


def test_each_kind_of_output_comes_once_though_the_worker_is_killed(job):
    events = list(topics.rich_events(240, lone_actuals=False))
    topics.create(job.address, 2, job.input, job.output)
    for start in range(0, len(events), 1500):
        with Process(*job.flags, *topics.RICH_FLAGS):
            for part in (events[start : start + 500], events[start + 500 : start + 1000]):
                wait_for_a_commit_of(part, job)
            job.given(events[start + 1000 : start + 1500])
    job.serve(**topics.RICH_SETTINGS)
    expected = topics.undisturbed_by_partition(job.address, [job.input], *topics.RICH_FLAGS)
    assert topics.by_partition(topics.records(job.address, job.output)) == expected
    answers = job.answers()
    assert {"borrowed", "replaces", "input_quantiles"} <= {name for each in answers for name in each}
    assert {"stuck", "silent"} <= {each.get("kind") for each in answers}
    assert min(each["lower"] for each in answers if "lower" in each) == 7 and not job.dead_letters()


def test_a_table_with_every_kind_of_column_is_fed_as_it_would_be_run(job, tmp_path):
    lines = [
        f"{store},{item},{day + 13}/01/2026 {hour}:00,{day + 12}/01/2026 12:00,"
        f"9,10,11,{row['actual'] + 10},8,13\n"
        for day in range(15)
        for hour in (10, 11)
        for store in "ab"
        for item, row in zip("xy", topics.rows(24 * day + hour, 2)[-2:], strict=True)
    ]
    table = "store,item,ds,cutoff,q0.1,q0.5,q0.9,y,least,most\n" + "".join(lines)
    (tmp_path / "in.csv").write_text(table)
    named = ["--pool", "store", "--floor", "least", "--ceiling", "most"]
    reading, clock = ["--series", "store,item", *named], ["--timezone", "Asia/Tokyo", "--lag", "2h"]
    feed = ["feed", str(tmp_path / "in.csv"), "--bootstrap", job.address, "--topic", job.input]
    assert main([*feed, "--partitions", "1", *reading]) == 0
    assert main([*job.flags, "--until-end", *named, *clock]) == 0
    piped = streamcp("run", "-", "--format", "jsonl", *reading, *clock, stdin=table, check=True)
    assert job.answers() == json_lines(piped.stdout) and len(job.answers()) >= 2 * len(lines)
    assert main([*feed, "--order", "time"]) == main([*feed, *reading, "--floor", "y"]) == 2


def test_several_fields_name_a_series_and_a_lead_holds_actuals_back(job):
    events = [
        {"at": {"store": row.pop("series"), "item": 7}, "area": {"name": "north"}} | row
        for row in topics.rows(30)
    ]
    job.given(events, 1)
    job.serve(fields={"series": ["at.store", "at.item"]}, pool="area.name", lead=3)
    flat = [each | each["at"] | each["area"] for each in events]
    expected = topics.undisturbed(flat, "--series", "store,item", "--pool", "name", "--lead", 3)
    assert topics.by_series(job.answers()) == expected and "s0/7" in expected
