"""The command's flags."""

from __future__ import annotations

import argparse
from typing import Any

MONITOR_PORT = 8765
# The roles that a column or a field can be named for.
ROLES = {
    "series": "which series a row is of; several with commas (series, unique_id, series_id, item_id)",
    "time": "the moment that a forecast is for (time, ds, timestamp, datetime, date_time, date, month)",
    "issued": "when a forecast was made (issued, cutoff)",
    "forecast": "several with commas are compared "
    "(forecast, yhat, y_hat, y_pred, prediction, predicted, pred)",
    "forecast_lower": "with --forecast-upper, a forecast that is a pair of quantiles",
    "forecast_upper": "",
    "actual": "what happened (actual, y, y_true, value, observed, actuals, target)",
    "horizon": "steps ahead (horizon)",
    "id": "joins a forecast to its actual, in place of the time (id)",
    "scale": "the unit in which to measure the error (scale)",
}
SETTING_ROLES = ("pool", "floor", "ceiling")  # their columns are named in the engine's settings


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print(f"streamcp {version('streamcp')}")
        parser.exit()


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="streamcp", description="Honest intervals for live forecasts.", allow_abbrev=False
    )
    top.add_argument("--version", action=_Version, nargs=0, help="show the version")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        # No abbreviations: a flag added later would break the scripts that relied on one.
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    _demo(command("demo", "Watch intervals adapt on real series, with nothing to set up."))
    _run(command("run", "Turn a file or a pipe of forecasts and actuals into intervals."))
    _kafka(command("kafka", "Answer events from Kafka topics, exactly once."))
    _feed(command("feed", "Send a file or a pipe of events to a Kafka topic."))
    _state(command("state", "Show, move, reset or change the state of a file or a Kafka group."))
    _monitor(command("monitor", "Watch the output topic of all workers on one page."))
    return top


