"""`streamcp state`."""

from __future__ import annotations

import argparse
import os
import sys
from collections import Counter
from collections.abc import Iterable, Sequence

import msgspec

from streamcp import StateError
from streamcp.engine import Closed, Engine, Output, Settings

from ..errors import Failure, UsageError
from ..files import atomic
from ..kafka.clients import Clients
from ..kafka.shard import Shard
from ..kafka.state import changes, transfer
from ..kafka.state.bundle import Bundle
from ..kafka.state.group import Group
from .terminal import printable, say


def main(arguments: argparse.Namespace) -> int:
    if ":" in (arguments.model or ""):
        sys.path.append("")  # a module in the current folder, as `python -m` would find
    actions = {"show": _show, "export": _export, "import": _import, "reset": _reset, "levels": _levels}
    actions[arguments.action](arguments)
    return 0


def _group(arguments: argparse.Namespace) -> Group:
    clients = Clients(arguments.bootstrap, arguments.client_config)
    return Group(clients, arguments.group, arguments.state_topic, arguments.model)


def _file(arguments: argparse.Namespace) -> Bundle | None:
    """For the actions that take either a file or a group."""
    if (arguments.file is None) == (arguments.group is None):
        raise UsageError("name either a state file or a --group")
    return None if arguments.file is None else Bundle.read(arguments.file, arguments.model)


def _show(arguments: argparse.Namespace) -> None:
    if bundle := _file(arguments):
        if bundle.is_unfinished:
            _print("It is of a run that did not finish.")
        for topic, position in bundle.source.inputs.items() if bundle.source else ():
            _print(f"Read from {topic} up to offsets {', '.join(map(str, position.offsets.values()))}.")
        return _print(*_described(bundle.as_shard(), arguments.series))
    with _group(arguments) as group:
        every, damaged = group.partitions(), list[int]()
        _print(f"{group.state_topic}: {len(every)} partitions, {group.workers()} workers running.")
        for number in every:
            try:
                shard = group.shard(number)
            except StateError as error:
                damaged.append(number)
                _print(f"Partition {number}: {error}.")
                continue
            read = ", ".join(f"{topic} up to offset {offset}" for topic, offset in shard.offsets.items())
            ending = " A journal follows its snapshot." * shard.journalled
            _print(f"Partition {number}: it has read {read or 'nothing'}.{ending}")
            _print(*(f"  {line}" for line in _described(shard, arguments.series)))
    if damaged:
        raise Failure(f"the state of partition {', '.join(map(str, damaged))} cannot be read")


def _described(shard: Shard, with_series: bool) -> list[str]:
    if not shard.engine:
        return ["No state."]
    summary, alerts = shard.engine.summary(), Counter(each.kind for each in shard.alerts())
    counts = ", ".join(f"{summary.total[name]:,} {name}" for name in ("answered", "settled", "pending"))
    lines = [f"Settings: {_flags(shard.engine.settings)}", f"{len(shard.series):,} series: {counts}."]
    if alerts:
        lines.append(
            f"Alerts that are up: {', '.join(f'{n:,} {kind}' for kind, n in sorted(alerts.items()))}."
        )
    return lines + (summary.lines(None) if with_series else [])


def _flags(settings: Settings) -> str:
    """As a worker would be given them."""
    words = []
    for field in msgspec.structs.fields(settings):
        value, name = getattr(settings, field.name), field.name.replace("_", "-")
        if value == field.default and name not in ("method", "alpha"):
            continue
        if not isinstance(value, bool):
            words.append(f"--{name} {','.join(map(str, value)) if isinstance(value, tuple) else value}")
        elif value != (name == "recenter"):
            words.append(f"--{name}" if value else f"--no-{name}")
    return " ".join(words)


def _export(arguments: argparse.Namespace) -> None:
    atomic.require_writable(arguments.file)
    with _group(arguments) as group:
        bundle = transfer.export(group, arguments.live)
    bundle.write(arguments.file)
    say(f"{_contents([bundle.engine])} are in {arguments.file}.")


def _import(arguments: argparse.Namespace) -> None:
    bundle = Bundle.read(arguments.file, arguments.model)
    if bundle.is_unfinished:
        say(f"{arguments.file} is of a run that did not finish.")
    options = ("output", "partitions", "partitioner", "key_format", "replace", "rewind", "force")
    with _group(arguments) as group:
        given = {name: getattr(arguments, name) for name in options}
        shards = transfer.Import(group, bundle, arguments.input, **given).run()
    engines = [each.engine for each in shards.values() if each.engine]
    say(f"{_contents(engines)} are in {len(shards)} partitions of {group.state_topic}.")
    say(f"Start the workers with {_flags(bundle.engine.settings)}")


def _contents(engines: Sequence[Engine]) -> str:
    series, pending = sum(len(each.series) for each in engines), sum(len(each.pending()) for each in engines)
    return f"{series:,} series and {pending:,} pending forecasts"


def _reset(arguments: argparse.Namespace) -> None:
    if bundle := _file(arguments):
        if not arguments.series:
            raise UsageError("a file has no partitions: name a --series, or delete the file")
        bundle, outputs = changes.without_series(bundle, arguments.series)
        bundle.write(arguments.file)
    else:
        with _group(arguments) as group:
            outputs = (
                changes.reset_series(group, arguments.series, arguments.output)
                if arguments.series
                else changes.reset_partitions(group, arguments.partitions or None, arguments.output)
            )
    say(f"The state is reset, and {_closed(outputs):,} pending forecasts are closed as expired.")


def _closed(outputs: Iterable[Output]) -> int:
    return sum(type(each) is Closed for each in outputs)


def _levels(arguments: argparse.Namespace) -> None:
    if bundle := _file(arguments):
        bundle._replace(engine=changes.with_alpha(bundle.engine, arguments.alpha)).write(arguments.file)
    else:
        with _group(arguments) as group:
            changes.change_levels(group, arguments.alpha)
    say(f"The scores are kept. From now on, pass --alpha {','.join(map(str, arguments.alpha))}")


def _print(*lines: str) -> None:
    try:
        print("".join(printable(line) + "\n" for line in lines), end="", flush=True)
    except BrokenPipeError:  # as into `head`. Python would complain again when it flushes at its exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
