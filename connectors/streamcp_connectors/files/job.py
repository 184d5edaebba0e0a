"""One run: records in, answers out, and state saved in an order that a crash cannot spoil."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from contextlib import closing

from streamcp.engine._core import Engine
from streamcp.engine._events import Output, Refused, Rejected

from ..errors import Failure
from ..stopping import Stop, Stopped
from . import state_file
from .cursor import Cursor, after
from .opening import Input
from .sink import Sink
from .source import Source
from .writers import CsvWriter, JsonWriter, Writer

SAVE_EVERY = 30.0  # seconds


class Job:
    def __init__(
        self, source: Source, opened: Input, engine: Engine, stop: Stop, output: str, state: str | None
    ) -> None:
        self.source, self.reader, self.engine, self.stop = source, opened.reader, engine, stop
        self._parse, self._records = opened.event, opened.records
        self._cursor: Cursor | None = None
        self.records = self.rejected = self.skipped = 0
        self.on_rejected: Callable[[Rejected], None] = lambda rejected: None
        self.on_progress: Callable[[], None] = lambda: None
        self.observer: Callable[[list[Output]], None] | None = None
        self._output, self._state = output, state
        self._output_name = None if output == "-" else os.fsencode(os.path.realpath(output))
        self._resume_at = 0
        self._next_save = time.monotonic() + SAVE_EVERY

    def resume(self, saved: Cursor | None) -> None:
        """Skip what an unfinished run answered, if this is the same file."""
        if not (self._state and self.source.is_file):
            return
        cursor, self._records = after(saved, self.source.name, self._records)
        self._cursor = cursor
        self.records = self.skipped = cursor.records
        same_output = cursor.output and cursor.output == self._output_name and os.path.isfile(self._output)
        if same_output and os.path.getsize(self._output) >= cursor.output_size:
            self._resume_at = cursor.output_size

    def run(self, as_csv: bool) -> bool:
        """True if the input was read to its end. `on_rejected` may raise `Failure` to stop."""
        reader = self.reader
        self._writer: Writer = (
            CsvWriter(self.engine, reader.header, reader.delimiter == ",", not self._resume_at)
            if as_csv
            else JsonWriter()
        )
        self._sink = Sink(self._output, self._resume_at)
        self.source.before_read = self._between_reads
        with closing(self._sink):
            try:
                finished = self._answer_all()
                if not self._state:
                    self._emit(self.engine.finish())
                self._flush()
            except Failure:
                # A file can be run again from the last save. What came through a pipe cannot.
                if self._state and not self.source.is_file:
                    state_file.write(self._state, self.engine, None)
                raise
            self._save(finished)
        return finished

    def _answer_all(self) -> bool:
        parse, process, write = self._parse, self.engine.process, self._writer.add
        stop, observer, interruptible = self.stop, self.observer, self.source.is_file
        try:
            for number, text, cells in self._records:
                event = None
                try:
                    outputs = process(event := parse(text, cells))
                except Refused as error:
                    rejected = Rejected.of(
                        f"{self.source.name} line {number}",
                        error,
                        text,
                        event.series if event else error.series,
                    )
                    self._reject(text, cells, rejected)
                else:
                    write(text, cells, event, outputs)
                    if observer:
                        observer(outputs)
                self.records += 1
                if stop.signal and interruptible:
                    return False
        except Stopped:
            return False
        except Failure:
            self._flush()
            raise
        return True

    def _reject(self, text: str, cells: list[str] | None, rejected: Rejected) -> None:
        self.rejected += 1
        self._writer.add(text, cells, None, [rejected])
        if self.observer:
            self.observer([rejected])
        self.on_rejected(rejected)

    def _emit(self, outputs: list[Output]) -> None:
        self._writer.add_unprompted(outputs)
        if self.observer:
            self.observer(outputs)

    def _flush(self) -> None:
        self._sink.write(self._writer.drain())

    def _between_reads(self) -> None:
        self._flush()
        self.on_progress()
        if (began := time.monotonic()) > self._next_save:
            self._save(finished=False)
            self._next_save = time.monotonic() + max(SAVE_EVERY, 10 * (time.monotonic() - began))

    def _save(self, finished: bool) -> None:
        if not self._state:
            return
        self._sink.sync()
        if cursor := self._cursor:
            cursor.finished, cursor.output, cursor.output_size = finished, self._output_name, self._sink.size
        state_file.write(self._state, self.engine, cursor)
