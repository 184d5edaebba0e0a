"""`streamcp run`."""

from __future__ import annotations

import argparse
import os
import sys
import time
from typing import TYPE_CHECKING

import msgspec

from streamcp.engine import Engine

from ..errors import Failure, UsageError, writable
from ..files import atomic, state_file
from ..files.job import Job
from ..files.separate import require_separate
from ..files.sink import PipeClosed
from ..stopping import Stop, Stopped
from .monitoring import monitoring
from .reading import reading, reading_actuals
from .rejections import Rejections
from .settings import settings_of, with_model
from .summary import summarise
from .terminal import progress_bar, say

if TYPE_CHECKING:
    from ..monitor import Monitor

_WEIGH_BY_FEATURES = ("drift-wcp", "rlcp")
_SERIES_ON_A_TERMINAL = 40
_NOT_WRITTEN = (".xlsx", ".xls", ".parquet", ".gz", ".zip")


def main(arguments: argparse.Namespace) -> int:
    extras = {
        f"--{name}": path for name in ("state", "summary", "report") if (path := getattr(arguments, name))
    }
    require_separate(arguments.input, arguments.output, extras)
    if arguments.actuals:
        require_separate(arguments.actuals, arguments.output, extras)
    if arguments.output.lower().endswith(_NOT_WRITTEN):
        raise UsageError(f"{arguments.output}: the output is plain text, so name a .csv or a .jsonl")
    settings = settings_of(arguments)
    saved = state_file.read(arguments.state) if arguments.state else None
    restored = saved and state_file.restore(arguments.state, saved, settings)
    name = "standard input" if arguments.input == "-" else writable(os.path.basename(arguments.input))
    with Stop() as stop, monitoring(arguments, name) as monitor:
        if monitor and restored:
            monitor._board.adopt(restored)
        try:
            with reading(arguments, stop, restored or Engine(settings)) as opened:
                engine = restored or Engine(
                    with_model(settings, settings.model or opened.reader.wanted_model())
                )
                as_csv = _output_format(arguments, opened.reader.table is not None) == "csv"
                observer = monitor._board.take if monitor else None
                job = Job(opened, engine, stop, arguments.output, arguments.state, as_csv, observer)
                rejections = Rejections(arguments.strict, at_once=not opened.source.is_file)
                job.on_rejected = rejections.take
                if arguments.actuals:
                    with reading_actuals(arguments, stop, opened) as actuals:
                        job.join(actuals)
                job.resume(saved.cursor if saved else None)
                try:
                    finished = _run(job, arguments, as_csv)
                finally:
                    rejections.conclude()
        except Stopped:
            return 0
        except PipeClosed:
            return 1
        _conclude(job, arguments, finished)
        if monitor:
            _show_finished(monitor, arguments.report, stop)
    if job.rejected and job.rejected == job.records:
        raise Failure("every row was rejected")
    return 128 + stop.signal if not finished and (job.source.is_file or not job.is_whole) else 0


def _run(job: Job, arguments: argparse.Namespace, as_csv: bool) -> bool:
    settings = job.engine.settings
    if settings.model:
        beyond = " Those beyond the last row are written only to a .jsonl output." if as_csv else ""
        say(f"Forecasts are made by --model {settings.model}.{beyond}")
    if job.reader.table and settings.method in _WEIGH_BY_FEATURES and not arguments.features:
        say(f"--method {settings.method} weighs by features, and --features names none.")
    if job.skipped:
        say(f"Resuming after row {job.skipped:,}, where the last run on this file stopped.")
    shown = sys.stderr.isatty() and not (arguments.output == "-" and sys.stdout.isatty())
    with progress_bar(job.source.is_file, shown) as job.on_progress:
        return job.run()


def _conclude(job: Job, arguments: argparse.Namespace, finished: bool) -> None:
    if not job.is_whole:
        say("Stopped midway. The state is as it was last saved." if arguments.state else "Stopped.")
        return
    most = _SERIES_ON_A_TERMINAL if sys.stderr.isatty() else None
    summary, lines = summarise(job.engine, job.records - job.skipped, job.rejected, most)
    say(*lines, *job.backtest.notices())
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
