"""One table, in the many ways in which people save it."""

import csv
import gzip
import io
import json
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import openpyxl
import pyarrow
from pyarrow import parquet

from helpers import as_lines

HEADER = ["series", "time", "forecast", "actual"]
VALUES = np.random.default_rng(0).normal(1200, 300, size=(30, 2, 2)).round(2).tolist()
ROWS = [
    [name, datetime(2026, 3, 1, 14, 30) + timedelta(days=day), *pair]
    for day, pairs in enumerate(VALUES)
    for name, pair in zip(("Zürich café", "north"), pairs, strict=True)
]
EVENTS = [dict(zip(HEADER, [name, time.isoformat(), *pair], strict=True)) for name, time, *pair in ROWS]
SWAPPED = str.maketrans(".,", ",.")


def table(time=datetime.isoformat, number=str, header=HEADER, rows=ROWS, **dialect):
    writer = csv.writer(text := io.StringIO(), **{"lineterminator": "\n"} | dialect)
    writer.writerows([header, *([name, time(at), *map(number, pair)] for name, at, *pair in rows)])
    return text.getvalue()


def dated(form):
    return table(time=lambda at: at.strftime(form))


def workbook(*titles):
    book = openpyxl.Workbook()
    for title in titles:
        sheet = book.create_sheet(title)
        for row in (["Sales, by shop"], [], HEADER, *ROWS):
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def columnar():
    types = [pyarrow.string(), pyarrow.timestamp("ns"), pyarrow.float32(), pyarrow.float64()]
    columns = list(map(pyarrow.array, zip(*ROWS, strict=True), types))
    parquet.write_table(pyarrow.table(columns, HEADER), saved := io.BytesIO())
    return saved.getvalue()


CLEAN = table()
VARIANTS = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "returns": table(lineterminator="\r"),
    "windows": table(lineterminator="\r\n", quoting=csv.QUOTE_ALL) + "\x1a",
    "tabs": table(delimiter="\t"),
    "sep line": "sep=!\n" + table(delimiter="!"),
    "decimal commas": table(number=lambda value: str(value).replace(".", ","), delimiter=";"),
    "quoted decimal commas": table(number=lambda value: f"{value:,}".translate(SWAPPED)),
    "thousands": table(number="${:,.2f}".format),
    "thin spaces": table(number=lambda value: f"{value:,}".replace(",", "\u202f"), delimiter=";"),
    "title": "Forecast\nMade on 3 March, by the planners\n,,,\n\n" + CLEAN.replace("\n", "\n,,,\n"),
    "spaced header": table(header=[" Unique ID", "DS ", " yHat ", "Y"]),
    "other names": table(header=["item_id", "Timestamp", "Prediction", "Value"]),
    "no-break space": CLEAN.replace(" ", "\xa0", 5).replace("ü", "u\u0308", 9),
    "totals": CLEAN + "Total,,72000,72000\n",
    "day first": dated("%d/%m/%Y %H:%M"),
    "month first": dated("%m/%d/%y %I:%M %p"),
    "dotted": dated("%d.%m.%Y %H:%M:%S"),
    "year first": dated("%Y/%m/%d %H:%M UTC"),
    "month's name": dated("%a, %d %b %Y %H:%M:%S GMT"),
    "date and clock": dated("%d/%m/%Y!%H:%M").replace("!", ",").replace("time", "date,time"),
    "epoch seconds": table(time=lambda at: int(at.replace(tzinfo=UTC).timestamp())),
    "epoch milliseconds": table(time=lambda at: 1000 * int(at.replace(tzinfo=UTC).timestamp())),
    "zone": table(time=lambda at: at.replace(tzinfo=UTC).astimezone(timezone(timedelta(hours=-5)))),
    "gzip": gzip.compress(CLEAN[:500].encode()) + gzip.compress(CLEAN[500:].encode()),
    "json lines": "# exported\n" + as_lines(EVENTS),
    "json array": json.dumps(EVENTS),
    "indented json": gzip.compress(json.dumps(EVENTS, indent=2).encode("utf-16")),
    "parquet": columnar(),
    "xlsx": workbook("sales"),
}
