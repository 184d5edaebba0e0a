"""Files as people save them give the clean file's result, or a message with the flag that settles it."""

import subprocess
import sys
from datetime import datetime

import numpy as np
import pytest

from helpers import json_lines, streamcp
from streamcp.engine._events import Refused
from streamcp.engine._read.numbers import Numbers
from streamcp.engine._read.times import Times
from streamcp_connectors.files import decoding, reader, source
from variants import CLEAN, ROWS, VARIANTS, table, workbook


def meaning(result):
    assert result.status == 0, result.err
    kept = [each for each in json_lines(result.out) if each["type"] != "rejected"]
    return [each | {"time": Times().read(each["time"])[1]} for each in kept]


@pytest.mark.parametrize("name", VARIANTS)
def test_a_variant_gives_the_clean_result(run, name, monkeypatch):
    monkeypatch.setattr(reader, "CHUNK", 1000)
    result = run(VARIANTS[name], "--format", "jsonl", name="in")
    assert meaning(result) == meaning(run(CLEAN, "--format", "jsonl")) and len(meaning(result)) == 120
    assert ("0 rejected" in result.err) == (name != "totals")


@pytest.mark.parametrize(
    "rows", [ROWS[::-1], sorted(ROWS, key=lambda row: row[3])], ids=["newest first", "shuffled"]
)
def test_rows_in_any_order_get_the_same_intervals_and_keep_their_order(run, rows, monkeypatch):
    by_start = {line.rsplit(",", 5)[0]: line for line in run(CLEAN).out.splitlines()[1:]}
    monkeypatch.setattr(reader, "CHUNK", 300)
    monkeypatch.setattr(decoding, "CHUNK", 100)
    monkeypatch.setattr(source, "CHUNK", 100)
    given = table(rows=rows)
    assert run(given).out.splitlines()[1:] == [by_start[line] for line in given.splitlines()[1:]]


@pytest.mark.parametrize("name", ["utf-16", "decimal commas", "day first", "gzip", "json array", "title"])
def test_a_pipe_gives_it_too(run, name, tmp_path):
    expected = run(VARIANTS[name], "--format", "jsonl", name="in").out
    command = [sys.executable, "-m", "streamcp_connectors", "run", "-", "--format", "jsonl"]
    piped = subprocess.run(command, input=(tmp_path / "in").read_bytes(), capture_output=True, check=True)
    assert piped.stdout.decode() == expected


@pytest.mark.parametrize(
    ("content", "message", "flags", "expected"),
    [
        ("date,forecast\n01/02/2026,1\n", "line 2: '01/02/2026'", "--date-order dmy", {"time": "2026-02-01"}),
        ('time,forecast\n1,"1,234"\n', "line 2: '1,234'", "--decimal .", {"forecast": 1234}),
        ("time;forecast\n1;7\n2;1.234\n", "line 3: '1.234'", "--decimal ,", {"forecast": 1234}),
        (workbook("a", "b"), "'a', 'b'", "--sheet b", {"series": "north"}),
    ],
    ids=["date", "comma", "point", "sheet"],
)
def test_what_is_ambiguous_is_refused_with_its_flag(run, content, message, flags, expected):
    refused = run(content)
    assert (
        refused.status == 2 and not refused.out and message in refused.err and flags.split()[0] in refused.err
    )
    assert json_lines(run(None, *flags.split(), "--format", "jsonl").out)[-1].items() >= expected.items()


def test_evidence_far_down_a_file_settles_its_first_line(run):
    rows = "".join(f"01/02/2026 {n // 60:02}:{n % 60:02},s{s},1\n" for n in range(1000) for s in range(3))
    result = run("time,series,forecast\n" + rows + "01/13/2026,s,1\n", "--format", "jsonl")
    assert json_lines(result.out)[0]["time"] == "2026-01-02T00:00:00" and "month first" in result.err


def test_guesses_are_said_aloud(run):
    russian = "series,forecast\nМосква,1\n".encode("cp1251")  # noqa: RUF001
    assert "--encoding" in run(russian).err and "Москва" in run(russian, "--encoding", "cp1251").out
    assert "--order reversed" in streamcp("run", "-", stdin=table(rows=ROWS[::-1])).stderr
    assert "time = Month, actual = Passengers" in run("Month,Passengers\n1949-01,112\n1949-02,118\n").err


def test_a_table_is_written_in_one_notation(run):
    assert run("shop;forecast;actual\na,b;1,5;NA\n").out.splitlines()[1] == '"a,b",1.5,NA,-inf,inf,,'