def _demo(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--no-browser", action="store_true", help="only print the address")
    add("--duration", type=positive, metavar="SECONDS", help="stop by itself; with no terminal, after 60")
    _serving(command, "--port", None, f"default: {MONITOR_PORT}, or any that is free")


def _run(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add(
        "input",
        metavar="INPUT",
        help="CSV, JSON Lines, a JSON array, gzip of those, Parquet or xlsx; - is standard input",
    )
    add("-o", "--output", default="-", help="a .csv for the input's rows with intervals, a .jsonl for events")
    add("--format", choices=("csv", "jsonl"), help="the output's format, where its name does not tell")
    add("--actuals", metavar="FILE", help="a table of actuals, where INPUT has only the forecasts")
    add("--state", metavar="FILE", help="resume from this file, and save to it")
    add("--strict", action="store_true", help="stop at the first bad row")
    add("--summary", metavar="FILE.json", help="also write the summary of every series here")
    add("--report", metavar="FILE.html", help="write the monitor's views as one offline file")
    _serving(command, "--monitor", None, "serve a live page and metrics; 0 takes any free port")
    _engine(command)
    _names(command, "columns")
    _notation(command, files=True)


def _kafka(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    _broker(command)
    add("--input", action="append", required=True, metavar="TOPIC", help="events to answer; may be repeated")
    add("--output", required=True, metavar="TOPIC", help="for intervals, outcomes and alerts")
    add("--group", required=True, metavar="NAME", help="workers of one group share the work and the state")
    add("--dead-letter", metavar="TOPIC", help="for bad records; default: OUTPUT-dead-letter")
    add("--state-topic", metavar="TOPIC", help="default: GROUP-streamcp-state")
    add("--max-outage", type=span, default=300, metavar="SPAN", help="how long to wait for the broker (5m)")
    add("--until-end", action="store_true", help="stop once all the input is answered")
    add("--drain", action="store_true", help="after partitions were added: answer what the old ones hold")
    add("--strict", action="store_true", help="stop at the first bad record")
    _records(command)
    _serving(command, "--monitor", None, "serve a live page and metrics for this worker's partitions")
    _engine(command)
    _names(command, "fields")
    _notation(command, files=False)


def _records(command: argparse.ArgumentParser) -> None:
    summary = "JSON needs none of these, nor do Connect's and Debezium's. A field may be a path, such as a.b."
    add = command.add_argument_group("records", summary).add_argument
    add("--schema-registry", metavar="URL", help="to read Avro; its login goes in --client-config")
    add("--decoder", metavar="MODULE:FUNCTION", help="makes a dict of a record's bytes")
    add("--record-time", action="store_true", help="a record with no time has that of its timestamp")
    several: dict[str, Any] = {"type": listed, "action": "extend", "default": [], "metavar": "NAME,NAME"}
    add("--keep", **several, help="fields to copy to the answer")
    add("--keep-headers", **several, help="headers to copy, besides those of tracing")


def _feed(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("input", metavar="INPUT", help="as for `streamcp run`")
    _broker(command)
    add("--topic", required=True, help="it is made if it does not exist")
    add("--partitions", type=count, default=4, metavar="N", help="for a topic that is made (4)")
    add("--rate", type=positive, metavar="N", help="events a second; by default as fast as they go")
    for role in SETTING_ROLES:
        add(f"--{role}", metavar="COL", help=f"send this column too, for the workers' --{role}")
    _names(command, "columns")
    _notation(command, files=True)


def _state(command: argparse.ArgumentParser) -> None:
    actions = command.add_subparsers(dest="action", required=True, metavar="ACTION")

    def action(name: str, summary: str, takes_both: bool = False) -> argparse.ArgumentParser:
        own = actions.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        add = own.add_argument
        add("file", nargs=None if takes_both else "?", metavar="FILE", help="as `streamcp run --state` has")
        _broker(own)
        add("--group", required=takes_both, metavar="NAME", help="the workers' group")
        add("--state-topic", metavar="TOPIC", help="default: GROUP-streamcp-state")
        add("--model", metavar="NAME", help="the state's river model, which is unpickled only if it is named")
        return own

    partitions: dict[str, Any] = {"dest": "partitions", "type": int, "action": "append", "default": []}
    output: dict[str, Any] = {
        "metavar": "TOPIC",
        "help": "where pending forecasts are closed; default: the workers' last",
    }
    add = action("show", "Show what a file or a group holds.").add_argument
    add("--series", action="store_true", help="with a line for each series")
    add = action("export", "Write a group's state to a file.", True).add_argument
    add("--live", action="store_true", help="a backup, while workers run")
    add = action("import", "Spread a file's state over a group's partitions, by key.", True).add_argument
    add("--input", action="append", default=[], metavar="TOPIC", help="the workers' input; may be repeated")
    add("--replace", action="store_true", help="in the place of the state that the group has")
    add("--rewind", action="store_true", help="go on from the file's offsets, which repeats the output since")
    add("--partition", **partitions, metavar="N", help="only this one; may be repeated")
    add("--partitioner", choices=("java", "librdkafka"), help="the producers'; default: java, or as exported")
    add("--key-format", choices=("text", "int", "long"), default="text", help="of keys that name the series")
    add("--force", action="store_true", help="even if unread records would not meet their series")
    add("--output", **output)
    reset = action("reset", "Give up the calibration of series or of partitions.")
    add = reset.add_mutually_exclusive_group(required=True).add_argument
    add("--series", action="append", default=[], metavar="NAME", help="may be repeated")
    add("--partition", **partitions, metavar="N", help="may be repeated")
    add("--all", action="store_true", help="every partition")
    reset.add_argument("--output", **output)
    add = action("levels", "Change the levels, and keep the scores.").add_argument
    add("--alpha", type=alphas, action="extend", required=True, metavar="A", help="as for `streamcp run`")


def _monitor(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    _broker(command)
    add("--topic", required=True, help="the workers' --output")
    add("--dead-letter", metavar="TOPIC", help="default: TOPIC-dead-letter")
    add("--group", metavar="NAME", help="the workers' group, to show their lag and read their alerts")
    add("--state-topic", metavar="TOPIC", help="default: GROUP-streamcp-state")
    add("--backlog", type=count, default=100_000, metavar="N", help="past records of each partition (100000)")
    _serving(command, "--port", MONITOR_PORT, f"default: {MONITOR_PORT}")


def _serving(command: argparse.ArgumentParser, flag: str, port: int | None, summary: str) -> None:
    add = command.add_argument_group("monitor").add_argument
    add(flag, dest="port", type=int, default=port, metavar="PORT", help=summary)
    add("--bind", default="127.0.0.1", metavar="ADDRESS", help="default: 127.0.0.1, this machine alone")
    add("--allow-host", action="append", default=[], metavar="NAME", help="another name it is reached by")
    add("--token", metavar="TEXT", help="require it of every request; better given as STREAMCP_TOKEN")
    add(
        "--metrics-series",
        type=count,
        default=1000,
        metavar="N",
        help="series with labels in /metrics (1000)",
    )


def _broker(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--bootstrap", metavar="HOST:PORT", help="a broker, or several with commas")
    add("--client-config", metavar="FILE", help="name=value lines for TLS, SASL and other client settings")


def _engine(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("method").add_argument
    add("--method", metavar="NAME", help="adaptive (the default), nexcp, split, drift-wcp or rlcp")
    add(
        "--alpha",
        type=alphas,
        action="extend",
        metavar="A",
        help="share of misses (0.1); 0.2,0.05 nests two levels",
    )
    add(
        "--score", choices=("absolute", "signed", "upper", "lower"), help="symmetric, asymmetric or one-sided"
    )
    add("--floor", type=span, metavar="Y", help="no bound goes below this number, or below this column")
    add("--ceiling", type=span, metavar="Y", help="no bound goes above this number, or above this column")
    add(
        "--whole-numbers", action="store_const", const=True, help="for counts: bounds and quantiles are whole"
    )
    add(
        "--quantiles",
        type=alphas,
        action="extend",
        metavar="Q,Q",
        help="also give these quantiles, such as 0.1,0.5,0.9",
    )
    add(
        "--pool",
        metavar="all|none|COL",
        help="the series that young ones borrow from; adaptive's default is all",
    )
    add("--window", type=int, metavar="N", help="scores kept for each series and horizon")
    add("--decay", type=float, metavar="D", help="weight kept by a score at each step")
    add("--half-life", type=span, metavar="SPAN", help="nexcp: decay by event time, such as 6h")
    add(
        "--period",
        type=span,
        metavar="SPAN",
        help="adaptive: the season, such as 24 or 1d; found by itself if not given",
    )
    add(
        "--no-recenter",
        dest="recenter",
        action="store_const",
        const=False,
        help="adaptive: keep intervals symmetric",
    )
    add("--bandwidth", type=float, metavar="B", help="rlcp: how near features must be, in their units (1)")
    add("--resample", action="store_const", const=True, help="rlcp: centre on features that have been seen")
    add("--seed", type=int, metavar="N", help="rlcp: for its draws (0)")
    add = command.add_argument_group(
        "clock", "A forecast learns from the actuals known when it was made."
    ).add_argument
    add(
        "--lead",
        type=span,
        metavar="SPAN",
        help="how long before its time each forecast was made, such as 36h",
    )
    add("--lag", type=span, metavar="SPAN", help="how long after its time an actual is known (0)")
    add("--timezone", metavar="ZONE", help="of times that name none, such as Europe/Paris (UTC)")
    add(
        "--corrections", action="store_const", const=True, help="a later actual for a time replaces the first"
    )
    add = command.add_argument_group("model", "For input that has values and no forecasts.").add_argument
    add("--model", metavar="NAME", help="auto, last, linear, tree, holt-winters, or module:factory")
    add("--horizon", type=int, metavar="H", help="forecast 1 to H steps ahead")
    add = command.add_argument_group("limits").add_argument
    add("--max-series", type=int, metavar="N", help="default: 100000; the longest silent is dropped")
    add(
        "--max-pending",
        type=int,
        metavar="N",
        help="unmatched events for each series (50000); the oldest expires",
    )
    add("--max-pending-total", type=int, metavar="N", help="the same over all series (2000000)")


def _names(command: argparse.ArgumentParser, title: str) -> None:
    add = command.add_argument_group(
        title, "The names in brackets are found without these. An empty name, as in --id '', turns one off."
    ).add_argument
    for role, summary in ROLES.items():
        option = "--horizon-column" if role == "horizon" else f"--{role.replace('_', '-')}"
        add(option, dest=f"{role}_name", metavar="COL", help=summary)
    add("--features", type=listed, action="extend", default=[], metavar="COL,COL", help="these make up x")


def _notation(command: argparse.ArgumentParser, files: bool) -> None:
    add = command.add_argument_group(
        "notation", "Needed only where the input leaves it in doubt."
    ).add_argument
    add("--decimal", choices=(".", ","), metavar="MARK", help="a point or a comma")
    add("--date-order", choices=("dmy", "mdy", "ymd"), help="day, month or year first")
    if files:
        add("--delimiter", type=character, metavar="CHAR", help="one character, or tab")
        add("--encoding", metavar="NAME", help="such as cp1251")
        add(
            "--order",
            choices=("time", "as-is", "reversed"),
            help="in which to take the rows: for `run`, time for a file and as-is for a pipe",
        )
        add("--serial-dates", action="store_true", help="times such as 45717 are a spreadsheet's dates")
        add("--sheet", metavar="NAME", help="for a workbook with several")


def character(text: str) -> str:
    text = "\t" if text in ("tab", "\\t") else text
    if len(text) != 1 or text in '"\r\n':
        raise ValueError
    return text


def listed(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def positive(text: str) -> float:
    if not 0 < float(text) < float("inf"):
        raise ValueError
    return float(text)


def count(text: str) -> int:
    if not 0 < int(text) <= 10**8:
        raise ValueError
    return int(text)


def alphas(text: str) -> list[float]:
    return [float(each) for each in text.split(",")]


def span(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def fields_of(arguments: argparse.Namespace) -> dict[str, str]:
    return {role: name for role in ROLES if (name := getattr(arguments, f"{role}_name")) is not None}
