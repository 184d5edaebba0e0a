"""Past a limit, or when the machine fails, the answer is a message."""

import csv
import gzip
import io
import json
import resource
import subprocess
import tracemalloc
from pathlib import Path

import pytest

from helpers import COMMAND, as_lines, json_lines, noisy_csv, streamcp

GOOD = '{"series": "ok", "forecast": 1, "actual": 2}\n'


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('{"forecast": 1, "note": "' + "x" * 2_000_000 + '"}', "over 1,000,000 characters"),
        ('{"forecast": 1, "x": ' + "[" * 200_000 + "]" * 200_000 + "}", "nested more than 32"),
        (json.dumps({"forecast": 1, "x": list(range(1001))}), "more than 1,000 features"),
        (json.dumps({"forecast": 1, "series": "n" * 1001}), "longer than 1,000"),
        ('{"forecast": 1, "horizon": 1e9}', "from 1 to 100,000"),
        ('{"forecast": 1' + "0" * 9000 + "}", "JSON"),
    ],
    ids=["length", "nesting", "features", "name", "horizon", "digits"],
)
def test_a_record_past_a_limit_is_rejected_alone(run, line, cause):
    events = json_lines(run(GOOD + line + "\n" + GOOD, name="in.jsonl").out)
    assert [each["type"] for each in events] == ["interval", "outcome", "rejected", "interval", "outcome"]
    assert cause in events[2]["reason"] and len(events[2]["raw"]) <= 1000


def test_a_series_has_a_limit_on_horizons(run):
    result = run(as_lines({"forecast": 1, "horizon": h} for h in range(1, 1002)), name="in.jsonl")
    assert "line 1001: the series already has 1,000 horizons" in result.err


@pytest.mark.parametrize("start", [b"forecast,actual\n1,2\n", b'[{"forecast": 1}, {"note": "'])
def test_an_endless_line_takes_little_memory(run, start):
    packed = gzip.compress(start) + gzip.compress(b"x" * 1_000_000) * 100
    run(noisy_csv(3))
    tracemalloc.start()
    result = run(packed)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "1,000,000 characters" in result.err and peak < 20e6


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (gzip.compress(noisy_csv(99).encode())[:-20], "cut short"),
        (b"PAR1 and no more", "cannot be read as parquet"),
        (b"PK\x03\x04 and no more", "cannot be read as xlsx"),
        ('[{"forecast": 1},\n{"forecast": }]', "line 2: the value that starts here is not valid JSON"),
        ("1,2,3\n4,5,6\n", "needs a header"),
        ("forecast,actual,Actual\n1,2,3\n", "two columns named 'actual'"),
        (bytes(range(256)) * 9, "--forecast"),
    ],
    ids=["gzip", "parquet", "xlsx", "json", "headless", "twins", "binary"],
)
def test_a_broken_file_is_named_with_the_cause(run, content, cause):
    result = run(content)
    assert result.status in (1, 2) and "in.csv" in result.err and cause in result.err


@pytest.mark.parametrize("name", ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1", '=HYPERLINK("a","b")'])
def test_a_formula_stays_text(run, name):
    csv.writer(given := io.StringIO()).writerows([["series", name + "x", "forecast"], [name, name, -1.5]])
    header, row = csv.reader(io.StringIO(run(given.getvalue()).out))
    assert all(cell.startswith("'") for cell in (header[1], *row[:2])) and row[2] == "-1.5"
    from_events = run(as_lines([{"series": name, "forecast": 1}]), "--format", "csv", name="in.jsonl").out
    assert list(csv.reader(io.StringIO(from_events)))[1][0].startswith("'")


def test_a_full_disk_or_a_closed_pipe_keeps_the_saved_state(run):
    run(noisy_csv(50), "--state", "state")
    saved = Path("state").read_bytes()
    Path("in.csv").write_text(noisy_csv(20_000, series=50))
    flags = ["run", "in.csv", "--state", "state"]
    full = streamcp(*flags, "-o", "/dev/full")
    no_room = streamcp(*flags, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000)))
    assert (full.returncode, no_room.returncode) == (1, 1)
    assert "No space left" in full.stderr and "cannot write state" in no_room.stderr
    with subprocess.Popen(
        [*COMMAND, *flags], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as job:
        job.stdout.readline()
        job.stdout.close()
        assert "Traceback" not in job.stderr.read() + full.stderr + no_room.stderr
    assert Path("state").read_bytes() == saved and {p.name for p in Path().iterdir()} == {"state", "in.csv"}


@pytest.mark.parametrize("flag", ["-o", "--report", "--summary"])
def test_no_name_of_the_input_is_written_to(run, flag):
    run(noisy_csv(3))
    Path("alias.csv").symlink_to("in.csv")
    assert run(None, flag, "alias.csv").status == 2 and Path("in.csv").read_text() == noisy_csv(3)
