"""`streamcp run` on a million rows, and how soon it starts."""

import csv
import os
import random
import subprocess
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

from .measure import compare, fastest, seconds, show

COMMAND = Path(sys.executable).with_name("streamcp")


def write_rows(path, rows, series):
    noise, start = random.Random(0), datetime(2026, 1, 1)
    with open(path, "w") as file:
        print("series,time,forecast,actual", file=file)
        for row in range(rows):
            forecast, actual = noise.gauss(100, 10), noise.gauss(100, 10)
            time = (start + timedelta(minutes=row // series)).isoformat()
            print(f"s{row % series},{time},{forecast:.3f},{actual:.3f}", file=file)
    return path


def plain_loop(source, target):
    with open(source, newline="") as given, open(target, "w", newline="") as made:
        rows, writer = csv.reader(given), csv.writer(made)
        writer.writerow([*next(rows), "lower", "upper", "covered", "p_value"])
        for row in rows:
            datetime.fromisoformat(row[1])
            forecast, actual = float(row[2]), float(row[3])
            writer.writerow([*row, forecast - 1 / 3, forecast + 1 / 3, actual < forecast, actual / 300])


def streamcp(*arguments, **environment):
    subprocess.run([COMMAND, *arguments], check=True, capture_output=True, env=os.environ | environment)


def main(folder):
    tiny, out = write_rows(folder / "tiny.csv", 100, 1), folder / "out.csv"
    cold = seconds(lambda: streamcp("run", tiny, NUMBA_CACHE_DIR=str(folder / "cache")))
    show("first start, compiling", cold, "s", at_most=20)
    warm, helped = fastest(lambda: streamcp("run", tiny), lambda: streamcp("--help"), rounds=3)
    show("warm start", warm, "s", at_most=1.5)
    show("--help", helped, "s", at_most=0.3)
    for series, limit in ((1000, 1.5), (1, 5), (10_000, None)):
        rows = write_rows(folder / "rows.csv", 1_000_000, series)
        ours, plain = fastest(
            lambda rows=rows: streamcp("run", rows, "-o", out),
            lambda rows=rows: plain_loop(rows, out),
            rounds=2,
        )
        compare(
            f"a million CSV rows, {series:,} series", ours, "read, parse and write", plain, "s", at_most=limit
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