@pytest.mark.parametrize(
    ("text", "iso"),
    {
        "2026-03": "2026-03-01T00:00",
        "3/2026": "2026-03-01T00:00",
        "Mar-26": "2026-03-01T00:00",
        "March 2026": "2026-03-01T00:00",
        "2026 Q2": "2026-04-01T00:00",
        "5-Mar-26": "2026-03-05T00:00",
        " 2026-3-5 7:05 ": "2026-03-05T07:05",
        "2026-03-05 12:00 UTC+01:00": "2026-03-05T11:00",
        "March 5, 2026 1:00 PM EST": "2026-03-05T18:00",
        "1772712000500": "2026-03-05T12:00:00.5",
        **dict.fromkeys(
            ["31/02/2026", "March 5", "10:30", "2026-03-05 12:00 CST", "1,5", "1e400", "2026-13"]
        ),
    }.items(),
)
def test_times(text, iso):
    if iso is None:
        with pytest.raises(Refused):
            Times().read(text)
    else:
        assert Times().read(text)[1] == datetime.fromisoformat(iso + "Z").timestamp()


@pytest.mark.parametrize(
    ("text", "value"),
    {
        "(1,234.5)": -1234.5,
        "\u22122,5": -2.5,
        "1'234'567": 1234567,
        "12.5%": 0.125,
        "1,23,456.7": 123456.7,
    }.items(),
)
def test_numbers(text, value):
    assert Numbers().read("forecast", text) == value


@pytest.mark.parametrize("blank", ["", "NA", "n/a", "NULL", "NaN", "#N/A"])
def test_a_blank_actual_is_missing(run, blank):
    assert "1 missing" in run(f"forecast,actual\n1,{blank}\n1,2\n").err


def test_a_file_that_starts_on_the_first_of_january_is_read_whole(run):
    rows = "".join(f"{day:02}/01/2026,s{n},1\n" for day in (1, 2, 13) for n in range(1100))
    assert "3,300 answered" in run("date,series,forecast\n" + rows).err


def test_whole_numbers_settle_no_decimal_mark(run):
    start = "forecast\tactual\n" + "1\t2\n" * 1100 + "1,250\t2\n"
    assert "line 1102: '1,250' could be" in run(start).err
    events = json_lines(run(start + "2,5\t2\n", "--format", "jsonl").out)
    assert [each["forecast"] for each in events if each["type"] == "interval"][-2:] == [1.25, 2.5]


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        (["12.2025", "01.2026"], ["2025-12", "2026-01"]),
        (["20260131", "20260201"], ["2026-01-31", "2026-02-01"]),
        (["20260100", "20260101"], [20260100, 20260101]),
    ],
)
def test_the_first_time_tells_whether_digits_are_dates(run, times, expected):
    result = run("time,forecast\n" + "".join(f"{time},1\n" for time in times), "--format", "jsonl")
    assert [each["time"] for each in json_lines(result.out)] == expected


@pytest.mark.parametrize(
    ("content", "flag"),
    [
        ("id,date,forecast\na,2026-01-01,1\na,2026-01-02,1\n", "--series id"),
        ("date,time,forecast\n2026-01-01,7,1\n", "--time"),
        ("date,forecast\n26-01-02,1\n", "--date-order ymd"),
    ],
)
def test_columns_that_could_mean_two_things_are_refused(run, content, flag):
    result = run(content)
    assert result.status == 2 and flag in result.err


@pytest.mark.parametrize("top", ["Date,2026-03-01\ntime,", "Date,today\n\ntime,", "# time,"])
def test_the_real_header_is_found(run, top):
    assert "1 answered, 1 settled" in run(top + "forecast,actual\n1,2,3\n").err


@pytest.mark.parametrize("step", ["1h", "month"])
def test_a_cutoff_column_gives_the_horizon(run, step):
    times = (
        np.datetime64("2026-01") + np.arange(40)
        if step == "month"
        else np.datetime64("2026-01-01T00") + np.arange(40)
    )
    rows = "".join(f"{times[start + h]},{times[start]},1,2\n" for start in (0, 1, 20) for h in range(1, 15))
    events = json_lines(run("ds,cutoff,yhat,y\n" + rows, "--format", "jsonl").out)
    assert [each["horizon"] for each in events if each["type"] == "interval"] == [*range(1, 15)] * 3


@pytest.mark.parametrize(
    ("content", "flags", "said"),
    [
        (CLEAN.replace("series", "store"), [], "name their column with --series"),
        (CLEAN.replace("forecast", "ours"), [], "Not used: ours. If one holds forecasts"),
        (CLEAN, ["--method", "rlcp", "--features", "forecast"], "forecast = forecast"),
        (",forecast\n2026-01-01,1\n", [], "time = the index"),
        ("scale,forecast\nkg,1\n", [], "--scale ''"),
        ('{"forecast": {"0": 1}}', [], "orient='records'"),
    ],
    ids=["pooled", "unused", "feature", "index", "incidental", "pandas"],
)
def test_a_likely_misreading_is_pointed_out(run, content, flags, said):
    assert said in run(content, *flags).err


def test_a_clean_file_gets_no_warning(run):
    assert [line.split()[0] for line in run(CLEAN).err.splitlines()[:2]] == ["Columns:", "series"]
