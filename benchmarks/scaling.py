"""`streamcp run` with ten times the rows, and with ten times the series."""

import os
import subprocess
import tempfile
import time
from pathlib import Path

from .command import COMMAND, write_rows
from .measure import compare


def seconds_and_megabytes(folder, rows, series):
    command = [COMMAND, "run", write_rows(folder / "rows.csv", rows, series), "-o", folder / "out.csv"]
    began = time.perf_counter()
    _, status, usage = os.wait4(subprocess.Popen(command, stderr=subprocess.DEVNULL).pid, 0)
    assert status == 0
    return time.perf_counter() - began, usage.ru_maxrss / 1024


def main(folder):
    start, least = min(seconds_and_megabytes(folder, 100, 1) for _ in range(3))
    (short, small), (long, large) = (seconds_and_megabytes(folder, rows, 10) for rows in (400_000, 4_000_000))
    compare("4 million rows, less the start", long - start, "400,000", short - start, "s", at_most=12)
    compare("peak memory for 4 million rows", large, "400,000", small, "MB", at_most=1.05)
    few, many = (seconds_and_megabytes(folder, 40 * series, series)[1] for series in (5000, 50_000))
    compare("peak memory for 50,000 series", many, "5,000", few, "MB", at_most=10)
    compare("the same, less that of the start", many - least, "5,000", few - least, "MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
