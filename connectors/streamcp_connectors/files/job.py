"""One run: records in, answers out, and state saved in an order that a crash cannot spoil."""

from __future__ import annotations

import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Any

import msgspec
import numpy as np

from streamcp.engine import Backtest, Engine, Output, Refused, Rejected

from ..errors import Failure, blaming
from ..stopping import Stop, Stopped
from . import state_file
from .cursor import Cursor, after
from .opening import Input
from .reader import Chunk
from .sink import Sink
from .writers import CsvWriter, writer_for

SAVE_EVERY = 30.0  # seconds
_encode_lines = msgspec.json.Encoder().encode_lines


class Job:
    """A file is a backtest, whose rows may be in any order. A pipe is answered as it comes."""

    def __init__(
        self,
        opened: Input,
        engine: Engine,
        stop: Stop,
        output: str,
        state: str | None,
        as_csv: bool,
        observer: Callable[[list[Output]], None] | None = None,
    ) -> None:
        self.source, self.reader, self.engine, self.stop = opened.source, opened.reader, engine, stop
        as_given = opened.order in ("as-is", "reversed")
        self.backtest = Backtest(
            engine,
            self.reader.table,
            outputs=not as_csv,
            observer=observer,
            in_memory=False,
            as_given=as_given,
        )
        self.records = self.rejected = self.skipped = 0
        self.is_whole = True  # whether the engine holds just the records that have been answered
        self.on_rejected: Callable[[Rejected], None] = lambda rejected: None
        self.on_progress: Callable[[float, int], None] = lambda share, rows: None
        self._opened, self._observer, self._as_csv = opened, observer, as_csv
        is_hub = self.reader.table and self.reader.table.replaced
        self._is_live = not (self.source.is_file or is_hub) and opened.order in (None, "as-is")
        self._output, self._state = output, state
        self._output_name = None if output == "-" else os.fsencode(os.path.realpath(output))
        self._cursor, self._resume_at = Cursor(), 0
        self._chunks: Iterator[Chunk] | None = None
        self._writer: CsvWriter | None = None
        self._unwritten: list[Any] = []
        self._next_save = time.monotonic() + SAVE_EVERY

    def join(self, actuals: Input) -> None:
        """Take the actuals from a second file. The input is then read to its end before any is answered."""
        table, self._is_live = actuals.reader.table, False
        if table is None:
            raise Failure(
                f"{actuals.source.name}: --actuals takes a table. Events can be in one file together"
            )
        for chunk in actuals.chunks():
            with blaming(actuals.source.name):
                refused = self.backtest.add_actuals(table, chunk.content, chunk.broken)
            for index, error in refused.items():
                self.on_rejected(
                    Rejected.of(
                        f"{actuals.source.name} line {chunk.numbers[index]}", error, chunk.texts[index]
                    )
                )

    def resume(self, saved: Cursor | None) -> None:
        """Skip what an unfinished run answered, if this is the same file."""
        if not (self._state and self.source.is_file):
            return
        cursor, self._chunks = after(saved, self.source.name, self._opened.chunks(), bool(self.reader.table))
        self._cursor = cursor
        self.records = self.skipped = cursor.records
        same_output = cursor.output and cursor.output == self._output_name and os.path.isfile(self._output)
        if same_output and os.path.getsize(self._output) >= cursor.output_size:
            self._resume_at = cursor.output_size

    def run(self) -> bool:
        """True if the input was read to its end. `on_rejected` may raise `Failure` to stop."""
        self._sink = Sink(self._output, self._resume_at)
        with closing(self._sink), closing(self.backtest):
            if self._as_csv:
                self._writer = writer_for(self.backtest, self.reader, self.engine.settings.model is not None)
                self._sink.write(b"" if self._resume_at else self._writer.header)
            try:
                finished = self._answer_live() if self._is_live else self._answer_backtest()
            except Failure:
                # A file can be run again from the last save. What came through a pipe cannot.
                if self._state and self._is_live:
                    state_file.write(self._state, self.engine, None)
                raise
            except OSError as error:
                raise Failure(
                    f"cannot keep the rows in {tempfile.gettempdir()}: {error.strerror}; set TMPDIR"
                ) from None
            if self.is_whole:
                self._save(finished)
        return finished

    def _answer_live(self) -> bool:
        self.source.before_read, writer = self._between_reads, self._writer
        blank = np.full(len(self.backtest.columns), np.nan)
        try:
            for number, text, cells in self._opened.records():
                event, rejected = None, None
                try:
                    event = (events := self._opened.events(text, cells))[0]
                    values, outputs = self.backtest.answer(events)
                except Refused as error:
                    values, outputs = blank, [rejected := self._rejection(number, text, error)]
                self._unwritten += [(writer.start_of(text, cells, event), values)] if writer else outputs
                if rejected:
                    self._reject(rejected)
                self.records += 1
        except Stopped:
            return False
        finally:
            self._flush()
        return True

    def _answer_backtest(self) -> bool:
        done = since_checkpoint = 0

        def advance(rows: int) -> None:
            nonlocal done, since_checkpoint
            done, since_checkpoint = done + rows, since_checkpoint + 1
            self.on_progress((1 + done / max(total, 1)) / 2, done)
            if self.stop.signal and since_checkpoint > 1:  # the next checkpoint may be far off
                raise Stopped

        try:
            self.is_whole = False
            total, failure = self._read_all()
            for part in self._parts(advance):
                self._write(part)
                since_checkpoint = 0
                if part.is_checkpoint and not failure and self.records < self.skipped + total:
                    if self.stop.signal:
                        self.is_whole = True
                        return False
                    self._save_if_due()
        except Stopped:
            return False
        if failure:
            raise failure
        self.is_whole = True
        return True

    def _parts(self, advance: Callable[[int], None]) -> Iterator[Any]:
        with blaming(self.source.name):
            yield from self.backtest.run(advance)

    def _read_all(self) -> tuple[int, Failure | None]:
        """If the input breaks off, the rows before that are still answered."""
        cursor, total, size = self._cursor, 0, max(self.source.status.st_size, 1)
        try:
            for chunk in self._chunks or self._opened.chunks():
                cursor, total = cursor.past(chunk.texts) if self._state else cursor, total + len(chunk.texts)
                starts = self._writer.starts_of(chunk) if self._writer else []
                with blaming(self.source.name):
                    self.backtest.add(
                        chunk.content, (chunk.numbers, chunk.texts, starts, cursor), chunk.broken
                    )
                self.on_progress(min(self.source.bytes_read / size, 1) / 2, 0)
        except Failure as failure:
            return total, failure
        return total, None

    def _write(self, part: Any) -> None:
        (numbers, texts, starts, cursor), written = part.note, 0

        def write_up_to(end: int) -> None:
            if self._writer:
                self._sink.write(self._writer.lines(starts[written:end], part.values[written:end]))
            else:
                self._sink.write(
                    _encode_lines(
                        [each for index in range(written, end) for each in part.outputs.get(index, ())]
                    )
                )

        for index, error in part.refused.items():
            part.outputs.setdefault(index, []).append(
                rejected := self._rejection(numbers[index], texts[index], error)
            )
            try:
                self._reject(rejected)
            except Failure:
                write_up_to(index + 1)
                raise
        write_up_to(len(texts))
        self.records, self._cursor = self.records + len(texts), cursor

    def _rejection(self, number: int, text: str, error: Refused) -> Rejected:
        return Rejected.of(f"{self.source.name} line {number}", error, text, error.series)

    def _reject(self, rejected: Rejected) -> None:
        self.rejected += 1
        if self._observer:
            self._observer([rejected])
        self.on_rejected(rejected)

    def _flush(self) -> None:
        unwritten, self._unwritten = self._unwritten, []
        if unwritten and self._writer:
            starts, values = zip(*unwritten, strict=True)
            self._sink.write(self._writer.lines(starts, np.array(values)))
        else:
            self._sink.write(_encode_lines(unwritten))

    def _between_reads(self) -> None:
        self._flush()
        self.on_progress(0, self.records)
        self._save_if_due()

    def _save_if_due(self) -> None:
        if (began := time.monotonic()) > self._next_save:
            self._save(finished=False)
            self._next_save = time.monotonic() + max(SAVE_EVERY, 10 * (time.monotonic() - began))

    def _save(self, finished: bool) -> None:
        if not self._state:
            return
        self._sink.sync()
        cursor = msgspec.structs.replace(
            self._cursor, finished=finished, output=self._output_name, output_size=self._sink.size
        )
        state_file.write(self._state, self.engine, cursor if self.source.is_file else None)
