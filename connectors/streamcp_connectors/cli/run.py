"""`streamcp run`."""

from __future__ import annotations

import argparse
import os
import sys
import time
from typing import TYPE_CHECKING

import msgspec

from streamcp.engine._core import Engine
from streamcp.engine._events import Rejected, writable

from ..errors import Failure, UsageError
from ..files import atomic, state_file
from ..files.job import Job
from ..files.separate import require_separate
from ..files.sink import PipeClosed
from ..stopping import Stop, Stopped
from .monitoring import monitoring
from .reading import reading
from .settings import settings_of, with_model
from .summary import summarise, summary_lines
from .terminal import progress_bar, say

if TYPE_CHECKING:
    from ..monitor import Monitor

_REJECTIONS_SHOWN = 100
_SERIES_ON_A_TERMINAL = 40
_NOT_WRITTEN = (".xlsx", ".xls", ".parquet", ".gz", ".zip")


def main(arguments: argparse.Namespace) -> int:
    extras = {
        f"--{name}": path for name in ("state", "summary", "report") if (path := getattr(arguments, name))
    }
    require_separate(arguments.input, arguments.output, extras)
    if arguments.output.lower().endswith(_NOT_WRITTEN):
        raise UsageError(f"{arguments.output}: the output is plain text, so name a .csv or a .jsonl")
    settings = settings_of(arguments)
    saved = state_file.read(arguments.state) if arguments.state else None
    earlier = state_file.settings_in(arguments.state, saved) if saved else None
    restored = saved and state_file.restore(arguments.state, saved, with_model(settings, earlier, None))
    name = "standard input" if arguments.input == "-" else writable(os.path.basename(arguments.input))
    with Stop() as stop, monitoring(arguments, name) as monitor:
        if monitor and restored:
            monitor._board.adopt(restored)
        try:
            with reading(arguments, stop) as (source, opened):
                engine = restored or Engine(with_model(settings, None, opened.reader.wanted_model))
                job = Job(source, opened, engine, stop, arguments.output, arguments.state)
                job.resume(saved.cursor if saved else None)
                job.observer = monitor._board.take if monitor else None
                finished = _run(job, arguments)
        except Stopped:
            return 0
        except PipeClosed:
            return 1
        _conclude(job, arguments, finished)
        if monitor:
            _show_finished(monitor, arguments.report, stop)
    if job.rejected and job.rejected == job.records:
        raise Failure("every row was rejected")
    return 128 + stop.signal if source.is_file and not finished else 0


def _run(job: Job, arguments: argparse.Namespace) -> bool:
    def on_rejected(rejected: Rejected) -> None:
        if arguments.strict:
            raise Failure(f"{rejected.where}: {rejected.reason}")
        if job.rejected <= _REJECTIONS_SHOWN or not job.source.is_file:
            say(f"{rejected.where}: {rejected.reason}")
        elif job.rejected == _REJECTIONS_SHOWN + 1:
            say("More rows are rejected. They are counted, and a .jsonl output lists them all.")

    source = job.source
    as_csv = _output_format(arguments, job.reader.header is not None) == "csv"
    if model := job.engine.settings.model:
        beyond = " Those beyond the last row are written only to a .jsonl output." if as_csv else ""
        say(f"Forecasts are made by --model {model}.{beyond}")
    if job.reader.header and job.engine.settings.calibrator()._uses_features and not arguments.features:
        say(f"--method {job.engine.settings.method} weighs by features, and --features names none.")
    if job.skipped:
        say(f"Resuming after row {job.skipped:,}, where the last run on this file stopped.")
    shown = sys.stderr.isatty() and not (arguments.output == "-" and sys.stdout.isatty())
    with progress_bar(source.status.st_size if source.is_file else None, shown) as advance:
        job.on_rejected, job.on_progress = on_rejected, lambda: advance(source.bytes_read, job.records)
        return job.run(as_csv)


def _conclude(job: Job, arguments: argparse.Namespace, finished: bool) -> None:
    summary = summarise(job.engine, job.records - job.skipped, job.rejected)
    say(*summary_lines(summary, _SERIES_ON_A_TERMINAL if sys.stderr.isatty() else None))
    if arguments.state:
        say("All figures but those for rows and rejections count earlier runs with this state too.")
    if job.reader.roles and job.rejected > job.records / 10:
        say("If a column was taken for the wrong field, name another or turn it off, as in --scale ''.")
    if not finished:
        say(f"Stopped. The state is saved in {arguments.state}." if arguments.state else "Stopped.")
    if arguments.summary:
        atomic.replace(arguments.summary, msgspec.json.format(msgspec.json.encode(summary)) + b"\n")


def _show_finished(monitor: Monitor, report: str | None, stop: Stop) -> None:
    monitor._board.finished = True
    if report:
        monitor.write_report(report)
        say(f"The report is in {report}.")
    if monitor.url and sys.stderr.isatty() and not stop.signal:
        say(f"The monitor stays at {monitor.url} until Ctrl-C.")
        while not stop.signal:
            time.sleep(0.1)


def _output_format(arguments: argparse.Namespace, input_is_table: bool) -> str:
    suffix = os.path.splitext(arguments.output)[1].lower()
    by_name = {".csv": "csv", ".jsonl": "jsonl", ".ndjson": "jsonl", ".json": "jsonl"}.get(suffix)
    return arguments.format or by_name or ("csv" if input_is_table else "jsonl")
