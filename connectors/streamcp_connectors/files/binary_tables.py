"""Parquet and xlsx as the text of a CSV, so that one reader serves all three."""

from __future__ import annotations

import csv
import io
import warnings
from collections.abc import Iterable, Iterator
from datetime import date, time
from itertools import islice
from typing import IO, Any

from ..errors import Failure, UsageError

KINDS = {b"PAR1": "parquet", b"PK\x03\x04": "xlsx"}
_BATCH = 1024  # rows


def as_csv(name: str, file: IO[bytes], kind: str, sheet: str | None) -> Iterator[str]:
    rows = _parquet(file) if kind == "parquet" else _xlsx(name, file, sheet)
    try:
        while batch := [list(map(_cell, row)) for row in islice(rows, _BATCH)]:
            csv.writer(text := io.StringIO(), lineterminator="\n").writerows(batch)
            yield text.getvalue()
    except ImportError as error:
        package = "pyarrow" if kind == "parquet" else "openpyxl"
        raise Failure(f"{name} needs streamcp's extra [{kind}]: pip install {package}") from error
    except UsageError:
        raise
    except Exception as error:  # the two libraries raise many kinds for a damaged file
        raise Failure(f"{name} cannot be read as {kind}: {error!s:.200}") from None


def _cell(value: object) -> object:
    return value.isoformat() if isinstance(value, date | time) else value


def _parquet(file: IO[bytes]) -> Iterator[Iterable[Any]]:
    import pyarrow
    from pyarrow import parquet

    def values(column: Any) -> Any:
        if pyarrow.types.is_timestamp(column.type):  # Python has no nanoseconds
            column = column.cast(pyarrow.timestamp("us", column.type.tz), safe=False)
        return (column.cast("string") if pyarrow.types.is_float32(column.type) else column).to_pylist()

    table = parquet.ParquetFile(file)
    yield table.schema_arrow.names
    for batch in table.iter_batches(_BATCH):
        yield from zip(*map(values, batch.columns), strict=True)


def _xlsx(name: str, file: IO[bytes], sheet: str | None) -> Iterator[Iterable[Any]]:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # about styles
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
    sheets = {each.title: each for each in book.worksheets if next(each.iter_rows(), None) is not None}
    if sheet not in sheets and (sheet is not None or len(sheets) > 1):
        raise UsageError(f"{name}: name a sheet with --sheet; it has {', '.join(map(repr, sheets)):.400}")
    for title, each in sheets.items():
        if sheet in (None, title):
            each.reset_dimensions()  # some programs write wrong ones
            width = 0
            for row in each.iter_rows(values_only=True):
                width = max(width, len(row))
                yield [*row, *[None] * (width - len(row))]
