import csv
import io
import json
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

from helpers import COMMAND, as_lines, json_lines, noisy_csv, streamcp
from streamcp import NexCP


def table(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_a_csv_gets_the_librarys_intervals(run):
    result = run(noisy_csv(300), "--method", "nexcp", "--summary", "summary.json")
    rows = table(result.out)
    assert list(rows[0]) == ["series", "time", "forecast", "actual", "lower", "upper", "covered", "p_value"]
    expected = NexCP().replay([10] * 300, [float(row["actual"]) for row in rows])
    np.testing.assert_array_equal(
        [[float(row[side]) for row in rows] for side in ("lower", "upper")], expected
    )
    covered = sum(row["covered"] == "true" for row in rows)
    assert json.loads(Path("summary.json").read_text())["total"]["covered"] == covered
    assert f"Coverage {covered / 300:.1%}" in result.err


def test_events_have_the_public_fields(run):
    place = {"series": "a", "time": "2026-03-01T10:00:00Z"}
    same_instant = {"series": "a", "time": "2026-03-01T11:00:00+01:00", "actual": 43}
    result = run(as_lines([place | {"forecast": 41.5}, same_instant]), name="in.jsonl")
    interval = place | {"horizon": 1, "forecast": 41.5, "lower": None, "upper": None, "level": 0.9}
    assert json_lines(result.out) == [
        {"type": "interval"} | interval,
        {"type": "outcome"} | interval | {"actual": 43, "covered": True, "p_value": 1},
    ]


def test_named_columns_pairs_and_levels(run):
    text = "lo,hi,seen\n" + "2,1,3\n" * 30
    flags = (
        "--forecast-lower lo --forecast-upper hi --actual seen --alpha 0.2,0.05 --floor 0.5 --method split"
    )
    last = table(run(text, *flags.split()).out)[-1]
    assert [float(last[name]) for name in ("lower", "upper", "lower_95", "upper_95")] == [0.5, 3, 0.5, 3]


def test_a_bad_row_is_reported_and_the_run_goes_on(run):
    text = "forecast,actual\n1,2\nabc,2\n1,inf\n1,2,3\n1,2\n"
    result = run(text, "--format", "jsonl")
    rejected = [(e["where"], e["raw"]) for e in json_lines(result.out) if e["type"] == "rejected"]
    assert rejected == [("in.csv line 3", "abc,2"), ("in.csv line 4", "1,inf"), ("in.csv line 5", "1,2,3")]
    assert result.status == 0 and "line 3: forecast must be a number, not 'abc'" in result.err
    strict = run(text, "--strict")
    assert (strict.status, len(table(strict.out))) == (1, 2)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--alpha 90", "use alpha=0.1"),
        ("--actual nothing", "no column 'nothing'"),
        ("--method split --decay 0.9", "--decay is for"),
        ("-o in.csv", "would overwrite"),
        ("--state in.csv", "would overwrite"),
    ],
)
def test_wrong_usage(run, flags, message):
    result = run(noisy_csv(3), *flags.split())
    assert result.status == 2 and message in result.err
    assert Path("in.csv").read_text() == noisy_csv(3)


def test_two_runs_with_state_equal_one(run):
    header, *lines = noisy_csv(600, series=3).splitlines(keepends=True)
    parts = [run(header + "".join(part), "--state", "state").out for part in (lines[:250], lines[250:])]
    assert table(parts[0]) + table(parts[1]) == table(run(header + "".join(lines)).out)


def test_unusable_state_is_refused_by_name_and_left_untouched(run):
    run(noisy_csv(50), "--state", "kept")
    good = Path("kept").read_bytes()
    for content, flags, cause in [(good, ["--alpha", 0.2], "--alpha 0.1"), (good[:-5], [], "damaged")]:
        Path("kept").write_bytes(content)
        result = run(noisy_csv(50), "--state", "kept", *flags)
        assert result.status == 1 and "kept: " in result.err and cause in result.err
        assert Path("kept").read_bytes() == content


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_pipe_is_answered_line_by_line_and_a_signal_saves(tmp_path, stop):
    flags = ["run", "-", "--state", tmp_path / "state"]
    with subprocess.Popen(
        [*COMMAND, *flags], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as job:
        for time_ in range(3):
            print(json.dumps({"time": time_, "forecast": 1}), file=job.stdin, flush=True)
            assert json.loads(job.stdout.readline())["time"] == time_
        job.send_signal(stop)
        assert job.wait(60) == 0
    [outcome] = json_lines(streamcp(*flags, stdin='{"time": 1, "actual": 2}').stdout)
    assert (outcome["type"], outcome["forecast"]) == ("outcome", 1)


def test_an_interrupted_file_resumes_where_it_stopped(run, tmp_path):
    whole = run(noisy_csv(300_000)).out
    flags, output = ["-o", "out.csv", "--state", "state"], tmp_path / "out.csv"
    with subprocess.Popen([*COMMAND, "run", "in.csv", *flags]) as job:
        while job.poll() is None and not (output.exists() and output.stat().st_size > 1000):
            time.sleep(0.002)
        job.terminate()
    assert job.returncode == 128 + signal.SIGTERM
    assert "Resuming after row" in run(None, *flags).err
    assert output.read_text() == whole


def test_a_mended_file_goes_on_without_learning_a_row_twice(run, monkeypatch):
    monkeypatch.setattr("streamcp_connectors.files.job.SAVE_EVERY", 0)
    monkeypatch.setattr("streamcp_connectors.files.reader.CHUNK", 10_000)
    text, flags = noisy_csv(9000), ["--strict", "--state", "state"]
    assert run(text + "s0,9000,oops,1\n", *flags).status == 1
    assert "has changed within" in run(text.replace("s0,7,10,", "s0,7,11,"), *flags).err
    assert "9,001 answered" in run(text + "s0,9000,10,1\n", *flags).err
    assert "learnt twice" in run(None, *flags).err
