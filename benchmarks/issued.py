"""Interval scores on forecasts that were really issued: `python -m benchmarks.issued FOLDER --delay ROWS`.

Each CSV in the folder is one series, with the columns time (ISO 8601), forecast and actual.
"""

import argparse
from pathlib import Path

from . import accuracy, series


def delay_rule(text):
    part_of_name, _, rows = text.rpartition("=")
    if int(rows) < 1:
        raise ValueError(text)
    return part_of_name, int(rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument(
        "--delay",
        type=delay_rule,
        action="append",
        required=True,
        metavar="[TEXT=]ROWS",
        help="rows until an actual is known, in files with TEXT in their name; the last that fits counts",
    )
    parser.add_argument(
        "--warm-up", type=int, default=accuracy.WARM_UP, metavar="ROWS", help="rows not scored"
    )
    given, streams = parser.parse_args(), []
    for path in sorted(given.folder.glob("*.csv")) or parser.error(f"{given.folder} has no CSV files"):
        delays = [rows for text, rows in given.delay if text in path.name] or parser.error(
            f"{path}: no --delay fits"
        )
        try:
            streams.append(series.issued(path, delays[-1]))
        except ValueError as error:
            parser.error(f"{path}: {error}")
        if len(streams[-1].actuals) <= given.warm_up:
            parser.error(f"{path}: it has no rows after the --warm-up of {given.warm_up}")
    accuracy.report(streams, given.warm_up)


if __name__ == "__main__":
    main()
